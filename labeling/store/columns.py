"""Columns: arrays of non-negative integers, bit-packed, and read in place by compiled code.

    size | shift | a head for each block, and one more | the blocks

A block has `2**shift` items, each stored as its excess over the block's base, in as few bits as the
block needs. A head is `base << 32 | start`, with the start in units of `2**shift` bits, so the next
start gives the width. No place, however wrong, leads a read out of a column that `is_sound`.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from labeling._support.compiled import inlined, kernel
from labeling._support.compiled.machine import float_of, load_word, shift_right, wide
from labeling.store.bits import put, take

Column: TypeAlias = Any
"""An array of integers while a structure is built, and an address once it is opened."""

_SHIFTS = range(5, 12)
_LOW = 2**32 - 1
_HIGHEST_BASE = 2**31 - 1
_SPARE_WORDS = 2  # which `take` may read
_MANTISSA = 52


def packed(values: np.ndarray) -> np.ndarray:
    """The words of a column, with the size of block that makes it shortest."""
    starts = np.arange(0, values.size, 1 << _SHIFTS[0])
    # There is always a block for the place after the last item.
    low, high = np.zeros((2, (values.size >> _SHIFTS[0]) + 1), np.int64)
    low[: starts.size] = np.minimum.reduceat(values, starts)
    high[: starts.size] = np.maximum.reduceat(values, starts)
    low[starts.size :] = high[starts.size :] = values[-1:].sum()
    options = []
    for shift in _SHIFTS:
        bases = np.minimum(low, _HIGHEST_BASE)
        widths = np.searchsorted(1 << np.arange(63), high - bases, side="right")
        options.append((bases.size + (int(widths.sum()) << shift >> 6), shift, bases, widths))
        pairs = np.arange(0, low.size, 2)
        low, high = np.minimum.reduceat(low, pairs), np.maximum.reduceat(high, pairs)
    length, shift, bases, widths = min(options, key=lambda option: option[:2])
    words = np.zeros(length + 4 + _SPARE_WORDS, np.int64)
    words[:2] = values.size, shift
    words[3 : bases.size + 3] = np.cumsum(widths)
    words[2 : bases.size + 2] |= bases << 32
    for first in range(0, values.size, 1 << 22):
        _fill(words.ctypes.data, first, values[first : first + (1 << 22)].astype(np.int64))
    return words


def is_sound(words: np.ndarray) -> bool:
    """Whether the blocks that the heads describe lie within `words`."""
    if words.size < 2 or words[0] < 0 or words[1] not in _SHIFTS:
        return False
    size, shift = words[:2].tolist()
    starts = words[2 : (size >> shift) + 4] & _LOW
    widths, room = np.diff(starts), words.size - (size >> shift) - 4 - _SPARE_WORDS
    return room >= 0 and 0 <= widths.min() <= widths.max() < 64 and starts[-1] << shift <= 64 * room


@inlined
def size_of(column: Column) -> int:
    """The number of items."""
    return load_word(column)


@inlined
def _item(column: Column, place: int) -> tuple[int, int, int, int]:
    """Where the blocks start, and an item's bit, width and base."""
    size, shift = load_word(column), load_word(column + 8)
    place = wide(min(np.uint64(place), np.uint64(size)))
    head = load_word(column + 16 + 8 * (place >> shift))
    width = (load_word(column + 24 + 8 * (place >> shift)) & _LOW) - (head & _LOW)
    bit = ((head & _LOW) << shift) + (place & (1 << shift) - 1) * width
    return column + 32 + 8 * (size >> shift), bit, width, shift_right(head, 32)


@inlined
def at(column: Column, place: int) -> int:
    """One item."""
    start, bit, width, base = _item(column, wide(place))
    return base + take(start, bit, width)


@inlined
def run_at(first: Column, place: int, items: Column) -> tuple[int, int]:
    """The start and stop of a run of `items`, from the column of each run's `first`."""
    return max(at(first, place), 0), min(at(first, wide(place) + 1), size_of(items))


@inlined
def count_up_to(column: Column, start: int, stop: int, value: int) -> int:
    """The first place from `start` up to `stop` in a rising column whose item is above `value`."""
    while start < stop:
        middle = (start + stop) >> 1
        start, stop = (middle + 1, stop) if at(column, middle) <= value else (start, middle)
    return start


@kernel
def _fill(column: Column, first: int, values: np.ndarray) -> None:
    for place in range(values.size):
        start, bit, width, base = _item(column, first + place)
        put(start, bit, values[place] - base, width)


class Floats(NamedTuple):
    """Code 0 is `inf`, 1 is zero, and any other is the float with the bits `origin + code << shift`."""

    codes: Column
    origin: int
    shift: int


def rounded_up(values: np.ndarray, epsilon: float) -> Floats:
    """Non-negative `values`, each raised by a factor of at most `1 + epsilon`."""
    ordinary = (values > 0) & (values < np.inf)
    bits = values[ordinary].view(np.int64)
    exact = int(np.bitwise_or.reduce(bits, initial=1 << _MANTISSA))
    allowed = _MANTISSA + int(np.floor(np.log2(min(epsilon, 1)))) if epsilon else 0
    shift = max((exact & -exact).bit_length() - 1, allowed)
    bits = (bits + ((1 << shift) - 1)) >> shift
    origin = int(bits.min()) - 2 if bits.size else 0
    codes = (values == 0).astype(np.int64)
    codes[ordinary] = bits - origin
    return Floats(codes, origin, shift)


@inlined
def float_at(floats: Floats, place: int) -> float:
    """One value. It is never negative, whatever the codes are."""
    code = at(floats.codes, place)
    if code > 1:
        return abs(float_of(floats.origin + code << floats.shift))
    return 0.0 if code else np.inf
