"""What the builder's jobs call to make distance labels: entries for hubs and paths, and their bytes."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from labeling._support.rows import Rows
from labeling.graph.adjacency import Adjacency
from labeling.schemes.building import Counts, Entries
from labeling.schemes.distance.hubs import hub_rows
from labeling.schemes.distance.packing import pack_labels
from labeling.schemes.distance.portals import portal_rows
from labeling.schemes.distance.precision import Precision, precision_for
from labeling.schemes.distance.prices import DistancePrices
from labeling.schemes.distance.track import Track, track_of


@dataclass(frozen=True)
class DistanceConstruction:
    """The `labeling.schemes.building.Construction` of distance labels, as that class describes it."""

    precision: Precision
    prices: DistancePrices

    @property
    def _sides(self) -> dict[str, bool]:
        """The sides of a label, each with whether its distances are towards the separator.

        An undirected graph has one side, because the distances from the separator are the same.
        """
        return {"to": True, "from": False} if self.prices.directed else {"to": True}

    @property
    def parameters(self) -> list[Any]:
        """What a decoder needs for one block."""
        origin, step, stride, _ = self.precision.codes
        return [self.prices.directed, self.precision.whole, origin, step, stride]

    @property
    def hub_bytes(self) -> float:
        return len(self._sides) * self.prices.hub_bits / 8

    def hub_entries(self, graph: Adjacency, bounds: np.ndarray, hubs: np.ndarray) -> Entries:
        return {
            f"{side} hubs": hub_rows(graph, bounds, hubs, towards, self.precision)
            for side, towards in self._sides.items()
        }

    def path_entries(self, region: Adjacency, path: np.ndarray, removed: np.ndarray) -> Entries:
        track = track_of(region, path, self.precision.thinning)
        return self._portal_entries(region, track, removed, self.precision, path.size)

    def _portal_entries(
        self, region: Adjacency, track: Track, removed: np.ndarray, precision: Precision, most: int
    ) -> Entries:
        return {
            f"{side} paths": portal_rows(region, track, removed, towards, precision, most)
            for side, towards in self._sides.items()
        }

    def pack(self, addresses: Rows, entries: Entries) -> tuple[Rows, Counts]:
        no_paths = Rows(np.zeros_like(addresses.lengths), np.empty(0, np.int64))
        hubs = [entries[f"{side} hubs"] for side in self._sides]
        paths = [entries.get(f"{side} paths", no_paths) for side in self._sides]
        return pack_labels(addresses, hubs, paths, self.precision.codes)


def construction_for(graph: Adjacency, epsilon: float, paths: bool) -> DistanceConstruction:
    """Return the construction for `graph`. Its separators are hubs alone unless it may use `paths`."""
    precision = precision_for(graph, epsilon)
    return DistanceConstruction(precision, DistancePrices(precision, graph.directed, paths))
