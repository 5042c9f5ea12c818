"""The recursion of Thorup §2.4: find each region's separator, and split the rest into components.

All the regions of one depth are handled at once, side by side in one graph.
"""

import numpy as np

from labeling._support.rows import firsts_of, lengths_of, runs
from labeling.decomposition.choice import choose_separators, directions_for
from labeling.decomposition.separator import NO_VERTICES, Prices, Separator
from labeling.decomposition.tree import Decomposition, new_regions
from labeling.graph.adjacency import Adjacency, induced
from labeling.graph.search import components


def decompose(graph: Adjacency, prices: Prices) -> Decomposition:
    """Return the whole tree of `graph`, with the cheapest separators found at these `prices`.

    In each round, `graph` is that of the regions of one depth. Region `i` is its vertices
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
        directions = directions_for(int(lengths_of(bounds).max()))
        separator = choose_separators(graph, bounds, prices, directions)[0]
    table = np.concatenate(levels, axis=1)
    table = table[:, np.argsort(table[0], kind="stable")]
    return Decomposition(order, new_regions(table, path_size_at[path_size_at > 0]))


def _region_of(bounds: np.ndarray, vertices: np.ndarray) -> np.ndarray:
    return bounds.searchsorted(vertices, side="right") - 1


def _count_in(bounds: np.ndarray, vertices: np.ndarray) -> np.ndarray:
    return np.bincount(_region_of(bounds, vertices), minlength=bounds.size - 1)
