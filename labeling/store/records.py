"""Records: label bodies, each followed by a checksum that lets it be fetched and trusted alone."""

from typing import NamedTuple

import numpy as np

from labeling._support.compiled import kernel
from labeling._support.compiled.machine import wide
from labeling.errors import LabelingError
from labeling.format.layout import LENGTH_MASK, RECORD_CHECKSUM_BYTES, name_key
from labeling.store.checksums import crc32


class Records(NamedTuple):
    """Records, stored one after another in `data`."""

    lengths: np.ndarray  # uint32
    data: np.ndarray  # uint8


def keys_of(ids: np.ndarray) -> np.ndarray:
    """The int64 key of each id."""
    if ids.dtype != object:
        return ids
    return np.fromiter(map(name_key, ids), np.int64, ids.size)


def seal(lengths: np.ndarray, bodies: np.ndarray, keys: np.ndarray, seed: int) -> Records:
    """Make records from label bodies, by appending a checksum to each.

    `bodies` holds them one after another, and `keys` has the key of each one's vertex.
    """
    records = Records(
        lengths + np.uint32(RECORD_CHECKSUM_BYTES),
        np.empty(bodies.size + RECORD_CHECKSUM_BYTES * lengths.size, np.uint8),
    )
    if records.lengths.max(initial=0) > LENGTH_MASK:
        raise LabelingError(f"a label would take over {LENGTH_MASK:,} bytes, the format's limit")
    _seal(lengths, bodies, np.ascontiguousarray(keys), seed, records.data)
    return records


@kernel
def _seal(
    lengths: np.ndarray, bodies: np.ndarray, keys: np.ndarray, seed: int, data: np.ndarray
) -> None:
    """Copy every body, and put its `record_checksum` after it."""
    source = target = np.uint64(0)
    for record in range(lengths.size):
        length = np.uint64(lengths[record])
        crc = crc32(wide(keys.ctypes.data) + 8 * record, 8, seed)
        crc = crc32(wide(bodies.ctypes.data) + wide(source), wide(length), crc)
        for place in range(length):
            data[target + place] = bodies[source + place]
        source += length
        target += length
        for shift in range(0, 32, 8):
            data[target] = crc >> shift
            target += np.uint64(1)
