"""Distances after one failure, in O(1) time from O(n² log n) words (Duan's thesis, §5.3).

Each pair of vertices has a row for each power of two that is less than the number of hops on its path.
For each end of the path, the row of 2^i holds the detour that avoids the vertex 2^i hops from that end,
and the longest detour that avoids any one vertex from there up to the next power of two.
"""

from typing import NamedTuple

import numpy as np

from labeling._support.compiled import helper, inlined, kernel
from labeling._support.compiled.machine import bit_length, wide
from labeling._support.sizes import require_memory
from labeling._support.threads import for_each_with
from labeling.errors import LabelingError
from labeling.failures.distances.trees import (
    NOBODY,
    Room,
    grow,
    new_room,
    repair,
    restore,
    search_without,
)
from labeling.failures.preorder import number
from labeling.graph.adjacency import Adjacency
from labeling.graph.search import Search

INTACT, AT_A_POWER, BEFORE, AFTER, AROUND, SEARCHED = range(6)
"""The case that gave an answer. `BEFORE`, `AFTER` and `AROUND` are the three types of detour in §5.3.2.

`SEARCHED` means that rounding hid a tie, so that the trees disagreed and the query had to search.
"""

_LEFT, _RIGHT, _RANGE = 0, 1, 2
_PAIR_BYTES, _ROW_BYTES = 40, 36
_MOST_VERTICES = 2**15 - 1  # vertices are stored as int16
_ADVICE = "for a large graph, build labels with routes and use oracle.distance(u, v, avoid=...)"


class Single(NamedTuple):
    """The tables for one failure.

    The first seven are indexed by source and vertex, and describe the source's shortest-path tree.
    `place` and `stop` are the range of the vertex's subtree in preorder. A row of `detour` has the
    lengths of the detours at `_LEFT` (counted from the source) and `_RIGHT` (from the target), and then
    the longest detours of their two ranges.
    """

    distance: np.ndarray
    parent: np.ndarray  # int16, as are the next three
    hops: np.ndarray
    place: np.ndarray
    stop: np.ndarray
    without_first_arc: np.ndarray  # the distance if the first arc of the path fails
    first_row: np.ndarray
    detour: np.ndarray  # [rows, 4]
    vertex: np.ndarray  # int16[rows, 2]: the vertices that the first two detours avoid


def single_tables(graph: Adjacency) -> Single:
    """Build the tables for every pair of vertices."""
    size, what = graph.size, f"the tables for {graph.size:,} vertices"
    require_memory((_PAIR_BYTES + 2 * _ROW_BYTES) * size**2, what, _ADVICE)
    if size > _MOST_VERTICES:
        raise LabelingError(f"the tables take at most {_MOST_VERTICES:,} vertices: {_ADVICE}")
    distance, without_first_arc = np.full((2, size, size), np.inf)
    parent, hops, place, stop = np.empty((4, size, size), np.int16)
    rows = np.empty((size, size), np.int64), np.empty((0, 4)), np.empty((0, 2), np.int16)
    single = Single(distance, parent, hops, place, stop, without_first_arc, *rows)
    for_each_with(lambda: new_room(graph), lambda room, x: _fill_tree(single, room, x), range(size))
    levels = np.frexp(np.maximum(hops - 1, 0))[1]
    count = int(levels.sum(dtype=np.int64))
    require_memory(_PAIR_BYTES * size**2 + _ROW_BYTES * count, what, _ADVICE)
    single = single._replace(
        first_row=np.cumsum(levels, dtype=np.int64).reshape(size, size) - levels,
        detour=np.zeros((count, 4)),
        vertex=np.zeros((count, 2), np.int16),
    )
    for_each_with(lambda: new_room(graph), lambda room, x: _fill_rows(single, room, x), range(size))
    return single


@kernel
def _fill_tree(single: Single, room: Room, x: int) -> None:
    """Store the shortest-path tree of the source `x`."""
    grow(room, x, NOBODY)
    number(room.forest)
    for y in range(room.distance.size):
        single.distance[x, y], single.parent[x, y] = room.distance[y], room.forest.parent[y]
        single.place[x, y], single.stop[x, y] = room.forest.place[y], room.forest.stop[y]
        single.hops[x, y] = room.forest.depth[y]


