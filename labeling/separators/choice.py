"""The separator of each region: the cheapest of the cuts and paths across several directions."""

from collections.abc import Sequence

import numpy as np

from labeling.graph.adjacency import Adjacency, induced_range
from labeling.separators.cells import cells_of
from labeling.separators.corridors import LARGE, Span, best_cut, corridor
from labeling.separators.cuts import MOST_SAVING, Terms, improve_cuts, no_cuts
from labeling.separators.directions import Compass
from labeling.separators.paths import Candidate, try_paths
from labeling.separators.separator import NO_VERTICES, Prices, Separator

_LEAF_SIZE = 3  # a region this small is all hubs
# Direction i is tried on regions of at least _WORTH_A_DIRECTION[i] vertices.
_WORTH_A_DIRECTION = (0, 8, 64, 64, 512, 512)
_PATH_DIRECTIONS = 2
_WIDE = 3  # times the cheapest path; a cut this wide is slow to find, and a path may spare that


def directions_for(size: int) -> range:
    """The directions that are worth trying on a region of `size` vertices."""
    return range(sum(size >= least for least in _WORTH_A_DIRECTION))


def choose_across(region: Adjacency, prices: Prices, direction: int, expected: float) -> Candidate:
    """What `choose_separators` finds for one region and direction, but by corridors if it is large."""
    if region.size > LARGE and (found := _choose_by_corridors(region, prices, direction)):
        return found
    bounds = np.array([0, region.size])
    separator, scores = choose_separators(region, bounds, prices, [direction], expected)
    return Candidate(float(scores[0]), separator)


def _choose_by_corridors(region: Adjacency, prices: Prices, direction: int) -> Candidate | None:
    cells = cells_of(region, NO_VERTICES)
    order = Compass(cells.graph, np.array([0, cells.graph.size])).order(direction, np.array([0]))
    whole, terms = Span(region, NO_VERTICES), Terms(prices.level)
    if not (narrowed := corridor(whole, cells, order, terms)):
        return None
    span, vertices = narrowed
    score, hubs = best_cut(span, terms)
    if not hubs.size:
        return None
    best = Candidate(score, Separator([], np.sort(vertices[hubs])))
    if direction >= _PATH_DIRECTIONS or score * MOST_SAVING <= prices.cheapest_path + prices.level:
        return best
    # Paths take many searches to try. Those that fail in the corridor are not tried outside it.
    if not try_paths(span, prices, score).separator.paths:
        return best
    with_paths = try_paths(Span(region, cells.vertices(order)), prices, score)
    return with_paths if with_paths.separator.paths else best


def choose_separators(
    graph: Adjacency,
    bounds: np.ndarray,
    prices: Prices,
    directions: Sequence[int],
    expected: float = np.inf,
) -> tuple[Separator, np.ndarray]:
    """The best separator that `directions` give for each region, and its score (lower is better).

    Directions that try no paths give up at the `expected` score, and may then find nothing.
    """
    sizes = np.diff(bounds)
    best = no_cuts(graph.size, sizes.size)
    best.vertices[:] = np.arange(graph.size)
    best.size[sizes <= _LEAF_SIZE] = sizes[sizes <= _LEAF_SIZE]
    paths: dict[int, tuple[float, list[np.ndarray]]] = {}
    compass = Compass(graph, bounds)
    wide = _WIDE * prices.cheapest_path / MOST_SAVING
    for direction in directions:
        regions = np.flatnonzero(sizes >= max(_LEAF_SIZE + 1, _WORTH_A_DIRECTION[direction]))
        order = compass.order(direction, regions)
        ceiling = wide if direction < _PATH_DIRECTIONS else expected
        improve_cuts(graph, bounds, regions, order, best, Terms(prices.level, ceiling=ceiling))
        if direction >= _PATH_DIRECTIONS:
            continue
        dear = best.score[regions] * MOST_SAVING > prices.cheapest_path + prices.level
        for region in regions[dear].tolist():
            start, stop = bounds[region : region + 2].tolist()
            own = Span(induced_range(graph, start, stop), order[start:stop] - start)
            score, (found, hubs) = try_paths(own, prices, best.score[region])
            if found:
                best.score[region], best.size[region] = score, hubs.size
                best.vertices[start : start + hubs.size] = hubs + start
                paths[region] = score, [path + start for path in found]
        if (unsettled := regions[best.score[regions] > wide]).size:
            improve_cuts(graph, bounds, unsettled, order, best, Terms(prices.level))
    in_cut = np.arange(graph.size) < np.repeat(bounds[:-1] + best.size, sizes)
    chosen = [region for region in sorted(paths) if paths[region][0] == best.score[region]]
    listed = [path for region in chosen for path in paths[region][1]]
    return Separator(listed, best.vertices[in_cut]), best.score
