"""The graphs whose labels make up a distance label: the graph itself, or layered graphs by scale.

For the method `"planar"`, the first scale has no bound on the length of a path. Each says below what
distance its answers may miss the guarantee (see `bounded`), and that is the next scale. There is none if
no path needed it, so most graphs have one scale, and an undirected one then has one shortest-path tree.
"""

import math
from collections.abc import Iterator
from typing import Any

from labeling.errors import LabelingError
from labeling.graph.adjacency import Adjacency, positive_weights
from labeling.schemes import Counts, Cover, Request, SinglePlan
from labeling.schemes.distance.bounded import FLOOR, BoundedConstruction
from labeling.schemes.distance.construction import DistanceConstruction, construction_for
from labeling.separators.planar.embedding import require_planar
from labeling.separators.planar.layers import layered
from labeling.separators.planar.recursion import Terms, decompose_planar
from labeling.separators.planar.tour import tour_of

_MOST_SCALES = 256  # which the header can hold
_SLACK = 1 + 1e-10  # of float64 summation


def plan(graph: Adjacency, request: Request) -> "SinglePlan | PlanarPlan":
    """Distance labels for `graph`. The method `"cuts"` uses hubs only."""
    request.check_method("auto", "cuts", "planar")
    construction = construction_for(graph, request.epsilon, request.method != "cuts")
    if request.method == "planar":
        require_planar(graph, request.zones)
        if construction.precision.search and graph.size:
            return PlanarPlan(graph, construction, request)
    return SinglePlan(Cover(graph, construction), request.epsilon, construction.parameters)


class PlanarPlan:
    """A `labeling.schemes.Plan` with a cover for each scale (Thorup §3.1, §3.5 and §3.6)."""

    def __init__(self, graph: Adjacency, plain: DistanceConstruction, request: Request) -> None:
        self.epsilon = request.epsilon
        self._graph, self._plain, self._r = graph, plain, request.r
        self._weights = positive_weights(graph)
        self._lightest = float(self._weights.min()) if self._weights.size else 1.0
        self._scales: list[list[Any]] = []
        self._coarse = False

    @property
    def parameters(self) -> list[Any]:
        if not self._coarse and self._scales == [[math.inf, 1]]:
            return self._plain.parameters
        return [*self._plain.parameters, self._lightest, self._scales]

    def covers(self, counts: list[Counts]) -> Iterator[Cover]:
        precision, prices = self._plain.precision, self._plain.prices
        alpha = math.inf
        while alpha >= self._lightest:
            if len(self._scales) == _MOST_SCALES:
                raise LabelingError(
                    f"the weights need over {_MOST_SCALES} scales: use method 'auto'"
                )
            parts = layered(self._graph, alpha)
            guide = decompose_planar(
                tour_of(parts)[0], Terms(prices.shortest_dipath, False, self._r)
            )
            longest = min(alpha, max(self._longest(alpha), self._lightest))
            construction = BoundedConstruction(precision, prices, longest, self._lightest)
            self._scales.append([alpha * (1 + min(self.epsilon, 1)) * _SLACK, len(parts.copies)])
            yield Cover(parts.graph, construction, parts.copies, guide)
            floor = max(piece.get(FLOOR, 0.0) for piece in counts)
            self._coarse |= floor > 0
            alpha = min(floor, self._longest(floor))

    def _longest(self, alpha: float) -> float:
        """No path is longer if none of its edges is longer than `alpha`."""
        return float(self._weights.sum(where=self._weights <= alpha)) * _SLACK
