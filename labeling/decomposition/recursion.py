"""The recursion of Thorup §2.4: find each region's separator, and split the rest into components.

All the regions of one depth are handled at once, side by side in one graph.
"""

from collections.abc import Callable

import numpy as np

from labeling._support.rows import firsts_of, lengths_of, runs
from labeling.decomposition.choice import choose_separators, directions_for
from labeling.decomposition.separator import NO_VERTICES, Prices, Separator
from labeling.decomposition.tree import Decomposition, new_regions
from labeling.graph.adjacency import Adjacency, induced
from labeling.graph.search import components


def decompose(graph: Adjacency, prices: Prices) -> Decomposition:
    """Return the whole tree of `graph`, with the cheapest separators found at these `prices`."""

    def cheapest(level: Adjacency, bounds: np.ndarray, _vertices: np.ndarray) -> Separator:
        directions = directions_for(int(lengths_of(bounds).max()))
        return choose_separators(level, bounds, prices, directions)[0]

    return _recurse(graph, cheapest)


def retraced(graph: Adjacency, known: Decomposition) -> Decomposition:
    """Return the `known` tree of `graph`, with hubs and components ordered as by `decompose`.

    A label's bytes depend on that order. A tree that `decompose` made comes back unchanged.
    """
    place = np.argsort(known.order)

    def as_known(_level: Adjacency, bounds: np.ndarray, vertices: np.ndarray) -> Separator:
        at_place = np.empty(graph.size, np.uint32)
        at_place[place[vertices]] = np.arange(vertices.size)
        starts = np.minimum.reduceat(place[vertices], bounds[:-1])
        rows = 1 + np.searchsorted(known.regions.start[1:], starts)
        paths, hubs = known.regions.rows(rows).separator()
        return Separator([at_place[path] for path in paths], np.sort(at_place[hubs]))

    return _recurse(graph, as_known)


def _recurse(
    graph: Adjacency, separate: Callable[[Adjacency, np.ndarray, np.ndarray], Separator]
) -> Decomposition:
    """Build the tree a level at a time, with the separators of `separate(level, bounds, vertices)`.

    `level` is the graph of the regions of one depth. Region `i` is its vertices
    `bounds[i]:bounds[i + 1]`, and its vertex `v` is `vertices[v]` in the whole graph.
    """
    order, vertices = np.empty(graph.size, np.uint32), np.arange(graph.size, dtype=np.uint32)
    path_size_at = np.zeros(graph.size, np.int32)  # by the place at which each path begins
    bounds, starts = np.array([0, graph.size]), np.zeros(1, int)
    separator = Separator([], NO_VERTICES)
    levels: list[np.ndarray] = []
    while True:
        path_firsts = np.array([path[0] for path in separator.paths], int)
        hubs, paths = (_count_in(bounds, own) for own in (separator.hubs, path_firsts))
        depths = np.full(starts.size, len(levels))
        levels.append(np.array([starts, lengths_of(bounds), depths, hubs, paths]))

        # Each separator takes the first places of its region.
        removed = separator.vertices()
        region = _region_of(bounds, removed)
        taken = np.bincount(region, minlength=starts.size)
        place = np.empty(graph.size, np.int64)
        place[removed[region.argsort(kind="stable")]] = runs(starts, taken)
        order[place[removed]] = vertices[removed]
        path_size_at[place[path_firsts]] = [path.size for path in separator.paths]

        # The components that are left take the other places, and are the regions of the next level.
        left, below = components(graph, removed)
        if not left.size:
            break
        parent = _region_of(bounds, left[below[:-1]])
        starts = below[:-1] + (starts - bounds[:-1] + firsts_of(taken)[1:])[parent]
        vertices, graph, bounds = vertices[left], induced(graph, left), below
        separator = separate(graph, bounds, vertices)
    table = np.concatenate(levels, axis=1)
    table = table[:, np.argsort(table[0], kind="stable")]
    return Decomposition(order, new_regions(table, path_size_at[path_size_at > 0]))


def _region_of(bounds: np.ndarray, vertices: np.ndarray) -> np.ndarray:
    return bounds.searchsorted(vertices, side="right") - 1


def _count_in(bounds: np.ndarray, vertices: np.ndarray) -> np.ndarray:
    return np.bincount(_region_of(bounds, vertices), minlength=bounds.size - 1)
