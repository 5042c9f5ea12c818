"""The separator of a large region, in two steps that each run as several jobs.

First each direction gives its hubs, from a corridor, and a guess at what paths would score there.
Paths take dozens of searches to try in earnest, so that is done only where the guess is clearly best,
or where paths won in the region above.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from labeling.graph.adjacency import Adjacency
from labeling.separators import corridors
from labeling.separators.cells import Cells, cells_of
from labeling.separators.choice import PATH_DIRECTIONS, choose_separators, paths_may_pay
from labeling.separators.corridors import Span, best_cut
from labeling.separators.cuts import Terms
from labeling.separators.depots import depots_of
from labeling.separators.directions import Compass
from labeling.separators.paths import try_paths
from labeling.separators.planar.candidate import try_cycle
from labeling.separators.separator import NO_VERTICES, Prices, Separator

CLEARLY = 0.8  # times the best score

_USUAL_PATH = 1.5  # times the cheapest
_PATHS_A_GUESS = 2


class Hints(NamedTuple):
    """What the regions above tell of a region's scores."""

    expected: float = np.inf  # if paths won above; see `choose_separators`
    paths_lost_at: float = 0.0  # they did not beat hubs this dear, so will not beat cheaper ones
    ceiling: float = np.inf  # hubs with this score would make the labels too large


class Finding(NamedTuple):
    """What one direction gives."""

    score: float
    separator: Separator
    guess: float = np.inf  # the score with paths, if they are still to be tried


@dataclass(frozen=True)
class _UsualPrices:
    level: float
    cheapest_path: float
    cheapest_cycle: float = np.inf
    shortest_dipath: int = 0

    def path(self, region: Adjacency, path: np.ndarray, removed: np.ndarray) -> float:
        return _USUAL_PATH * self.cheapest_path


def look_across(prices: Prices, hints: Hints, direction: int, region: Adjacency) -> Finding:
    """The first step. A region that is small, or too shallow for a corridor, needs no second."""
    takes_paths = direction < PATH_DIRECTIONS
    if region.size > corridors.LARGE:
        if (depots := depots_of(region, np.array([0, region.size]))).size:
            return Finding(0.0, Separator([], depots))
        if takes_paths and hints.expected < np.inf:
            found = paths_across(prices, hints.expected, direction, region)
            if found.separator.paths:
                return found
        expected = np.inf if takes_paths else hints.expected
        terms = Terms(prices.level, ceiling=min(expected, hints.ceiling))
        whole = Span(region, NO_VERTICES)
        if narrowed := corridors.corridor(whole, *_coarse(region, direction), terms):
            span, vertices = narrowed
            score, hubs = best_cut(span, terms)
            guess = np.inf
            if takes_paths and paths_may_pay(score, prices) and score > hints.paths_lost_at:
                usual = _UsualPrices(prices.level, prices.cheapest_path)
                guess = try_paths(span, usual, score, _PATHS_A_GUESS).score
            if hubs.size or expected < np.inf:
                return Finding(score, Separator([], np.sort(vertices[hubs])), guess)
    bounds = np.array([0, region.size])
    separator, scores = choose_separators(
        region, bounds, prices, [direction], hints.expected, hints.ceiling
    )
    return Finding(float(scores[0]), separator)


def paths_across(prices: Prices, to_beat: float, direction: int, region: Adjacency) -> Finding:
    """The second step."""
    cells, order = _coarse(region, direction)
    score, separator = try_paths(Span(region, cells.vertices(order)), prices, to_beat)
    return Finding(score if separator.paths else np.inf, separator)


def cycle_around(prices: Prices, _hints: Hints, _direction: int, region: Adjacency) -> Finding:
    """One more candidate in the first step."""
    return Finding(*try_cycle(region, prices))


def _coarse(region: Adjacency, direction: int) -> tuple[Cells, np.ndarray]:
    cells = cells_of(region, NO_VERTICES)
    compass = Compass(cells.graph, np.array([0, cells.graph.size]))
    return cells, compass.order(direction, np.array([0]))