@kernel
def _fill_rows(single: Single, room: Room, x: int) -> None:
    """Store the detours from the source `x`, by letting each vertex of its tree fail in turn."""
    forest, found = room.forest, room.search.distance
    for y in range(found.size):
        found[y] = room.distance[y] = single.distance[x, y]
        forest.parent[y] = single.parent[x, y]
    for top in forest.order[1 : number(forest)]:
        u, left = wide(top), wide(forest.depth[top])
        if left == 1:
            repair(room, u, True)
            for y in forest.order[forest.place[u] : forest.stop[u]]:
                single.without_first_arc[x, y] = found[y]
        repair(room, u, False)
        for y in forest.order[forest.place[u] + 1 : forest.stop[u]]:
            for side, hops in ((_LEFT, left), (_RIGHT, forest.depth[y] - left)):
                row = single.first_row[x, y] + bit_length(hops) - 1
                if is_power(hops):
                    single.detour[row, side], single.vertex[row, side] = found[y], u
                single.detour[row, _RANGE + side] = max(single.detour[row, _RANGE + side], found[y])
        restore(room, u)


@inlined
def is_power(hops: int) -> bool:
    """Return whether a positive number is a power of two."""
    return hops & hops - 1 == 0


@inlined
def better(found: tuple[float, int], distance: float, case: int) -> tuple[float, int]:
    """Return `(distance, case)` if it is shorter than the pair `found`, and otherwise `found`."""
    return (distance, case) if distance < found[0] else found


@inlined
def on_path(single: Single, x: int, y: int, u: int) -> bool:
    """Whether the path from `x` to `y` holds the vertex `u`, which may be `NOBODY`."""
    return u >= 0 and single.place[x, u] <= single.place[x, y] < single.stop[x, u]


@helper
def without_vertex(single: Single, search: Search, x: int, y: int, u: int) -> tuple[float, int]:
    """Return the distance from `x` to `y` without the vertex `u`, and the case that gave it."""
    if u in (x, y):
        return np.inf, INTACT
    if not on_path(single, x, y, u):
        return single.distance[x, y], INTACT
    rows, detour, vertex = single.first_row, single.detour, single.vertex
    left, right = wide(single.hops[x, u]), wide(single.hops[x, y]) - single.hops[x, u]
    i, j = bit_length(left) - 1, bit_length(right) - 1
    if is_power(left):
        return detour[rows[x, y] + i, _LEFT], AT_A_POWER
    if is_power(right):
        return detour[rows[x, y] + j, _RIGHT], AT_A_POWER
    before = wide(vertex[rows[x, u] + i, _RIGHT])
    if single.hops[u, y] == right and single.hops[before, y] == (1 << i) + right:
        after, onward = wide(vertex[rows[u, y] + j, _LEFT]), rows[before, y] + i
        agree = on_path(single, x, y, after) and single.hops[x, after] == left + (1 << j)
        if agree and vertex[onward, _LEFT] == u:
            found = single.distance[x, before] + detour[onward, _LEFT], BEFORE
            found = better(
                found, detour[rows[x, after] + j, _RIGHT] + single.distance[after, y], AFTER
            )
            side = _LEFT if i <= j else _RIGHT
            return better(found, detour[rows[x, y] + min(i, j), _RANGE + side], AROUND)
    search_without(search, x, u)
    return search.distance[y], SEARCHED


@helper
def without_arc(single: Single, search: Search, x: int, y: int, tail: int, head: int) -> float:
    """Return the distance from `x` to `y` without the arc from `tail` to `head`.

    A detour either avoids the tail, or leaves it by another arc.
    """
    if not (on_path(single, x, y, head) and single.parent[x, head] == tail):
        return single.distance[x, y]
    first = on_path(single, tail, y, head) and single.parent[tail, head] == tail
    onward = single.without_first_arc[tail, y] if first else single.distance[tail, y]
    return min(without_vertex(single, search, x, y, tail)[0], single.distance[x, tail] + onward)
