"""Reduces queries with failed edges to queries with failed vertices, and finds routes from distances.

Take either end of a failed edge. A path that avoids the edge either avoids that end too, or it enters
and leaves that end by other arcs. If there is a second failure, this takes queries for each neighbour of
the end, so the end with fewer neighbours is chosen.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from labeling._support.compiled import helper, inlined, kernel
from labeling._support.compiled.machine import wide
from labeling.failures.distances.one_failure import One, without_arc, without_vertex
from labeling.failures.distances.trees import NOBODY, search_without
from labeling.failures.distances.two.case_three import without_two
from labeling.failures.distances.two.lists import FAR
from labeling.failures.distances.two.paths import Two
from labeling.graph.search import Search

Failure = tuple[int, int]
"""A failed edge is its two ends, a failed vertex is `(vertex, NOBODY)`, and none is `NOBODY` twice."""

_TIGHT = 1 + 1e-11  # allows for rounding in sums of float64


class Tables(NamedTuple):
    """The arrays of a `FailureDistanceOracle`: the graph, with its zones split, and the tables."""

    first_out: np.ndarray
    head: np.ndarray
    forward: np.ndarray
    backward: np.ndarray
    arrival: np.ndarray  # for each of the user's vertices, the vertex at which paths to it end
    both_ways: int  # whether an edge fails in both directions
    max_failures: int
    one: One
    two: Two


@inlined
def _closes(tables: Tables, failure: Failure, tail: int, head: int) -> bool:
    """Return whether `failure` makes the arc from `tail` to `head` unusable."""
    if failure[1] == NOBODY:
        return failure[0] in (tail, head)
    return failure == (tail, head) or (tables.both_ways != 0 and failure == (head, tail))


@inlined
def _without_edge(
    rest: Callable[..., float],
    tables: Tables,
    search: Search,
    x: int,
    y: int,
    edge: Failure,
    other: Failure,
) -> float:
    """Return the distance from `x` to `y` without `edge` and the failure `other`.

    `rest(tables, search, x, y, vertex, other)` must give the distance without a vertex and `other`.
    """
    (one, two), first_out = edge, tables.first_out
    fewer = first_out[one + 1] - first_out[one] <= first_out[two + 1] - first_out[two]
    end = one if fewer else two
    arrive, leave = 0.0 if x == end else np.inf, 0.0 if y == end else np.inf
    for arc in range(first_out[end], first_out[end + 1]):
        beside = wide(tables.head[arc])
        if not (_closes(tables, edge, beside, end) or _closes(tables, other, beside, end)):
            arrive = min(arrive, rest(tables, search, x, beside, end, other) + tables.backward[arc])
        if not (_closes(tables, edge, end, beside) or _closes(tables, other, end, beside)):
            leave = min(leave, tables.forward[arc] + rest(tables, search, beside, y, end, other))
    return min(rest(tables, search, x, y, end, other), arrive + leave)


@helper
def _without_vertices(
    tables: Tables, search: Search, x: int, y: int, vertex: int, other: Failure
) -> float:
    """Return the distance without `vertex` and `other`, which must not be an edge."""
    second = NOBODY if other[0] == vertex else other[0]
    if tables.two.grain:
        length = without_two(tables.two, x, y, vertex, second)
        return length * tables.two.grain if length < FAR else np.inf
    if x in (vertex, second) or y in (vertex, second):
        return np.inf
    search_without(search, x, vertex, second)
    return search.distance[y]


@helper
def _without_vertex_and(
    tables: Tables, search: Search, x: int, y: int, vertex: int, other: Failure
) -> float:
    """Return the distance without `vertex` and any `other` failure."""
    if other[1] == NOBODY:
        return _without_vertices(tables, search, x, y, vertex, other)
    if vertex in (x, y):
        return np.inf
    return _without_edge(_without_vertices, tables, search, x, y, other, (vertex, NOBODY))


@kernel
def distance_without(
    tables: Tables, search: Search, x: int, y: int, first: Failure, second: Failure
) -> float:
    """Return the distance from `x` to `y` without up to two failures.

    If either failure is a vertex, `first` must be one. If there is only one failure, it must be `first`.
    """
    if second[0] != NOBODY:
        if first[1] == NOBODY:
            return _without_vertex_and(tables, search, x, y, first[0], second)
        return _without_edge(_without_vertex_and, tables, search, x, y, first, second)
    if first[1] == NOBODY:
        return without_vertex(tables.one, search, x, y, first[0])[0]
    found = without_arc(tables.one, search, x, y, first[0], first[1])
    if tables.both_ways:
        found = max(found, without_arc(tables.one, search, x, y, first[1], first[0]))
    return found


@kernel
def route_without(
    tables: Tables,
    search: Search,
    ends: tuple[int, int],
    failures: tuple[Failure, Failure],
    left: np.ndarray,
    path: np.ndarray,
) -> int:
    """Write a shortest path that avoids `failures` to `path`. Return its number of vertices, or 0.

    The search follows arcs that lie on a shortest path, and backs out of the dead ends that cycles of
    weight 0 cause. `left` must be all −1, and receives each visited vertex's distance to the target.
    """
    (x, y), (first, second), count = ends, failures, 1
    path[0], left[x] = x, distance_without(tables, search, x, y, first, second)
    while count and path[count - 1] != y and left[x] < np.inf:
        tail, best = path[count - 1], (np.inf, 0.0, NOBODY)
        for arc in range(tables.first_out[tail], tables.first_out[tail + 1]):
            head = wide(tables.head[arc])
            closed = _closes(tables, first, tail, head) or _closes(tables, second, tail, head)
            if left[head] < 0 and tables.forward[arc] < np.inf and not closed:
                rest = distance_without(tables, search, head, y, first, second)
                if tables.forward[arc] + rest < best[0]:
                    best = tables.forward[arc] + rest, rest, head
        if best[0] <= left[tail] * _TIGHT:
            path[count], left[best[2]], count = best[2], best[1], count + 1
        else:
            count -= 1
    return count if left[x] < np.inf else 0
