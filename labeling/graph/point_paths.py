"""One exact bounded-leg path among points, in linear memory and without listing the legs.

Like Roditty and Segal's §3, this is Dijkstra's search with a geometric structure in place of the
edges. Their range trees and lower envelopes take more than linear memory. This is A* on a k-d tree
instead, with no such bound on its time: the worst case is O(n²).

Each node of the tree knows the least priority of its open points, so the tree is the search's queue.
It also knows their greatest cost so far. A point that is settled passes over every node that is out
of reach, or in which it can improve on nothing.
"""

import contextlib
from typing import Any, NamedTuple

import numpy as np

from labeling._support.arguments import checked_leg, flag, whole_number
from labeling._support.compiled import helper, inlined, kernel
from labeling._support.interrupts import interruptible
from labeling.errors import LabelingError
from labeling.graph.graph import check_size
from labeling.graph.metrics import Metric, length, metric_space

_LEAF = 32  # points, at most
_SETTLED = -1.0
_GREED = 1 + 1e-12  # prefers the deeper of equals, of which l_1 has very many
_SURELY = 1 - 1e-12  # a box may round otherwise than its points


class _Tree(NamedTuple):
    """Node `i` has the children `2i` and `2i + 1`. The second half are leaves, of one size."""

    points: np.ndarray  # by place; copies of the last point fill the leaves up
    low: np.ndarray  # by node: the corners of its box
    high: np.ndarray


class _Search(NamedTuple):
    cost: np.ndarray  # by place; _SETTLED once it is final
    rest: np.ndarray  # by place: the least that is still to come, or −1 until it is needed
    parent: np.ndarray
    least: np.ndarray  # by node: of cost plus rest
    most: np.ndarray  # by node: of cost


@interruptible
def bounded_leg_path(
    points: Any,
    s: int,
    t: int,
    max_leg: float | None = None,
    metric: str | float = "l2",
    fewest_legs: bool = False,
) -> list[int] | None:
    """The rows of `points` on a shortest path from row `s` to row `t` with no leg over `max_leg`.

    It is exact, and None if there is no such path. With `fewest_legs` it has the fewest legs instead.
    The `metric` is as for `Graph.from_points`.

    >>> bounded_leg_path([(0, 0), (3, 4), (6, 0)], 0, 2, max_leg=5)
    [0, 1, 2]
    """
    bound, (rows, space) = checked_leg(max_leg), metric_space(points, metric)
    check_size(len(rows), 0, "the set of points")
    s, t = _row(s, len(rows), "s"), _row(t, len(rows), "t")
    if s == t:
        return [s]
    tree, order = _tree_of(rows)
    source, target = (int((order == end).argmax()) for end in (s, t))
    # The fewest legs take one visit to each point, and tell quickly that there is no way.
    for counts_legs in (True,) if flag(fewest_legs, "fewest_legs") else (True, False):
        cost, nodes = np.where(order < len(rows), np.inf, _SETTLED), np.full(len(tree.low), np.inf)
        parent = np.empty(order.size, np.int64)
        search = _Search(cost, np.full(order.size, -1.0), parent, nodes, nodes.copy())
        path = np.empty(order.size, np.int64)
        if not (size := _find(tree, space, bound, counts_legs, search, source, target, path)):
            return None
    return order[path[size - 1 :: -1]].tolist()


def _row(end: Any, count: int, name: str) -> int:
    with contextlib.suppress(LabelingError):
        if (row := whole_number(end, name, 0)) < count:
            return row
    raise LabelingError(
        f"{name} must be the row of one of the {count:,} points, from 0, not {end!r}"
    )


