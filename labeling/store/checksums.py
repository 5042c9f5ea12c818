"""zlib's CRC-32 for compiled code, which cannot call zlib itself."""

import zlib

import numpy as np

from labeling._support.compiled import helper, inlined
from labeling._support.compiled.machine import (
    SCRATCH_WORDS,
    load_byte,
    load_word,
    scratch,
    store_word,
)

_ALL_ONES = 0xFFFFFFFF
_TABLE = np.array([zlib.crc32(bytes([byte]), _ALL_ONES) ^ _ALL_ONES for byte in range(256)])
_LAGS = (145, 183, 211, 300)


@helper
def crc32(address: int, length: int, earlier: int) -> int:
    """The checksum of `length` bytes in memory, continued from that of the `earlier` bytes."""
    remainder = earlier ^ _ALL_ONES
    for place in range(address, address + length):
        remainder = _TABLE[(remainder ^ load_byte(place)) & 0xFF] ^ remainder >> 8
    return remainder ^ _ALL_ONES


@helper
def page_crc32(address: int, length: int) -> int:
    """The same checksum from the start, and much faster for many kilobytes.

    CRC-32's polynomial divides x^300 + x^155 + x^117 + x^89 + 1, and so also that with x^64 for x.
    Moving a word, by exclusive or, into the words 145, 183, 211 and 300 places on therefore keeps the
    checksum. All words but the last 300 are moved so, and only those need the table. The idea and the
    multiple are from Sam Russell's "Chorba".
    """
    words = length >> 3
    moved = words - _LAGS[-1]
    if moved <= 0:
        return crc32(address, length, 0)
    ring = scratch()  # the words that were moved last
    for place in range(SCRATCH_WORDS):
        store_word(_in_ring(ring, place), 0)
    store_word(_in_ring(ring, -_LAGS[-1]), _ALL_ONES)  # CRC-32 inverts its first four bytes
    for place in range(moved):
        store_word(_in_ring(ring, place), _with_moved_words(address, ring, place))
    checksum = _ALL_ONES  # that of an empty remainder
    for place in range(moved, words):
        store_word(_in_ring(ring, place), _with_moved_words(address, ring, place))
        checksum = crc32(_in_ring(ring, place), 8, checksum)
        store_word(_in_ring(ring, place), 0)
    return crc32(address + 8 * words, length & 7, checksum)


@inlined
def _in_ring(ring: int, place: int) -> int:
    return ring + 8 * (place & SCRATCH_WORDS - 1)


@inlined
def _with_moved_words(address: int, ring: int, place: int) -> int:
    word = load_word(address + 8 * place)
    for lag in _LAGS:
        word ^= load_word(_in_ring(ring, place - lag))
    return word
