"""The bottleneck scheme as the builder sees it."""

from dataclasses import dataclass

import numpy as np

from labeling.graph.adjacency import Adjacency
from labeling.graph.spanning import spanning_forest
from labeling.schemes import Counts, Cover, Entries, Request, SinglePlan, refuse_routes
from labeling.schemes.bottleneck.entries import hub_rows, pack_labels
from labeling.schemes.hubs_only import HubsOnlyConstruction
from labeling.schemes.legs import LegCodes, leg_codes_for
from labeling.schemes.rows import Rows
from labeling.separators.centroids import centroid_guide


def plan(graph: Adjacency, request: Request) -> SinglePlan:
    """Bottleneck labels for `graph`."""
    request.check_method("auto", "cuts")
    refuse_routes(request.routes)
    guide = None
    if not graph.directed and request.method == "auto" and graph.size:
        graph = spanning_forest(graph)
        guide = centroid_guide(graph, request.r)
    legs = leg_codes_for(graph)
    cover = Cover(graph, BottleneckConstruction(graph.directed, legs), None, guide)
    return SinglePlan(cover, 0.0, [graph.directed, request.widest, *legs])


@dataclass(frozen=True)
class BottleneckConstruction(HubsOnlyConstruction):
    """See `labeling.schemes.Construction`."""

    legs: LegCodes

    @property
    def hub_bytes(self) -> float:
        """Before pruning, as the jobs hold it."""
        return len(self.sides) * self.legs.size

    def hub_entries(self, graph: Adjacency, bounds: np.ndarray, hubs: np.ndarray) -> Entries:
        return {side: hub_rows(graph, bounds, hubs, side == "to", self.legs) for side in self.sides}

    def pack(self, addresses: Rows, entries: Entries) -> tuple[Rows, Counts]:
        return pack_labels(addresses, [entries[side] for side in self.sides], self.legs)
