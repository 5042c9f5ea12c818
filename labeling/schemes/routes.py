"""Routes, by a search towards the target that the labels guide.

Let A be the answer for the pair, so that d ≤ A ≤ (1 + ε) d. A vertex reached at length g, whose own
answer to the target is h, is on no shortest path if g + h / (1 + ε) > A, and is dropped. The others
are taken in the order of g + greed × h, and taken again if a shorter way to them turns up.

The target's own h is 0, so any route that reaches it is no longer than A; and no vertex of a shortest
path is dropped, so one does. A greed of 1 + ε runs almost straight there. If it uses up its budget a
pass with a greed of 1 follows, and then one with a greed of 0, which takes no vertex twice.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from labeling.compiled import inlined
from labeling.graph.adjacency import Adjacency, arcs_along
from labeling.graph.search import Search, path_to, pop, sift_up
from labeling.store.arrays import Network
from labeling.store.lookup import Lookup, find
from labeling.threads import per_thread

FOUND, EXHAUSTED, _GAVE_UP, _DAMAGED = range(4)
_LEAST_GREED = 1 + 1e-6  # enough to prefer the deeper of two equals
_GREEDY_BUDGET = 32  # vertices taken, in units of √n
_SLACK = 1 + 1e-10  # of float64 summation
_VERTEX = np.uint64(2**32 - 1)


class Guide(NamedTuple):
    """The labels, and the estimates that one search has decoded."""

    lookup: int
    decoder: int
    keys: np.ndarray  # int64[n]
    is_zone: np.ndarray
    closed: np.ndarray  # bool[arcs]
    estimate: np.ndarray  # float64[n]: h, or −1 until it is decoded
    seen: np.ndarray  # uint32[n]: the vertices with an estimate


class Pass(NamedTuple):
    """The terms of one search."""

    greed: float
    stretch: float  # 1 + ε
    bound: float  # A
    budget: int
    max_leg: float
    once: bool = False  # whether a vertex that is taken stays so, even if a shorter way turns up


class Router:
    """Routes in one file. Each thread has its own room to search.

    `kernel` is the scheme's own, and calls `guided_search` with its decoder.
    """

    def __init__(
        self, lookup: Lookup, decoder: int, network: Network, keys: np.ndarray, kernel: Any
    ) -> None:
        self.network = network
        self.stretch = 1 + min(lookup.file.header["epsilon"], 1.0)
        self._lookup, self._keys, self._kernel = lookup, keys, kernel
        self.room = per_thread(lambda: _new_room(lookup, decoder, network, keys))

    def route(self, source: int, target: int, answer: float, max_leg: float) -> np.ndarray:
        """A route between two vertices, whose labels give a finite `answer`. All are ranks."""
        size, bound, stretch = self._keys.size, answer * _SLACK, self.stretch
        greedy = max(stretch, _LEAST_GREED), int(_GREEDY_BUDGET * size**0.5)
        terms = greedy, (1.0, 2 * size), (0.0, size + 1)
        attempts = [Pass(greed, stretch, bound, budget, max_leg) for greed, budget in terms]
        return self.first_found(attempts, source, target)

    def first_found(self, attempts: list[Pass], source: int, target: int) -> np.ndarray:
        """The route from the first of `attempts` that finds one. The last must."""
        for attempt in attempts:
            if self.search(attempt, source, target) == FOUND:
                return path_to(self.room()[0], source, target)
        raise self._lookup.file.damaged("its graph and its labels do not fit together")

    def search(self, attempt: Pass, source: int, target: int) -> int:
        """Run one pass in this thread's room, and return how it ended."""
        file = self._lookup.file
        file.check_unchanged()
        result = self._kernel(*self.room(), attempt, source, target)
        if result == _DAMAGED:
            file.check_all()  # which names the page, if one is to blame
            raise file.damaged("its graph and its labels do not fit together")
        return result

    def length(self, route: np.ndarray) -> float:
        """The sum of the weights along a route."""
        first_out, head, weight, _ = self.network
        arcs = np.empty(route.size - 1, np.int64)
        arcs_along(Adjacency(first_out, head, weight, weight), route.astype(np.uint32), arcs)
        return float(weight[arcs].sum())


def _new_room(
    lookup: Lookup, decoder: int, network: Network, keys: np.ndarray
) -> tuple[Search, Guide]:
    """A search avoids the vertices that are barred in it, and the arcs that its guide has closed."""
    first_out, head, weight, is_zone = network
    size, room = is_zone.size, head.size + is_zone.size + 3
    frontier = np.empty(room), np.empty(room, np.uint64), np.empty(0, np.uint64)
    return (
        Search(
            first_out, head, weight, np.full(size, np.inf), np.empty(size, np.uint32), *frontier
        ),
        Guide(
            lookup.handle,
            decoder,
            keys,
            is_zone,
            np.zeros(head.size, bool),
            np.full(size, -1.0),
            np.empty(size, np.uint32),
        ),
    )


@inlined
def _priority(search: Search, guide: Guide, greed: float, vertex: int) -> float:
    return search.distance[vertex] + greed * guide.estimate[vertex]


@inlined
def guided_search(
    distance: Callable[..., float],
    search: Search,
    guide: Guide,
    attempt: Pass,
    source: int,
    target: int,
) -> int:
    """One pass. It leaves the parents of the route, and everything else as it found it."""
    greed, stretch, bound, budget, max_leg, once = attempt
    goal = find(guide.lookup, guide.keys[target], 1)
    if goal <= 0:
        return _DAMAGED
    one, length, estimate = np.uint64(1), search.distance, guide.estimate
    length[source] = estimate[source] = 0.0
    guide.seen[0], seen = source, 1
    search.keys[0], size = -1.0, one
    sift_up(search, size, 0.0, np.uint64(source))
    result = EXHAUSTED
    while size and result == EXHAUSTED:
        key, link = pop(search, size)
        size -= one
        vertex = link & _VERTEX
        if key > _priority(search, guide, greed, vertex) or estimate[vertex] == np.inf:
            continue
        if vertex == target:
            result = FOUND
            break
        first, stop = search.first_out[vertex], search.first_out[vertex + one]
        if not budget or np.int64(size) + np.int64(stop - first) >= search.keys.size:
            result = _GAVE_UP
            break
        budget, estimate[vertex] = budget - 1, np.inf if once else estimate[vertex]
        for arc in range(first, stop):
            neighbour, through = search.head[arc], length[vertex] + search.weight[arc]
            if through >= length[neighbour] or (guide.is_zone[neighbour] and neighbour != target):
                continue
            if search.weight[arc] > max_leg or guide.closed[arc]:
                continue
            if estimate[neighbour] < 0:
                guide.seen[seen], seen = neighbour, seen + 1
                location = find(guide.lookup, guide.keys[neighbour], 0)
                estimate[neighbour] = (
                    distance(guide.decoder, location, goal, max_leg) if location > 0 else np.nan
                )
                if np.isnan(estimate[neighbour]):
                    result = _DAMAGED
            if through + estimate[neighbour] / stretch <= bound:
                length[neighbour], search.parent[neighbour] = through, vertex
                size += one
                sift_up(
                    search, size, _priority(search, guide, greed, neighbour), np.uint64(neighbour)
                )
    for place in range(seen):
        length[guide.seen[place]], estimate[guide.seen[place]] = np.inf, -1.0
    return result
