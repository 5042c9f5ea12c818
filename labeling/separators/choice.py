"""The separator of each region: the cheapest of several candidates of paths plus hubs.

Costs are counted in hubs. A candidate starts as a minimum cut. While the cut is large, the shortest
path between its far ends is removed and the region is cut again; what is still connected at the
end, such as a bridge over the path, becomes hubs. No step relies on planarity.
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from labeling.graph.adjacency import Adjacency, induced_range
from labeling.graph.search import new_search, shortest_path
from labeling.separators.cuts import Cuts, improve_cuts, no_cuts
from labeling.separators.directions import Compass, far_ends

NO_VERTICES = np.empty(0, np.uint32)
MAX_PATH_VERTICES = 2**16 - 1

_LEAF_SIZE = 3  # a region this small is all hubs
_MAX_PATHS = 6
# Direction i is tried on regions of at least _WORTH_A_DIRECTION[i] vertices.
_WORTH_A_DIRECTION = (0, 8, 64, 64, 512, 512)
_PATH_DIRECTIONS = 2
_BALANCED = np.array([0.42])
_FIRST_REGION = np.zeros(1, np.int64)


class Prices(Protocol):
    """What a scheme pays for the parts of a separator, in hubs."""

    @property
    def level(self) -> float:
        """The cost of one more level of the decomposition."""

    @property
    def cheapest_path(self) -> float:
        """The least that a path is expected to cost; `inf` if the scheme takes no paths."""

    def path(self, region: Adjacency, path: np.ndarray, removed: np.ndarray) -> float:
        """The cost of `path` in what is left of `region` without the vertices in `removed`."""


class Separator(NamedTuple):
    """The separators of one or more regions."""

    paths: list[np.ndarray]  # uint32 each; within a region, in the order of removal
    hubs: np.ndarray  # uint32, rising

    def vertices(self) -> np.ndarray:
        """Every vertex on a path or hub."""
        return np.concatenate([*self.paths, self.hubs])


def directions_for(size: int) -> range:
    """The directions that are worth trying on a region of `size` vertices."""
    return range(sum(size >= least for least in _WORTH_A_DIRECTION))


def choose_separators(
    graph: Adjacency, bounds: np.ndarray, prices: Prices, directions: Sequence[int]
) -> tuple[Separator, np.ndarray]:
    """The best separator that `directions` give for each region, and its score (lower is better)."""
    sizes = np.diff(bounds)
    best = no_cuts(graph.size, sizes.size)
    best.vertices[:] = np.arange(graph.size)
    best.size[sizes <= _LEAF_SIZE] = sizes[sizes <= _LEAF_SIZE]
    paths: dict[int, list[np.ndarray]] = {}
    compass = Compass(graph, bounds)
    for direction in directions:
        regions = np.flatnonzero(sizes >= max(_LEAF_SIZE + 1, _WORTH_A_DIRECTION[direction]))
        order = compass.order(direction, regions)
        before = best.score.copy()
        improve_cuts(graph, bounds, regions, order, best, prices.level)
        paths = {region: paths[region] for region in paths if best.score[region] == before[region]}
        if direction >= _PATH_DIRECTIONS:
            continue
        wide = (best.size[regions] > prices.cheapest_path) | np.isin(regions, list(paths))
        for region in regions[wide].tolist():
            start, stop = bounds[region : region + 2].tolist()
            only = slice(region, region + 1)
            own = Cuts(best.score[only], best.size[only], best.vertices[start:])
            found = _try_paths(
                induced_range(graph, start, stop), order[start:stop] - start, prices, own
            )
            if found:
                own.vertices[: own.size[0]] += start
                paths[region] = [path + start for path in found]
    in_cut = np.arange(graph.size) < np.repeat(bounds[:-1] + best.size, sizes)
    listed = [path for region in sorted(paths) for path in paths[region]]
    return Separator(listed, best.vertices[in_cut]), best.score


def _try_paths(
    region: Adjacency, order: np.ndarray, prices: Prices, best: Cuts
) -> list[np.ndarray]:
    """Improve `best` by removing paths before cutting. Returns the paths, if that paid."""
    bounds = np.array([0, region.size])
    search = new_search(region)
    paths: list[np.ndarray] = []
    kept = 0
    removed, spent = NO_VERTICES, prices.level
    cut = no_cuts(region.size, 1)
    improve_cuts(region, bounds, _FIRST_REGION, order, cut, spent, _BALANCED)
    while cut.size[0] > prices.cheapest_path and len(paths) < _MAX_PATHS:
        ends = far_ends(region, cut.vertices[: cut.size[0]])
        path = shortest_path(search, *ends, removed)
        if not path.size and region.directed:
            path = shortest_path(search, *ends[::-1], removed)
        if not 2 <= path.size <= MAX_PATH_VERTICES:
            break
        spent += prices.path(region, path, removed)
        if spent >= 0.3 * best.score[0]:
            break
        paths.append(path)
        removed = np.concatenate((removed, path))
        cut = no_cuts(region.size, 1)
        improve_cuts(region, bounds, _FIRST_REGION, order, cut, spent, removed=removed)
        if cut.score[0] < best.score[0]:
            best.score[0], best.size[0] = cut.score[0], cut.size[0]
            best.vertices[: cut.size[0]] = cut.vertices[: cut.size[0]]
            kept = len(paths)
        elif len(paths) > kept + 1:
            # One path that does not pay is let through: where edges cross, it takes two to cut.
            break
    return paths[:kept]