def _tree_of(rows: np.ndarray) -> tuple[_Tree, np.ndarray]:
    """The tree, and the row at each of its places."""
    depth = ((len(rows) - 1) // _LEAF).bit_length()
    order = np.arange(-(-len(rows) >> depth) << depth)
    columns = np.ascontiguousarray(rows[np.minimum(order, len(rows) - 1)].T)
    low, high = np.zeros((2, 2 << depth, rows.shape[1]))
    for level in range(depth + 1):
        nodes, own = slice(1 << level, 2 << level), columns.reshape(len(columns), 1 << level, -1)
        low[nodes], high[nodes] = own.min(axis=2).T, own.max(axis=2).T
        if level < depth:
            keys = own[(high[nodes] - low[nodes]).argmax(axis=1), np.arange(1 << level)]
            moved = np.argpartition(keys, keys.shape[1] // 2, axis=1)
            moved = (moved + np.arange(0, order.size, keys.shape[1])[:, None]).ravel()
            order, columns = order[moved], columns.take(moved, axis=1)
    return _Tree(np.ascontiguousarray(columns.T), low, high), order


@kernel
def _find(
    tree: _Tree,
    metric: Metric,
    max_leg: float,
    counts_legs: bool,
    search: _Search,
    source: int,
    target: int,
    path: np.ndarray,
) -> int:
    """Fill `path` from the target back, and return its size; 0 if there is no way."""
    cost, rest, parent, least, most = search
    leaves, goal = len(tree.low) // 2, tree.points[target]
    size, current, so_far = cost.size // leaves, source, 0.0
    while current != target:
        cost[current], here, node = _SETTLED, tree.points[current], 1
        _update(search, leaves + current // size, size)
        while node:
            gap = length(metric, here, tree.low[node], tree.high[node]) * _SURELY
            if gap <= max_leg and so_far + (1.0 if counts_legs else gap) < most[node]:
                if node < leaves:
                    node *= 2
                    continue
                changed = False
                for other in range((node - leaves) * size, (node - leaves + 1) * size):
                    if cost[other] <= so_far + counts_legs:
                        continue
                    there = tree.points[other]
                    leg = length(metric, here, there, there)
                    through = so_far + (1.0 if counts_legs else leg)
                    if leg <= max_leg and through < cost[other]:
                        cost[other], parent[other], changed = through, current, True
                        if rest[other] < 0:
                            rest[other] = _rest(
                                length(metric, there, goal, goal), max_leg, counts_legs
                            )
                if changed:
                    _update(search, node, size)
            while node & 1:
                node >>= 1
            node += node > 0
        if least[1] == np.inf:
            return 0
        current = _first(search, size)
        so_far = cost[current]
    path[0], count = target, 1
    while path[count - 1] != source:
        path[count], count = parent[path[count - 1]], count + 1
    return count


@inlined
def _rest(distance: float, max_leg: float, counts_legs: bool) -> float:
    if not counts_legs:
        return distance * _GREED
    legs = distance / max_leg * _SURELY if distance > 0 else 0.0
    # Among equals the nearest comes first, by less than would outweigh a leg.
    return np.ceil(legs) + legs / (legs + 1) / 2 if legs < np.inf else 0.0


@helper
def _update(search: _Search, node: int, size: int) -> None:
    """Bring a leaf, and the nodes above it, up to date."""
    least, most, first = np.inf, _SETTLED, (node - search.least.size // 2) * size
    for place in range(first, first + size):
        cost = search.cost[place]
        least, most = (
            min(least, cost + search.rest[place] if cost >= 0 else np.inf),
            max(most, cost),
        )
    while node and (least != search.least[node] or most != search.most[node]):
        search.least[node], search.most[node] = least, most
        least, most = min(least, search.least[node ^ 1]), max(most, search.most[node ^ 1])
        node >>= 1


@helper
def _first(search: _Search, size: int) -> int:
    """The open point with the least priority."""
    leaves, node = search.least.size // 2, 1
    while node < leaves:
        node = 2 * node + (search.least[2 * node] > search.least[node])
    place = (node - leaves) * size
    while search.cost[place] < 0 or search.cost[place] + search.rest[place] > search.least[node]:
        place += 1
    return place
