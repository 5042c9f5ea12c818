"""Separators that start with paths.

While the minimum cut is large, the shortest path between its far ends is removed and the region is
cut again. What is still connected at the end, such as a bridge over the path, becomes hubs. No step
relies on planarity.

Where edges cross, as diagonals do on a game map, a path leaves one hub beside each crossed edge.
The path then takes a detour through those hubs. Portals cover any path; a shortest one only needs
the fewest.
"""

from typing import NamedTuple

import numpy as np

from labeling._support.compiled import inlined, kernel
from labeling.decomposition.corridors import Span, best_cut
from labeling.decomposition.cuts import MOST_SAVING, CutTerms, widest_plane_cut
from labeling.decomposition.separator import NO_VERTICES, Prices, Separator
from labeling.graph.adjacency import Adjacency
from labeling.graph.search import Search, distances_from, new_search, path_to

MAX_PATH_VERTICES = 2**15 - 1

_MAX_PATHS = 6
_BALANCED = np.array([0.42])
_BESIDE_PATHS = np.array([0.03, 0.2, 0.33, 0.42])


class Candidate(NamedTuple):
    """A separator of one region, and its score."""

    score: float
    separator: Separator


def try_paths(span: Span, prices: Prices, to_beat: float, most: int = _MAX_PATHS) -> Candidate:
    """The best separator with paths across `span`. Its score is `to_beat` if none is better."""
    region = span.graph
    best = Candidate(to_beat, Separator([], NO_VERTICES))
    searches = [new_search(region)]
    if region.directed:
        two_way = np.maximum(region.forward, region.backward)
        searches.insert(0, searches[0]._replace(weight=two_way))
    paths: list[np.ndarray] = []
    removed, spent = NO_VERTICES, prices.level
    # A few paths cannot stand in for a wider cut, which is also very slow to find.
    hopeless = widest_plane_cut(region.size + sum(span.outside)) / MOST_SAVING
    hubs = best_cut(span, CutTerms(spent, _BALANCED, hopeless)).hubs
    while hubs.size > prices.cheapest_path and len(paths) < most:
        path = _path_along(searches, hubs, removed)
        if path.size < 2:
            break
        price = prices.path(region, path, removed)
        if spent + price >= MOST_SAVING * best.score:
            break
        terms = CutTerms(spent + price, _BESIDE_PATHS)
        score, hubs = best_cut(span, terms, np.concatenate((removed, path)))
        saving = (hubs.size + terms.overhead) / score
        longer, fewer = _with_detours(region, path, hubs)
        if fewer.size < hubs.size and longer.size <= MAX_PATH_VERTICES:
            dearer = prices.path(region, longer, removed) if hubs.size - fewer.size > 2 else price
            if dearer + fewer.size < price + hubs.size:
                path, price, hubs = longer, dearer, fewer
        paths.append(path)
        removed, spent = np.concatenate((removed, path)), spent + price
        if (score := (hubs.size + spent) / saving) < best.score:
            best = Candidate(score, Separator(paths.copy(), hubs))
        elif len(paths) > len(best.separator.paths) + 1:
            break  # one path that does not pay is let through, as two may cut where one does not
    return best


def _path_along(searches: list[Search], cut: np.ndarray, removed: np.ndarray) -> np.ndarray:
    """A shortest path between two vertices of `cut` that are far apart.

    It comes from the first search that reaches most of the cut. A path that can be travelled both
    ways needs far fewer portals, so in a directed region the first search keeps to such edges.
    """
    end = int(cut[cut.size // 2])
    for search in searches:
        distances = distances_from(search, end, removed)[cut]
        if 2 * np.isfinite(distances).sum() > cut.size:
            break
    start = _farthest(cut, distances)
    end = _farthest(cut, distances_from(search, start, removed)[cut])
    return path_to(search, start, end)[:MAX_PATH_VERTICES]


def _farthest(vertices: np.ndarray, distances: np.ndarray) -> int:
    return int(vertices[np.where(distances < np.inf, distances, -1).argmax()])


def _with_detours(
    region: Adjacency, path: np.ndarray, hubs: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """`path` through every hub that it can reach and leave in a step, and the other hubs."""
    is_hub = np.zeros(region.size, bool)
    is_hub[hubs] = True
    longer = np.empty(2 * path.size, np.uint32)
    return longer[: _take_detours(region, path, is_hub, longer)], hubs[is_hub[hubs]]


@inlined
def _leads_to(region: Adjacency, tail: int, head: int) -> bool:
    for arc in range(region.first_out[tail], region.first_out[tail + 1]):
        if region.head[arc] == head:
            return region.forward[arc] < np.inf
    return False


@kernel
def _take_detours(
    region: Adjacency, path: np.ndarray, is_hub: np.ndarray, longer: np.ndarray
) -> int:
    size = 0
    for step in range(path.size - 1):
        longer[size] = path[step]
        size += 1
        for arc in range(region.first_out[path[step]], region.first_out[path[step] + 1]):
            hub = region.head[arc]
            if (
                is_hub[hub]
                and region.forward[arc] < np.inf
                and _leads_to(region, hub, path[step + 1])
            ):
                is_hub[hub] = False
                longer[size] = hub
                size += 1
                break
    longer[size] = path[path.size - 1]
    return size + 1
