"""Makes the index of a label file, in the shape that `labeling.format.slots` defines."""

import zlib

import numpy as np

from labeling.errors import LabelingError
from labeling.format import layout, slots
from labeling.graph.ids import is_range

_LOAD = 0.88  # the share of the slots of a hashed index that are in use


def index_of(
    ids: np.ndarray, keys: np.ndarray, locations: np.ndarray, seed: int
) -> tuple[bytes, dict[str, int]]:
    """Return the blocks of the index for the sorted `ids`, and its fields for the directory."""
    first_id, location_bits = (
        int(keys.min()) if keys.size else 0,
        int(locations.max(initial=1)).bit_length(),
    )
    key_bits = homes = reach = 0
    table = locations.astype("<u8")[:, None]
    if not is_range(ids):
        key_bits = (int(keys.max()) - first_id).bit_length()
        # A location is read by one load of eight bytes, which starts in the key's last byte.
        if location_bits + key_bits % 8 > 64 or key_bits > 56:
            key_bits += -key_bits % 8
        order, slot, homes, reach = _hashed(keys)
        table, held = np.zeros((homes + reach, 2), "<u8"), table[order, 0]
        table[slot, 0] = (keys[order] - first_id).view(np.uint64) | held << np.uint64(key_bits)
        table[slot, 1] = held >> np.uint64(64 - key_bits)
    size = (key_bits + location_bits + 7) // 8
    data, block_bytes = table.view(np.uint8)[:, :size].tobytes(), size << slots.BLOCK_SHIFT
    blocks: list[bytes] = []
    for number, start in enumerate(range(0, len(data), block_bytes)):
        block = data[start : start + block_bytes]
        length = len(block) + layout.RECORD_CHECKSUM_BYTES
        checksum = zlib.crc32(block, seed ^ number).to_bytes(layout.RECORD_CHECKSUM_BYTES, "little")
        blocks += (slots.BLOCK_START.pack(slots.BLOCK_TYPE, length), block, checksum)
    fields = {"first_id": first_id, "homes": homes, "reach": reach}
    return b"".join(blocks), fields | {"slot_bytes": size, "key_bits": key_bits}


def _hashed(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray, int, int]:
    """Place keys in a hash table. Return their order there, their slots, `homes` and `reach`.

    The keys are placed in the order of their home slots, each in the first free slot at or after its
    home. `homes` is the number of home slots, and `reach` is the farthest that a key is from its home.
    """
    homes = int(keys.size / _LOAD) + 1
    mixed: np.ndarray = keys.view(np.uint64) * np.uint64(layout.MIXERS[0])
    mixed = (mixed ^ mixed >> 32) * np.uint64(layout.MIXERS[1])
    order = np.argsort(mixed)
    mixed = mixed[order]
    if (mixed[1:] == mixed[:-1]).any():
        raise LabelingError("two string ids have the same 64-bit hash: rename one of the vertices")
    home = ((mixed >> 32) * np.uint64(homes) >> 32).astype(np.int64)
    count = np.arange(keys.size)
    slot = np.maximum.accumulate(home - count) + count
    return order, slot, homes, int((slot - home).max())
