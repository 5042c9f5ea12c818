"""Writing and comparing addresses in compiled code. `labeling.client.address` defines them."""

import numpy as np

from labeling.client.address import BRANCH_SHIFT, HUB_MASK, PATH_BIT, PATH_SHIFT
from labeling.compiled import helper, inlined, kernel
from labeling.compiled.machine import bit_length, load_word, shift_right, trailing_zeros
from labeling.schemes.rows import Rows
from labeling.separators.decomposition import Steps, branches_of
from labeling.separators.planar.regions import Regions

_EACH_BYTE = 0x0101010101010101
_LARGEST_BRANCHES = 3  # these get one digit, however many others there are
_FEW_DIGITS, _LENGTH_DIGITS, _MOST_DIGITS = 4, 2, 18


def address_rows(steps: Steps) -> Rows:
    """The bytes that `steps` add to each address."""
    lengths = np.empty(steps.hubs.size, np.uint32)
    room = int(steps.paths.sum() + steps.hubs.sum() // HUB_MASK) + (_MOST_DIGITS + 1) * lengths.size
    values = np.empty(room, np.uint8)
    return Rows(lengths, values[: _write_steps(steps, Rows(lengths, values))].copy())


def guided_rows(regions: Regions, settled: int, size: int) -> Rows:
    """The bytes that the `regions` within a piece, which have no hubs, add to each address."""
    own = regions.rows(slice(np.searchsorted(regions.start, settled), None))
    parent = np.where(own.above < settled, -1, np.searchsorted(own.start, own.above))
    paths = np.count_nonzero(own.dipaths, axis=1)
    steps = Steps(
        np.append(paths, 0)[parent], np.zeros_like(parent), *branches_of(parent, own.size)
    )
    prefixes, lengths = address_rows(steps), np.zeros(size, np.uint32)
    # Memory is committed only where it is written, so the generous bound is free.
    values = np.empty(int((prefixes.lengths + paths) @ own.size), np.uint8)
    trail, ends = np.empty(prefixes.values.size + 1, np.uint8), np.zeros(parent.size + 1, np.int64)
    return Rows(
        lengths, values[: _write_guided(own, parent, prefixes, trail, ends, Rows(lengths, values))]
    )


@helper
def _branch_digits(branch: int, branches: int) -> tuple[int, int]:
    """A base-4 numeral, and its length, that is a prefix of no sibling's.

    Among very many siblings it states its own length, so it has O(1 + log branch) digits. A branch's
    rank is at most its parent's size over its own, so a whole address has O(log n) of them.
    """
    if branches <= 1:
        return 0, 0
    if branch < _LARGEST_BRANCHES:
        return branch, 1
    rest, digits = (
        branch - _LARGEST_BRANCHES,
        (bit_length(branches - _LARGEST_BRANCHES - 1) + 1) // 2,
    )
    if digits > _FEW_DIGITS:
        digits = (bit_length(rest) + 1) // 2
        rest, digits = digits << 2 * digits | rest, digits + _LENGTH_DIGITS
    return _LARGEST_BRANCHES << 2 * digits | rest, digits + 1


@kernel
def _write_steps(steps: Steps, rows: Rows) -> int:
    end = 0
    for vertex in range(steps.hubs.size):
        start = end
        paths, hubs = steps.paths[vertex], steps.hubs[vertex]
        # Hubs start in the last path's byte, so that the address of a vertex on an earlier path
        # agrees with the others up to that path.
        while paths or hubs:
            counted = min(hubs, HUB_MASK) if paths <= 1 else 0
            rows.values[end] = counted | (PATH_BIT if paths else 0)
            end += 1
            paths, hubs = max(paths - 1, 0), hubs - counted
        numeral, digits = _branch_digits(steps.branch[vertex], steps.branches[vertex])
        for digit in range(digits):
            if digit or end == start:
                rows.values[end] = 0
                end += 1
            rows.values[end - 1] |= (numeral >> 2 * (digits - 1 - digit) & 3) << BRANCH_SHIFT
        rows.lengths[vertex] = end - start
    return end


@kernel
def _write_guided(
    regions: Regions,
    parent: np.ndarray,
    prefixes: Rows,
    trail: np.ndarray,
    ends: np.ndarray,
    rows: Rows,
) -> int:
    """`trail` is the way down to the current region, and `ends` is its length at each."""
    end = source = 0
    for row in range(parent.size):
        ends[row] = length = ends[parent[row]] + prefixes.lengths[row]
        for place in range(ends[parent[row]], length):
            trail[place], source = prefixes.values[source], source + 1
        vertex = np.int64(regions.start[row])
        for dipath in range(regions.dipaths.shape[1]):
            for _ in range(regions.dipaths[row, dipath]):
                for place in range(length + dipath + 1):
                    rows.values[end + place] = trail[place] if place < length else PATH_BIT
                rows.lengths[vertex] = length + dipath + 1
                end, vertex = end + length + dipath + 1, vertex + 1
    return end


@inlined
def counted_by(address: np.ndarray) -> tuple[int, int]:
    """The hubs and paths that a whole address counts."""
    hubs = paths = 0
    for byte in address:
        hubs += byte & HUB_MASK
        paths += byte >> PATH_SHIFT & 1
    return hubs, paths


@inlined
def shared_entries(one: int, other: int, length: int) -> tuple[int, int]:
    """The hubs and paths shared by the addresses at two places in memory, eight bytes at a time.

    `length` is that of the shorter address, and at least 1. Up to 7 bytes past it are read.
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
    """How many of the first `length` bytes at two places are equal. Up to 7 more are read."""
    for start in range(0, length, 8):
        differing = load_word(one + start) ^ load_word(other + start)
        if differing:
            return min(start + (trailing_zeros(differing) >> 3), length)
    return length
