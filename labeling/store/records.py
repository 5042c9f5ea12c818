"""Records: label bodies, each followed by a checksum that lets it be fetched and trusted alone."""

import zlib
from typing import NamedTuple

import numpy as np

from labeling.client.file_format import LENGTH_MASK, RECORD_CHECKSUM_BYTES, name_key
from labeling.compiled import kernel
from labeling.errors import LabelingError

_ALL_ONES = 0xFFFFFFFF
_CRC_TABLE = np.array([zlib.crc32(bytes([byte]), _ALL_ONES) ^ _ALL_ONES for byte in range(256)])


class Records(NamedTuple):
    """Records end to end."""

    lengths: np.ndarray  # uint32
    data: np.ndarray  # uint8


def keys_of(ids: np.ndarray) -> np.ndarray:
    """The int64 key of each id."""
    if ids.dtype != object:
        return ids
    return np.fromiter(map(name_key, ids), np.int64, ids.size)


def seal(lengths: np.ndarray, bodies: np.ndarray, keys: np.ndarray, seed: int) -> Records:
    """The records of the bodies of the vertices with these `keys`."""
    records = Records(
        lengths + np.uint32(RECORD_CHECKSUM_BYTES),
        np.empty(bodies.size + RECORD_CHECKSUM_BYTES * lengths.size, np.uint8),
    )
    if records.lengths.max(initial=0) > LENGTH_MASK:
        raise LabelingError(f"a label would take over {LENGTH_MASK:,} bytes, the format's limit")
    _seal(lengths, bodies, keys, seed, records.data)
    return records


@kernel
def _seal(
    lengths: np.ndarray, bodies: np.ndarray, keys: np.ndarray, seed: int, data: np.ndarray
) -> None:
    """`record_checksum` for every body; zlib cannot be called from compiled code."""
    source = target = np.uint64(0)
    for record in range(lengths.size):
        crc = seed ^ _ALL_ONES
        for shift in range(0, 64, 8):
            crc = _CRC_TABLE[(crc ^ keys[record] >> shift) & 0xFF] ^ crc >> 8
        length = np.uint64(lengths[record])
        for place in range(length):
            data[target + place] = bodies[source + place]
            crc = _CRC_TABLE[(crc ^ bodies[source + place]) & 0xFF] ^ crc >> 8
        source += length
        target += length
        for shift in range(0, 32, 8):
            data[target] = ~crc >> shift
            target += np.uint64(1)
