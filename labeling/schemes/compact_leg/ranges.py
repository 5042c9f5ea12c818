"""Range structures: what one list of vertices reaches in another, under any leg bound (§3.2).

A target's *slot* holds its least bottleneck from any source. Where paths cannot cross, a source reaches
a range of slots, but for those that nobody reaches, and the range grows with the bound (Lemma 3.1). So
the bounds from which it covers them fall and then rise. That is a *valley*, stored as runs of one bound.

A row is as many valleys as it needs: one where the lists lie on one face, two where its range wraps
round a cycle, and more where a piece has holes. So the structure is exact for any lists in any order.
A list that is its own target is halved again and again (§3.3.1), with a layer of slots each time.
"""

from typing import NamedTuple

import numpy as np

from labeling._support.compiled import helper, inlined, kernel
from labeling._support.compiled.machine import shift_right, trailing_zeros, wide
from labeling._support.rows import firsts_of
from labeling.store.columns import Column, at, run_at

_BLOCK_BITS = 3  # a list is halved down to blocks of eight


class Ranges(NamedTuple):
    """Many tables. Each `first_` column has the starts of runs in the columns after it."""

    first_slot: Column
    least: Column
    first_row: Column
    first_valley: Column
    start: Column  # a valley's first slot
    first_run: Column
    stop: Column  # the slot after a run's last
    leg: Column


class Encoded(NamedTuple):
    """`Ranges` with lengths in the place of starts, so that they can be joined. All are int32."""

    slots: np.ndarray
    least: np.ndarray
    rows: np.ndarray
    valleys: np.ndarray
    start: np.ndarray
    runs: np.ndarray
    stop: np.ndarray
    leg: np.ndarray


def layers_for(size: int) -> int:
    """The layers of slots for a list that is its own target."""
    return 1 + max((size - 1).bit_length() - _BLOCK_BITS, 0)


def encoded_square(table: np.ndarray, never: int) -> Encoded:
    """One table, from a list to itself."""
    size = len(table)
    return encoded(table, np.arange(size), np.array([size]), never, layers_for(size))


def encoded(
    table: np.ndarray, rows: np.ndarray, lengths: np.ndarray, never: int, layers: int = 0
) -> Encoded:
    slots = table.shape[1] * max(layers, 1)
    # Memory is committed only where it is written, so the generous bound is free.
    start, runs, stop, leg = np.empty((4, rows.size * table.shape[1]), np.int32)
    out = Encoded(
        np.full(lengths.size, slots, np.int32),
        np.full(lengths.size * slots, never, np.int32),
        lengths.astype(np.int32),
        np.zeros(rows.size, np.int32),
        start,
        runs,
        stop,
        leg,
    )
    valleys, count = _encode(np.ascontiguousarray(table), rows, layers, never, out)
    kept = start[:valleys], runs[:valleys], stop[:count], leg[:count]
    return Encoded(*out[:4], *(column.copy() for column in kept))


def joined(parts: list[Encoded]) -> Encoded:
    """The tables of all `parts`, in order."""
    nothing = [np.empty(0, np.int32)] * len(Encoded._fields)
    return Encoded(*map(np.concatenate, zip(nothing, *parts, strict=True)))


def ranges_of(parts: list[Encoded]) -> Ranges:
    """The stored form."""
    columns = zip(Ranges._fields, joined(parts), strict=True)
    return Ranges(*(firsts_of(own) if name.startswith("first") else own for name, own in columns))


@inlined
def _span(layers: int, layer: int, row: int, width: int) -> tuple[int, int]:
    """A row's targets on a layer: all, or its own block, or the other half of a larger one."""
    if not layers:
        return 0, width
    bits = _BLOCK_BITS + max(layer - 1, 0)
    first = (row >> bits ^ min(layer, 1)) << bits
    return min(first, width), min(first + (1 << bits), width)


@kernel
def _encode(
    table: np.ndarray, rows: np.ndarray, layers: int, never: int, out: Encoded
) -> tuple[int, int]:
    width, first, valleys, runs = table.shape[1], 0, 0, 0
    for group in range(out.rows.size):
        least = out.least[group * out.slots[group] :]
        for row in range(first, first + out.rows[group]):
            for layer in range(max(layers, 1)):
                for target in range(*_span(layers, layer, row, width)):
                    slot = layer * width + target
                    least[slot] = min(least[slot], table[rows[row], target])
        for row in range(first, first + out.rows[group]):
            before = valleys
            for layer in range(max(layers, 1)):
                span = _span(layers, layer, row, width)
                valleys, runs = _add_valleys(
                    table[rows[row]], least, layer * width, span, never, (valleys, runs), out
                )
            out.valleys[row] = valleys - before
        first += out.rows[group]
    return valleys, runs


