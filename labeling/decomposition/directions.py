"""Finds directions across a region without coordinates.

Landmarks are vertices that are many hops from each other. A direction is a pair of landmarks. It orders
the vertices by their hops to the first minus their hops to the second.
"""

import numpy as np

from labeling._support.compiled import kernel
from labeling.graph.adjacency import Adjacency
from labeling.graph.search import NO_HOPS, breadth_first

# Pairs of landmarks. Directions 0 and 1 cross at about a right angle, as do 2 and 3, and 4 and 5.
DIRECTIONS = ((0, 1), (2, 3), (0, 2), (1, 3), (0, 3), (1, 2))


class Compass:
    """The landmarks of every region, each found when a direction first needs it."""

    def __init__(self, graph: Adjacency, bounds: np.ndarray) -> None:
        self._graph = graph
        self._bounds = bounds
        self._hops: list[np.ndarray] = []
        # The first landmark is a region's last vertex, which breadth-first order puts far out.
        self._nearest = np.full(graph.size, NO_HOPS, np.int32)

    def order(self, direction: int, regions: np.ndarray) -> np.ndarray:
        """Return an array in which the run of each of `regions` is sorted along `direction`.

        A later call may ask only for regions that the earlier calls asked for, as only those have
        landmarks.
        """
        first, second = DIRECTIONS[direction]
        order = np.empty(self._graph.size + 1, np.uint32)
        while len(self._hops) <= max(first, second):
            hops = np.full(self._graph.size, NO_HOPS, np.int32)
            _add_landmark(self._graph, self._bounds, regions, self._nearest, hops, order)
            self._hops.append(hops)
        counts = np.empty(2 * self._graph.size + 2, np.uint32)
        _sort(self._bounds, regions, self._hops[first] - self._hops[second], counts, order)
        return order[:-1]


@kernel
def _add_landmark(
    graph: Adjacency,
    bounds: np.ndarray,
    regions: np.ndarray,
    nearest: np.ndarray,
    hops: np.ndarray,
    queue: np.ndarray,
) -> None:
    """In each region, count `hops` from the vertex that is farthest from the landmarks so far.

    `nearest` has each vertex's hops to its nearest landmark, and is updated.
    """
    for region in regions:
        start, stop = bounds[region], bounds[region + 1]
        landmark = start
        for vertex in range(start, stop):
            if nearest[vertex] >= nearest[landmark]:
                landmark = vertex
        breadth_first(graph, landmark, hops, queue, 0)
        for vertex in range(start, stop):
            nearest[vertex] = min(nearest[vertex], hops[vertex])


@kernel
def _sort(
    bounds: np.ndarray, regions: np.ndarray, key: np.ndarray, counts: np.ndarray, order: np.ndarray
) -> None:
    """Sort each region by `key`, with a counting sort.

    A key is a difference of hops, so a region needs fewer than twice as many buckets as it has
    vertices.
    """
    for region in regions:
        start, stop = bounds[region], bounds[region + 1]
        reach = 0
        for vertex in range(start, stop):
            reach = max(reach, abs(key[vertex]))
        for bucket in range(2 * reach + 2):
            counts[bucket] = 0
        for vertex in range(start, stop):
            counts[key[vertex] + reach + 1] += 1
        for bucket in range(2 * reach):
            counts[bucket + 1] += counts[bucket]
        for vertex in range(start, stop):
            order[start + counts[key[vertex] + reach]] = vertex
            counts[key[vertex] + reach] += 1
