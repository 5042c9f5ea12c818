"""Records: label bodies, each followed by a checksum that lets it be fetched and trusted alone."""

from typing import NamedTuple

import numpy as np

from labeling._support.compiled import kernel
from labeling._support.compiled.machine import copy_bytes, store_byte, wide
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


def seal(lengths: np.ndarray, bodies: np.ndarray, seed: int) -> Records:
    """Make records from `bodies`, which lie one after another, by appending a checksum to each."""
    records = Records(
        lengths + np.uint32(RECORD_CHECKSUM_BYTES),
        np.empty(bodies.size + RECORD_CHECKSUM_BYTES * lengths.size, np.uint8),
    )
    if records.lengths.max(initial=0) > LENGTH_MASK:
        raise LabelingError(f"a label would take over {LENGTH_MASK:,} bytes, the format's limit")
    _seal(lengths, bodies, seed, records.data)
    return records


@kernel
def _seal(lengths: np.ndarray, bodies: np.ndarray, seed: int, data: np.ndarray) -> None:
    source, target = wide(bodies.ctypes.data), wide(data.ctypes.data)
    for record in range(lengths.size):
        length = wide(lengths[record])
        crc = crc32(source, length, seed)
        copy_bytes(target, source, length)
        source, target = source + length, target + length
        for shift in range(0, 32, 8):
            store_byte(target, crc >> shift)
            target += 1
