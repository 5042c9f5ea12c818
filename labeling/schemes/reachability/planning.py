"""The graphs whose labels make up a reachability label."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from labeling.graph.adjacency import Adjacency
from labeling.graph.strong import condensed
from labeling.schemes import Counts, Cover, Request, refuse_routes
from labeling.schemes.reachability.construction import ReachabilityConstruction, ReachabilityPrices
from labeling.separators.planar.embedding import require_planar
from labeling.separators.planar.layers import layered
from labeling.separators.planar.recursion import Terms, decompose_planar
from labeling.separators.planar.tour import tour_of


def plan(graph: Adjacency, request: Request) -> "ReachabilityPlan":
    """Reachability labels for `graph`. The method `"cuts"` uses hubs only."""
    request.check_method("auto", "cuts", "planar")
    refuse_routes(request.routes)
    if request.method == "planar":
        require_planar(graph, request.zones)
    return ReachabilityPlan(graph, request)


class ReachabilityPlan:
    """See `labeling.schemes.Plan`."""

    epsilon = 0.0

    def __init__(self, graph: Adjacency, request: Request) -> None:
        self._graph, self._request, self._blocks = graph, request, 0

    @property
    def parameters(self) -> list[Any]:
        return [self._blocks]

    def covers(self, counts: list[Counts]) -> Iterator[Cover]:
        for cover in self._covers():
            assert cover.copies is not None
            self._blocks += len(cover.copies)
            yield cover

    def _covers(self) -> Iterator[Cover]:
        acyclic, component = condensed(self._graph)
        construction = ReachabilityConstruction(ReachabilityPrices(self._request.method != "cuts"))
        whole = Cover(acyclic, construction, component[None])
        if self._request.method == "cuts" or not acyclic.size:
            yield whole
            return
        parts = layered(acyclic)
        tour, planar = tour_of(parts)
        if 2 * np.diff(parts.bounds)[~planar].max(initial=0) > acyclic.size:
            yield whole  # layers would only make two copies of most of it
            return
        if planar.any():
            flat = parts.only(planar)
            guide = decompose_planar(tour, Terms(1, True, self._request.r))
            yield Cover(flat.graph, construction, flat.copies[:, component], guide)
        if not planar.all():
            rest = parts.only(~planar)
            yield Cover(rest.graph, construction, rest.copies[:, component])
