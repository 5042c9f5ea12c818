"""Finds separators that consist of paths, with hubs for whatever the paths leave connected.

While the minimum cut is large, the shortest path between its far ends is removed and the region is cut
again. What is still connected at the end, such as a bridge over the path, becomes hubs. No step relies
on planarity.

Where edges cross, as diagonals do on a game map, a path leaves one hub beside each crossed edge. The
path then takes a detour through those hubs. That is allowed because portals can cover any path; a
shortest path merely needs the fewest.
"""

import numpy as np

from labeling._support.compiled import inlined, kernel
from labeling.decomposition.corridors import Span, best_cut
from labeling.decomposition.cuts import MOST_SAVING, CutTerms, widest_plane_cut
from labeling.decomposition.separator import NO_VERTICES, Candidate, Prices, Separator
from labeling.graph.adjacency import Adjacency
from labeling.graph.search import Search, distances_from, new_search, path_to

MAX_PATH_VERTICES = 2**15 - 1

_MAX_PATHS = 6
_BALANCED = np.array([0.42])
_BESIDE_PATHS = np.array([0.03, 0.2, 0.33, 0.42])


def try_paths(span: Span, prices: Prices, to_beat: float, most: int = _MAX_PATHS) -> Candidate:
    """Return the best separator across `span` that has from one to `most` paths.

    If none scores below `to_beat`, the result is an empty separator with that score.
    """
    region = span.graph
    best = Candidate(to_beat, Separator([], NO_VERTICES))
    searches = [new_search(region)]
    if region.directed:
        two_way = np.maximum(region.forward, region.backward)
        searches.insert(0, searches[0]._replace(weight=two_way))
    paths: list[np.ndarray] = []
    removed, spent = NO_VERTICES, prices.level
    # A few paths cannot replace a cut wider than this, and finding such a cut is very slow.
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
            repriced = prices.path(region, longer, removed) if hubs.size - fewer.size > 2 else price
            if repriced + fewer.size < price + hubs.size:
                path, price, hubs = longer, repriced, fewer
        paths.append(path)
        removed, spent = np.concatenate((removed, path)), spent + price
        if (score := (hubs.size + spent) / saving) < best.score:
            best = Candidate(score, Separator(paths.copy(), hubs))
        elif len(paths) > len(best.separator.paths) + 1:
            break  # one path without gain is tolerated, as two may separate where one does not
    return best


def _path_along(searches: list[Search], cut: np.ndarray, removed: np.ndarray) -> np.ndarray:
    """Return a shortest path between two vertices of `cut` that are far apart.

    It comes from the first of `searches` that reaches most of the cut, or else from the last. A path
    that can be travelled both ways needs far fewer portals, so in a directed region the first search
    uses only two-way edges.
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
    """Return `path` with detours through hubs, and the hubs that remain.

    An arc from u to v is replaced by a detour if there are arcs from u to a hub and from that hub to v.
    """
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
