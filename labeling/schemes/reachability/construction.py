"""What the builder's jobs call to price separators, and to make and pack reachability labels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from labeling._support.rows import Rows
from labeling.decomposition.tree import Regions
from labeling.graph.adjacency import Adjacency
from labeling.schemes.building import Counts, Entries
from labeling.schemes.reachability import connections
from labeling.schemes.reachability.packing import pack_labels

_HUB_BITS, _ADDRESS_BITS = 2, 8
_DIPATH_BITS = 32  # a byte of address, and about two positions


@dataclass(frozen=True)
class ReachabilityPrices:
    """The prices of the parts of a separator, in hubs. See `labeling.decomposition.separator.Prices`."""

    takes_paths: bool

    @property
    def level(self) -> float:
        return _ADDRESS_BITS / _HUB_BITS

    @property
    def cheapest_path(self) -> float:
        return _DIPATH_BITS / _HUB_BITS if self.takes_paths else math.inf

    @property
    def cheapest_cycle(self) -> float:
        return self.cheapest_path

    @property
    def shortest_dipath(self) -> int:
        return _DIPATH_BITS // _HUB_BITS

    def path(self, region: Adjacency, path: np.ndarray, removed: np.ndarray) -> float:
        return self.cheapest_path


@dataclass(frozen=True)
class ReachabilityConstruction:
    """See `labeling.schemes.building.Construction` and `Framed`."""

    prices: ReachabilityPrices

    @property
    def hub_bytes(self) -> float:
        return _HUB_BITS / 8

    def hub_entries(self, graph: Adjacency, bounds: np.ndarray, hubs: np.ndarray) -> Entries:
        return {"hubs": connections.hub_rows(graph, bounds, hubs)}

    def path_entries(self, region: Adjacency, path: np.ndarray, removed: np.ndarray) -> Entries:
        return _entries_of(connections.extended(region, [path], None))

    def extended(
        self, region: Adjacency, dipaths: Sequence[int], frame: Any
    ) -> tuple[Entries, Any]:
        vertices = np.arange(sum(dipaths), dtype=np.uint32)
        table = connections.extended(region, np.split(vertices, np.cumsum(dipaths)[:-1]), frame)
        return _entries_of(table[:, -len(dipaths) :]), table

    def narrowed(self, table: Any, rows: slice, columns: np.ndarray) -> Any:
        return table[rows].take(columns, axis=1)

    def piece_entries(
        self, piece: Adjacency, regions: Regions, settled: int, above: Entries
    ) -> Entries:
        known = above["connections"].values if above else np.empty(0, np.int32)
        known = known.reshape(piece.size, -1, 2)
        table, frames = connections.in_piece(piece, regions, settled, known)
        return _entries_of(table) | {"frames": Rows.of_table(frames)}

    def pack(self, addresses: Rows, entries: Entries) -> tuple[Rows, Counts]:
        def rows(kind: str, dtype: type) -> Rows:
            return entries.get(kind) or Rows(np.zeros_like(addresses.lengths), np.empty(0, dtype))

        kinds = rows("hubs", np.uint8), rows("connections", np.int32), rows("frames", np.uint8)
        return pack_labels(addresses, *kinds, framed="frames" in entries)


def _entries_of(table: np.ndarray) -> Entries:
    return {"connections": Rows.of_table(table)}
