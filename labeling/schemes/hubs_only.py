"""What the constructions share whose separators have no paths."""

from dataclasses import dataclass

import numpy as np

from labeling.decomposition.separator import HubsOnly, Prices
from labeling.graph.adjacency import Adjacency
from labeling.schemes.building import Entries

_LEVEL = 0.2  # a byte of address, in hubs


@dataclass(frozen=True)
class HubsOnlyConstruction:
    """Part of a `labeling.schemes.building.Construction`."""

    directed: bool

    @property
    def sides(self) -> tuple[str, ...]:
        """The kinds of entries."""
        return ("to", "from") if self.directed else ("to",)

    @property
    def prices(self) -> Prices:
        return HubsOnly(_LEVEL)

    def path_entries(self, region: Adjacency, path: np.ndarray, removed: np.ndarray) -> Entries:
        raise AssertionError("a path vanishes when the leg bound drops, so these prices take none")