@helper
def _add_valleys(
    legs: np.ndarray,
    least: np.ndarray,
    offset: int,
    span: tuple[int, int],
    never: int,
    counts: tuple[int, int],
    out: Encoded,
) -> tuple[int, int]:
    """Take the longest runs. A run's bound is at most each leg, and equals those above `least`."""
    (target, end), (valleys, runs) = span, counts
    previous, rising = never, False
    while target < end:
        first, bound, fixed = target, never, False
        while target < end:
            leg = wide(legs[target])
            tight = leg > least[offset + target]
            if (fixed and leg < bound) or (tight and leg > bound):
                break
            bound, fixed, target = min(bound, leg), fixed or tight, target + 1
        if bound < never:
            if previous == never or bound == previous or (rising and bound < previous):
                out.start[valleys], out.runs[valleys] = offset + first, 0
                valleys, previous = valleys + 1, never
            out.stop[runs], out.leg[runs], runs = offset + target, bound, runs + 1
            out.runs[valleys - 1] += 1
        previous, rising = bound, bound > previous
    return valleys, runs


class Reached(NamedTuple):
    """Places in one list. `size` has one item: how many are in `order`."""

    order: np.ndarray  # int32
    is_in: np.ndarray  # bool
    size: np.ndarray


@inlined
def add(reached: Reached, place: int) -> None:
    """Add a place, unless it is there."""
    if place < reached.is_in.size and not reached.is_in[place]:
        reached.is_in[place], reached.order[reached.size[0]] = True, place
        reached.size[0] += 1


@inlined
def clear(reached: Reached) -> None:
    """Remove every place."""
    for place in reached.order[: reached.size[0]]:
        reached.is_in[place] = False
    reached.size[0] = 0


@inlined
def open_table(ranges: Ranges, table: int, waiting: np.ndarray) -> None:
    """Set a bit in `waiting` for each slot, so that each is looked at once."""
    first, stop = run_at(ranges.first_slot, table, ranges.least)
    for word in range(min(stop - first + 63 >> 6, waiting.size)):
        waiting[word] = -1


@helper
def _covered(ranges: Ranges, valley: int, bound: int) -> tuple[int, int]:
    """A valley's range under `bound`, by binary searches for its bottom and up each side."""
    first, end = run_at(ranges.first_run, valley, ranges.leg)
    low, high = first, end - 1
    while low < high:
        middle = (low + high) >> 1
        falls = at(ranges.leg, middle + 1) < at(ranges.leg, middle)
        low, high = (middle + 1, high) if falls else (low, middle)
    if at(ranges.leg, low) > bound:
        return 0, 0
    left, right = first, end - 1
    while left < low:
        middle = (left + low) >> 1
        left, low = (left, middle) if at(ranges.leg, middle) <= bound else (middle + 1, low)
    while high < right:
        middle = (high + right + 1) >> 1
        high, right = (middle, right) if at(ranges.leg, middle) <= bound else (high, middle - 1)
    start = at(ranges.stop, left - 1) if left > first else at(ranges.start, valley)
    return max(start, 0), at(ranges.stop, right)


@helper
def scan(
    ranges: Ranges,
    table: int,
    row: int,
    width: int,
    bound: int,
    waiting: np.ndarray,
    found: Reached,
) -> None:
    """Add to `found` what `row` reaches under `bound`, in a list of `width` targets."""
    slots, first_row = at(ranges.first_slot, table), at(ranges.first_row, table)
    for valley in range(*run_at(ranges.first_valley, first_row + row, ranges.start)):
        start, stop = _covered(ranges, valley, bound)
        for word in range(start >> 6, min(stop + 63 >> 6, waiting.size)):
            before_stop = shift_right(-1, max(64 * word + 64 - stop, 0))
            inside = -1 << max(start - 64 * word, 0) & before_stop
            bits, waiting[word] = waiting[word] & inside, waiting[word] & ~inside
            while bits:
                slot = 64 * word + trailing_zeros(bits)
                if at(ranges.least, slots + slot) <= bound:
                    add(found, slot % max(width, 1))
                bits &= bits - 1
