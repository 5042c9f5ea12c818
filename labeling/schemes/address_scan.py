"""Comparing addresses in compiled code. `labeling.format.address` defines them."""

import numpy as np

from labeling._support.compiled import helper, inlined
from labeling._support.compiled.machine import load_word, shift_right, trailing_zeros
from labeling.format.address import HUB_MASK, PATH_SHIFT

_EACH_BYTE = 0x0101010101010101


@inlined
def counted_by(address: np.ndarray) -> tuple[int, int]:
    """Return the numbers of hubs and of paths that a whole address counts."""
    hubs = paths = 0
    for byte in address:
        hubs += byte & HUB_MASK
        paths += byte >> PATH_SHIFT & 1
    return hubs, paths


@inlined
def shared_entries(one: int, other: int, length: int) -> tuple[int, int]:
    """Return the numbers of hubs and of paths that the addresses at two places in memory share.

    It compares eight bytes at a time. `length` is that of the shorter address, and at least 1. Up to 7
    bytes past it are read.
    """
    hubs = paths = 0
    while True:
        mine, theirs = load_word(one), load_word(other)
        same = min(trailing_zeros(mine ^ theirs) >> 3, length - 1)
        # The multiplication adds the bytes up in the top one; 8 × 31 fits.
        leading = -1 if same >= 8 else (1 << 8 * same) - 1
        hubs += shift_right((mine & leading & HUB_MASK * _EACH_BYTE) * _EACH_BYTE, 56)
        paths += shift_right(((mine & leading) >> PATH_SHIFT & _EACH_BYTE) * _EACH_BYTE, 56)
        if same < 8:
            mine, theirs = mine >> 8 * same, theirs >> 8 * same
            hubs += min(mine & HUB_MASK, theirs & HUB_MASK)
            return hubs, paths + ((mine & theirs) >> PATH_SHIFT & 1)
        one, other, length = one + 8, other + 8, length - 8


@helper
def common_length(one: int, other: int, length: int) -> int:
    """Return the length, up to `length`, of the common prefix at two places in memory.

    Up to 7 bytes past `length` are read.
    """
    for start in range(0, length, 8):
        differing = load_word(one + start) ^ load_word(other + start)
        if differing:
            return min(start + (trailing_zeros(differing) >> 3), length)
    return length
