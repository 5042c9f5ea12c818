"""What the builder's jobs call to make distance labels: entries for hubs and paths, and their bytes."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from labeling._support.rows import Rows
from labeling.decomposition.ancestry import Ancestry
from labeling.graph.adjacency import Adjacency
from labeling.schemes.building import Counts, Entries
from labeling.schemes.distance import layout
from labeling.schemes.distance.hubs import hub_rows
from labeling.schemes.distance.packing import pack_labels
from labeling.schemes.distance.portals import portal_rows
from labeling.schemes.distance.precision import Codes, Precision, precision_for
from labeling.schemes.distance.prices import DistancePrices
from labeling.schemes.distance.sweeps import eliminated, swept_rows
from labeling.schemes.distance.track import Track, track_of

_AS_THEY_ARE = Codes(0, 1, 1, 0x7FF << 52)  # a distance's code is the bits of its float


@dataclass(frozen=True)
class DistanceConstruction:
    """The `Construction` of distance labels, which is `Sweeping`. See `labeling.schemes.building`."""

    precision: Precision
    prices: DistancePrices

    @property
    def _sides(self) -> dict[str, bool]:
        """The sides of a label, each with whether its distances are towards the separator.

        An undirected graph has one side, because the distances from the separator are the same.
        """
        return {"to": True, "from": False} if self.prices.directed else {"to": True}

    def parameters(self, largest_code: int | None = None) -> list[Any]:
        """Return what a decoder needs for one block, given the largest finite code if that is known."""
        codes, arithmetic = self.precision.codes, layout.DOUBLE
        if codes.margin > 1:
            arithmetic = layout.SINGLE
        elif not codes.step and (largest_code or codes.infinite) < layout.LARGEST_WHOLE:
            arithmetic = layout.WHOLE
        return [
            self.prices.directed,
            self.precision.whole,
            codes.origin,
            codes.step,
            self._stride,
            arithmetic,
        ]

    @property
    def _stride(self) -> int:
        return (self.precision.codes.infinite >> layout.BASE_BITS) + 1

    @property
    def hub_bytes(self) -> float:
        return len(self._sides) * self.prices.hub_bits / 8

    def hub_entries(self, graph: Adjacency, bounds: np.ndarray, hubs: np.ndarray) -> Entries:
        return {
            f"{side} hubs": hub_rows(graph, bounds, hubs, towards, self.precision)
            for side, towards in self._sides.items()
        }

    def ways_through(self, part: Adjacency, ancestry: Ancestry, boundary: int) -> np.ndarray:
        return eliminated(part, ancestry.level, boundary)[1]

    def distances_above(self, top: Adjacency, ancestry: Ancestry) -> list[Rows]:
        nothing = np.empty((len(top.weights()), 0, 0))
        rows = swept_rows(top, ancestry, nothing, _AS_THEY_ARE, np.int64)
        return [Rows(lengths, bits.view(np.float64)) for lengths, bits in rows]

    def swept_entries(self, part: Adjacency, ancestry: Ancestry, above: np.ndarray) -> Entries:
        rows = swept_rows(part, ancestry, above, self.precision.codes, self.precision.code_type)
        return {f"{side} hubs": own for side, own in zip(self._sides, rows, strict=True)}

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
        no_hubs = Rows(no_paths.lengths, np.empty(0, self.precision.code_type))
        hubs = [entries.get(f"{side} hubs", no_hubs) for side in self._sides]
        paths = [entries.get(f"{side} paths", no_paths) for side in self._sides]
        return pack_labels(addresses, hubs, paths, self.precision.codes.infinite, self._stride)


def construction_for(graph: Adjacency, epsilon: float, paths: bool) -> DistanceConstruction:
    """Return the construction for `graph`. Its separators are hubs alone unless it may use `paths`."""
    precision = precision_for(graph, epsilon, single=True)
    return DistanceConstruction(precision, DistancePrices(precision, graph.directed, paths))
