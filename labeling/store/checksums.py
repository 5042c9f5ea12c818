"""zlib's CRC-32 for compiled code, which cannot call zlib itself.

It takes sixteen bytes at a step, with one table for each of them ("slicing by 16").
"""

import zlib

import numpy as np

from labeling.compiled import helper
from labeling.compiled.machine import load_byte, load_word

_ALL_ONES = 0xFFFFFFFF
_STEP = 16


def _tables() -> np.ndarray:
    """Row `k` has what each byte adds to the remainder when `k` more bytes follow it."""
    first = np.array([zlib.crc32(bytes([byte]), _ALL_ONES) ^ _ALL_ONES for byte in range(256)])
    rows = [first]
    for _ in range(_STEP - 1):
        rows.append(first[rows[-1] & 0xFF] ^ rows[-1] >> 8)
    return np.array(rows, np.uint32)


_TABLES = _tables()


@helper
def crc32(address: int, length: int, earlier: int) -> int:
    """The checksum of `length` bytes in memory, continued from that of the `earlier` bytes."""
    remainder, end = earlier ^ _ALL_ONES, address + length
    while address + _STEP <= end:
        # Only the first four bytes wait for the step before.
        first_four, remainder = load_word(address) ^ remainder, 0
        for byte in range(4, _STEP):
            remainder ^= _TABLES[_STEP - 1 - byte, load_byte(address + byte)]
        for byte in range(4):
            remainder ^= _TABLES[_STEP - 1 - byte, first_four >> 8 * byte & 0xFF]
        address += _STEP
    for place in range(address, end):
        remainder = _TABLES[0, (remainder ^ load_byte(place)) & 0xFF] ^ remainder >> 8
    return remainder ^ _ALL_ONES
