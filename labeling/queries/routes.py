"""Routes in the graph that a file holds, by the passes of `labeling.schemes.guided_search`."""

from functools import cached_property, partial

import numpy as np

from labeling._support.threads import per_thread
from labeling.graph.adjacency import Adjacency, arcs_along
from labeling.graph.search import Search, path_to
from labeling.graph.shapes import Shapes
from labeling.schemes.answering import Queries
from labeling.schemes.guided_search import DAMAGED, FOUND, Estimates, Pass
from labeling.store.extras import stored_network, stored_shapes
from labeling.store.records import keys_of

_LEAST_GREED = 1 + 1e-6  # enough to break a tie in favour of the vertex nearer the target
_GREEDY_BUDGET = 32  # the greedy pass may scan this many times √n vertices
_SLACK = 1 + 1e-10  # allows for rounding errors in sums of float64


class Router:
    """Finds routes in the graph of one file, whose answers have the given `stretch`.

    `room()` returns the calling thread's own working arrays, so threads can search at the same time.
    """

    def __init__(self, queries: Queries, stretch: float) -> None:
        self._file, self._kernel = queries.vertices.file, queries.route_kernel
        self.network, self.stretch = stored_network(self._file), stretch
        keys = keys_of(queries.vertices.vertex_map.ids).copy()
        self.room = per_thread(partial(_new_room, queries, self.network, keys))

    def route(self, source: int, target: int, answer: float, max_leg: float) -> np.ndarray:
        """Return the ranks along a route that is no longer than `answer`.

        `source` and `target` are ranks, and `answer` is the finite distance that their labels give.
        """
        size, bound, stretch = self.network.size, answer * _SLACK, self.stretch
        greedy = max(stretch, _LEAST_GREED), int(_GREEDY_BUDGET * size**0.5)
        terms = greedy, (1.0, 2 * size), (0.0, size + 1)
        attempts = [Pass(greed, stretch, bound, budget, max_leg) for greed, budget in terms]
        return self.first_found(attempts, source, target)

    def first_found(self, attempts: list[Pass], source: int, target: int) -> np.ndarray:
        """Return the route of the first pass that finds one. If none does, the file is damaged."""
        for attempt in attempts:
            if self.search(attempt, source, target) == FOUND:
                return path_to(self.room()[0], source, target)
        raise self._file.damaged("its graph and its labels do not fit together")

    def search(self, attempt: Pass, source: int, target: int) -> int:
        """Run one pass of the guided search on this thread's arrays, and return how it ended."""
        self._file.check_unchanged()
        result = self._kernel(*self.room(), attempt, source, target)
        if result == DAMAGED:
            self._file.check_all()  # if a page fails its checksum, this error names it
            raise self._file.damaged("its graph and its labels do not fit together")
        return result

    def length(self, route: np.ndarray) -> float:
        """Return the sum of the weights along a route, which is given as ranks."""
        return float(self.network.forward[self._arcs_of(route)].sum())

    @cached_property
    def shapes(self) -> Shapes | None:
        """The shapes of the arcs, or None if all are straight."""
        return stored_shapes(self._file, self.network.head.size)

    def points(self, route: np.ndarray, coordinates: np.ndarray) -> np.ndarray:
        """Return the points through which a route passes, given the `coordinates` of all vertices."""
        corners = coordinates[route]
        if self.shapes is None or route.size < 2:
            return corners
        points, counts = self.shapes.traced(self._arcs_of(route), corners[:-1], corners[1:])
        return np.delete(
            points, np.cumsum(counts[:-1]), axis=0
        )  # an arc starts where the last ended

    def _arcs_of(self, route: np.ndarray) -> np.ndarray:
        arcs = np.empty(route.size - 1, np.int64)
        arcs_along(self.network, route.astype(np.uint32), arcs)
        return arcs


def _new_room(queries: Queries, network: Adjacency, keys: np.ndarray) -> tuple[Search, Estimates]:
    """Allocate one thread's working arrays.

    A search avoids the vertices whose `Search.distance` is `BARRED`, and the arcs that are marked in
    `Estimates.closed`.
    """
    first_out, head, weight, _ = network
    size, heap_size = network.size, head.size + network.size + 3
    distance, parent = np.full(size, np.inf), np.empty(size, np.uint32)
    frontier = np.empty(heap_size), np.empty(heap_size, np.uint64), np.empty(0, np.uint64)
    guide = Estimates(
        queries.vertices.handle,
        queries.handle,
        keys,
        queries.vertices.vertex_map.passable,
        np.zeros(head.size, bool),
        np.full(size, -1.0),
        np.empty(size, np.uint32),
    )
    return Search(first_out, head, weight, distance, parent, *frontier), guide
