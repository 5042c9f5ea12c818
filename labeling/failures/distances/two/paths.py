"""The tables for two failures, and the paths that avoid at most one (§5.3, §5.4.1.1).

A path is never stored whole. It is known by its length, its hops and the sum of its arcs' random *ties*,
and a vertex lies on it exactly if those of the two parts add up.

A *position* on a path counts the hops from its source. The positions of a shortest path are cut into
O(log n) *intervals*: each that is a power of two hops from an end stands alone, and so does each run
between two of those. An interval lies between the pivots of every vertex in it.
"""

from typing import NamedTuple

import numpy as np

from labeling._support.compiled import helper, inlined
from labeling._support.compiled.machine import bit_length, wide
from labeling.failures.distances.trees import NOBODY
from labeling.failures.distances.two.lists import FAR, NO_ROW, Lists, last_up_to, length_at

HOPS, MIDDLE, FROM_SOURCE, FROM_TARGET = range(4)
"""The fields of `Two.about`. The last two are the vertices the largest power of two hops from an end."""

START, STOP, DETOUR_HOPS, DETOUR_MIDDLE, REJOINS, LEAVES = range(DETOUR_FIELDS := 6)
"""The fields of `Two.detours`. From the position `REJOINS` on, which is the thesis's w, a detour is a
shortest path of the whole graph. So it is up to `LEAVES`, which is w'."""


class Two(NamedTuple):
    """The tables for two failures. The first three are indexed by target and source, as *pairs* are."""

    length: np.ndarray  # int64, in units of `grain`
    tie: np.ndarray  # int64
    about: np.ndarray  # int16[n, n, 4]
    detours: Lists  # B_1. By pair: the detour round each interval
    detour_tie: np.ndarray  # int64, by row of `detours`
    steps: Lists  # B_2. By row of `detours`: from a position on, the detour round that part as well
    stretches: Lists  # by pair; see `stretches`
    nodes: Lists  # of the trees T(u, y); see `case_one`
    node_detours: Lists  # by row of `nodes`
    partition: Lists  # by pair; see `case_three`
    grain: float  # 0 if there are no tables


class Way(NamedTuple):
    """A path that follows a shortest path to `source`, the detour in `row`, and one from `target`."""

    length: int
    tie: int
    hops: int
    row: int
    source: int
    target: int


@inlined
def top_power(hops: int) -> int:
    """Return the largest power of two that is at most `hops`."""
    return 1 << bit_length(hops) - 1


@inlined
def in_order(start: int, end: int, back: bool) -> tuple[int, int]:
    """Return the source and the target of a path from `start` to `end`."""
    return (end, start) if back else (start, end)


@inlined
def pair_of(two: Two, x: int, y: int) -> int:
    """Return the number of the pair with the source `x` and the target `y`."""
    return y * len(two.tie) + x


@inlined
def on_shortest(two: Two, x: int, y: int, u: int) -> bool:
    """Return whether `u`, which may be `NOBODY`, is on the shortest path from `x` to `y`."""
    length, tie = two.length, two.tie
    return u >= 0 and (
        (tie[u, x] + tie[y, u] == tie[y, x]) & (length[u, x] + length[y, u] == length[y, x] < FAR)
    )


@inlined
def interval_of(two: Two, x: int, y: int, u: int) -> int:
    """Return the row of `detours` for the interval that holds `u` on the path from `x` to `y`."""
    return last_up_to(two.detours, pair_of(two, x, y), wide(two.about[u, x, HOPS]))


@helper
def _by_detour(two: Two, x: int, y: int, u: int, source: int, target: int) -> Way:
    row = interval_of(two, source, target, u)
    length = two.length[source, x] + two.detours.length[row] + two.length[y, target]
    tie = two.tie[source, x] + two.detour_tie[row] + two.tie[y, target]
    hops = wide(two.about[source, x, HOPS]) + two.about[y, target, HOPS]
    return Way(
        min(length, FAR), tie, hops + two.detours.fields[row, DETOUR_HOPS], row, source, target
    )


@helper
def way(two: Two, start: int, end: int, u: int, back: bool) -> Way:
    """Return the shortest path that avoids `u`, which may be `NOBODY` (§5.3.2)."""
    x, y = in_order(start, end, back)
    if u in (x, y):
        return Way(FAR, 0, 0, NO_ROW, x, y)
    if not on_shortest(two, x, y, u):
        return Way(two.length[y, x], two.tie[y, x], wide(two.about[y, x, HOPS]), NO_ROW, x, y)
    best = _by_detour(two, x, y, u, x, y)
    if two.detours.fields[best.row, STOP] - two.detours.fields[best.row, START] > 1:
        before, after = wide(two.about[u, x, FROM_TARGET]), wide(two.about[y, u, FROM_SOURCE])
        for source, target in ((before, y), (x, after)):
            other = _by_detour(two, x, y, u, source, target)
            if (other.length, other.tie) < (best.length, best.tie):
                best = other
    return best


@helper
def hops_to(two: Two, start: int, end: int, u: int, v: int, back: bool) -> int:
    """Return the hops from `start` to `v` on the path that avoids `u`, or −1 if `v` is not on it."""
    whole, there = way(two, start, end, u, back), way(two, start, v, u, back)
    if there.length > whole.length or whole.length == FAR:
        return -1
    onward = way(two, v, end, u, back)
    adds_up = there.length + onward.length == whole.length and there.tie + onward.tie == whole.tie
    return there.hops if adds_up else -1


@helper
def vertex_at(two: Two, start: int, end: int, u: int, hops: int, back: bool) -> int:
    """Return the vertex `hops` from `start` on the path that avoids `u`, by halving that path."""
    x, y = in_order(start, end, back)
    path = way(two, x, y, u, False)
    hops = path.hops - hops if back else hops
    while 0 < hops < path.hops:
        split, at = wide(two.about[y, x, MIDDLE]), path.hops >> 1
        if path.source != x:
            split, at = path.source, wide(two.about[path.source, x, HOPS])
        elif path.target != y:
            split, at = path.target, path.hops - two.about[y, path.target, HOPS]
        elif path.row != NO_ROW:
            split = wide(two.detours.fields[path.row, DETOUR_MIDDLE])
        x, y, hops = (x, split, hops) if hops <= at else (split, y, hops - at)
        path = way(two, x, y, u, False)
    return y if hops else x


@helper
def pivot_before(two: Two, start: int, v: int, u: int, back: bool) -> int:
    """Return the pivot of `v` on the path that comes from `start` and avoids `u`."""
    hops = way(two, start, v, u, back).hops
    return vertex_at(two, start, v, u, hops - top_power(hops), back)


@inlined
def shortest(two: Two, start: int, end: int, back: bool) -> Way:
    """Return the shortest path of the whole graph."""
    return way(two, start, end, NOBODY, back)


@inlined
def step_at(two: Two, row: int, hops: int, back: bool) -> int:
    """Return the stored detour that avoids an interval, and also the vertex `hops` along its detour."""
    position = two.detours.fields[row, DETOUR_HOPS] - hops if back else hops
    return length_at(two.steps, last_up_to(two.steps, row, position))
