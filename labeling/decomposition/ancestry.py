"""Where each vertex stands in a tree of regions, as a sweep along its order needs to know."""

from typing import Any, NamedTuple

import numpy as np

from labeling._support.compiled import kernel
from labeling.decomposition.tree import Regions


class Ancestry(NamedTuple):
    """For each vertex of some separators, in the order of places, what lies above it.

    The *ancestors* of a vertex are those on the separators above it, and those before it on its own.
    """

    level: np.ndarray  # int32: its number of ancestors
    hubs: np.ndarray  # int32: how many of them and the vertex itself are hubs
    is_hub: np.ndarray  # bool


def ancestry_of(
    regions: Regions, boundary: int = 0, hubs_above: int = 0, only: Any = True
) -> Ancestry:
    """Return the ancestry of the vertices on the separators of `regions`, after that of a boundary.

    The `boundary` is that many ancestors of all the regions. It stands for `hubs_above` hubs. With the
    mask `only`, the separators of the other regions are left out.
    """
    on_paths, hubs = np.where(only, regions.on_paths(), 0), np.where(only, regions.hubs, 0)
    size = boundary + int(on_paths.sum() + hubs.sum())
    ancestry = Ancestry(
        np.arange(size, dtype=np.int32), np.full(size, hubs_above, np.int32), np.ones(size, bool)
    )
    above = np.full((int(regions.depth.max(initial=0)) + 2, 2), (boundary, hubs_above))
    _fill(regions.depth, on_paths, hubs, boundary, above, ancestry)
    return ancestry


@kernel
def _fill(
    depth: np.ndarray,
    on_paths: np.ndarray,
    hubs: np.ndarray,
    place: int,
    above: np.ndarray,
    ancestry: Ancestry,
) -> None:
    """Fill `ancestry` from `place` on. `above` has the ancestors and the hubs above each depth."""
    for row in range(depth.size):
        level, count = above[depth[row], 0], above[depth[row], 1]
        for vertex in range(on_paths[row] + hubs[row]):
            count += vertex >= on_paths[row]
            ancestry.level[place], ancestry.hubs[place] = level, count
            ancestry.is_hub[place] = vertex >= on_paths[row]
            place, level = place + 1, level + 1
        above[depth[row] + 1, 0], above[depth[row] + 1, 1] = level, count


def without_paths_below(regions: Regions) -> np.ndarray:
    """Return a mask of the regions that have no path on their own separator or on any below it."""
    with_paths = np.flatnonzero(regions.paths)
    following = np.searchsorted(with_paths, np.arange(regions.start.size))
    next_start = np.append(regions.start[with_paths], np.iinfo(np.int32).max)[following]
    return next_start >= regions.start + regions.size
