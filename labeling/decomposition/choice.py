"""The separator of each region: the cheapest of the cuts and paths across several directions."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from labeling.decomposition.corridors import Span
from labeling.decomposition.cuts import MOST_SAVING, CutTerms, improve_cuts, no_cuts
from labeling.decomposition.depots import depots_of
from labeling.decomposition.directions import Compass
from labeling.decomposition.paths import Candidate, try_paths
from labeling.decomposition.planar.candidate import try_cycle
from labeling.decomposition.separator import Prices, Separator
from labeling.graph.adjacency import Adjacency, induced_range

PATH_DIRECTIONS = 2  # the first ones

_LEAF_SIZE = 3  # a region this small is all hubs
# Direction i is tried on regions of at least _WORTH_A_DIRECTION[i] vertices.
_WORTH_A_DIRECTION = (0, 8, 64, 64, 512, 512)
_WIDE = 3  # times the cheapest path; a cut this wide is slow to find, and a path may spare that


def directions_for(size: int) -> range:
    """The directions that are worth trying on a region of `size` vertices."""
    return range(sum(size >= least for least in _WORTH_A_DIRECTION))


def paths_may_pay(score: Any, prices: Prices) -> Any:
    """Whether hubs with this score, or with each of these, cost more than the cheapest path."""
    return score * MOST_SAVING > prices.cheapest_path + prices.level


def choose_separators(
    graph: Adjacency,
    bounds: np.ndarray,
    prices: Prices,
    directions: Sequence[int],
    expected: float = np.inf,
    ceiling: float = np.inf,
) -> tuple[Separator, np.ndarray]:
    """The best separator that `directions` give for each region, and its score (lower is better).

    A region with depots gets those alone, at the score 0. Every direction gives up on hubs at the
    score `ceiling`, and those that try no paths already at the `expected` one. A region for which
    nothing is found has the score `inf`. A single direction is one job among several, and tries no
    cycle.
    """
    sizes = np.diff(bounds)
    best = no_cuts(graph.size, sizes.size)
    best.vertices[:] = np.arange(graph.size)
    best.size[sizes <= _LEAF_SIZE] = sizes[sizes <= _LEAF_SIZE]
    if (depots := depots_of(graph, bounds)).size:
        counts = np.diff(np.searchsorted(depots, bounds))
        best.score[counts > 0], best.size[counts > 0] = 0.0, counts[counts > 0]
        best.vertices[_starts_of_runs(bounds, counts)] = depots
    is_open = (sizes > _LEAF_SIZE) & (best.score > 0)
    paths: dict[int, tuple[float, list[np.ndarray]]] = {}

    def take(region: int, candidate: Candidate) -> None:
        start, (score, (found, hubs)) = int(bounds[region]), candidate
        if score < best.score[region]:
            best.score[region], best.size[region] = score, hubs.size
            best.vertices[start : start + hubs.size] = hubs + start
            paths[region] = score, [path + start for path in found]

    compass = Compass(graph, bounds)
    wide = _WIDE * prices.cheapest_path / MOST_SAVING
    for direction in directions:
        regions = np.flatnonzero(is_open & (sizes >= _WORTH_A_DIRECTION[direction]))
        order = compass.order(direction, regions)
        own_ceiling = min(wide if direction < PATH_DIRECTIONS else expected, ceiling)
        improve_cuts(
            graph, bounds, regions, order, best, CutTerms(prices.level, ceiling=own_ceiling)
        )
        if direction >= PATH_DIRECTIONS:
            continue
        dear = paths_may_pay(best.score[regions], prices)
        for region in regions[dear].tolist():
            start, stop = bounds[region : region + 2].tolist()
            own = Span(induced_range(graph, start, stop), order[start:stop] - start)
            take(region, try_paths(own, prices, best.score[region]))
        if (unsettled := regions[best.score[regions] > wide]).size:
            improve_cuts(
                graph, bounds, unsettled, order, best, CutTerms(prices.level, ceiling=ceiling)
            )
    dear = (best.score * MOST_SAVING > prices.cheapest_cycle + prices.level) & is_open
    for region in np.flatnonzero(dear & (len(directions) > 1)).tolist():
        take(region, try_cycle(induced_range(graph, *bounds[region : region + 2].tolist()), prices))
    chosen = [region for region in sorted(paths) if paths[region][0] == best.score[region]]
    listed = [path for region in chosen for path in paths[region][1]]
    return Separator(listed, best.vertices[_starts_of_runs(bounds, best.size)]), best.score


def _starts_of_runs(bounds: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Whether each vertex is among the first `counts[i]` of its region `i`."""
    return np.arange(bounds[-1]) < np.repeat(bounds[:-1] + counts, np.diff(bounds))
