"""The base class of the constructions whose separators have hubs but no paths."""

from dataclasses import dataclass

import numpy as np

from labeling.decomposition.separator import HubsOnly, Prices
from labeling.graph.adjacency import Adjacency
from labeling.schemes.building import Entries

_LEVEL = 0.2  # the price, in hubs, of the byte of address that one more level takes


@dataclass(frozen=True)
class HubsOnlyConstruction:
    """The part of a `labeling.schemes.building.Construction` that follows from having no paths."""

    directed: bool

    @property
    def sides(self) -> tuple[str, ...]:
        """The kinds of entries: to each hub and, in a directed graph, also from it."""
        return ("to", "from") if self.directed else ("to",)

    @property
    def prices(self) -> Prices:
        return HubsOnly(_LEVEL)

    def path_entries(self, region: Adjacency, path: np.ndarray, removed: np.ndarray) -> Entries:
        raise AssertionError("a path vanishes when the leg bound drops, so these prices take none")
