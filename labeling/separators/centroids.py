"""The centroid decomposition of a forest: one hub a region, which leaves at most half in any part."""

import numpy as np

from labeling.compiled import kernel
from labeling.compiled.machine import wide
from labeling.graph.adjacency import Adjacency
from labeling.graph.search import components
from labeling.separators.planar.regions import BUNDLED, MOST_DIPATHS, Guide, Regions
from labeling.separators.separator import NO_VERTICES

_REMOVED = -1


def centroid_guide(forest: Adjacency, r: int) -> Guide:
    """The guide for a division with this `r`. Every place starts a region, whose hub is there."""
    listed, bounds = components(forest, NO_VERTICES)
    sizes, small = np.diff(bounds), r // BUNDLED
    trees = np.argsort(sizes > small, kind="stable")
    starts = np.cumsum(sizes[trees]) - sizes[trees]
    order = np.empty(forest.size, np.uint32)
    size, above, parent, below, nothing = np.zeros((5, forest.size), np.int32)
    order[starts], size[starts], above[starts] = listed[bounds[trees]], sizes[trees], -1
    _decompose(forest, small, order, size, above, parent, below)
    dipaths, frame = (
        np.zeros((forest.size, MOST_DIPATHS), np.int32),
        np.zeros((forest.size, 0), "u1"),
    )
    start = np.arange(forest.size, dtype=np.int32)
    return Guide(order, Regions(start, size, above, nothing + 1, nothing, dipaths, frame))


@kernel
def _decompose(
    forest: Adjacency,
    small: int,
    order: np.ndarray,
    size: np.ndarray,
    above: np.ndarray,
    parent: np.ndarray,
    below: np.ndarray,
) -> None:
    """A region that waits has any of its vertices at its start. `below` counts subtrees."""
    for start in range(order.size):
        end, parent[order[start]] = start + 1, order[start]
        for vertex in order[start : start + size[start]]:
            below[vertex] = 1
            for other in forest.head[forest.first_out[vertex] : forest.first_out[vertex + 1]]:
                if below[other] != _REMOVED and other != parent[vertex]:
                    order[end], parent[other], end = other, vertex, end + 1
        while 2 * below[order[end - 1]] <= size[start]:
            end -= 1
            below[parent[order[end]]] += below[order[end]]
        centroid = order[end - 1]
        outside, place = size[start] - below[centroid], start + 1
        order[start], below[centroid] = centroid, _REMOVED
        for large in (False, True):
            for other in forest.head[forest.first_out[centroid] : forest.first_out[centroid + 1]]:
                count = outside if other == parent[centroid] else wide(below[other])
                if below[other] != _REMOVED and (count > small) == large:
                    order[place], size[place], above[place] = other, count, start
                    place += count
