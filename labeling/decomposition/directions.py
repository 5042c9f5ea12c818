"""Directions across a region, found without coordinates.

Landmarks are vertices far from each other, in hops. A direction is a pair of them, and orders the
vertices from those nearest the one to those nearest the other.
"""

import numpy as np

from labeling._support.compiled import kernel
from labeling.graph.adjacency import Adjacency
from labeling.graph.search import NO_HOPS, breadth_first

# The first two cross at about a right angle, and so do the next two pairs.
DIRECTIONS = ((0, 1), (2, 3), (0, 2), (1, 3), (0, 3), (1, 2), (4, 0), (4, 1), (4, 2), (4, 3))


class Compass:
    """The landmarks of every region, each found when a direction first needs it."""

    def __init__(self, graph: Adjacency, bounds: np.ndarray) -> None:
        self._graph = graph
        self._bounds = bounds
        self._hops: list[np.ndarray] = []
        # Regions are in breadth-first order, so the last vertex is far out.
        self._nearest = np.full(graph.size, NO_HOPS, np.int32)

    def order(self, direction: int, regions: np.ndarray) -> np.ndarray:
        """The vertices of each of `regions`, in its own run, sorted along `direction`.

        Later calls may ask for fewer regions, never for others.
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
    """A counting sort of each region. Keys are differences of hops, so fewer than twice its size."""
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
