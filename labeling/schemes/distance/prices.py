"""What a path costs in a distance label, estimated on a sample before its portal search is run."""

import math
from dataclasses import dataclass

import numpy as np

from labeling.graph.adjacency import Adjacency
from labeling.graph.search import distances_from, new_search
from labeling.schemes.distance.layout import LIST_HEAD_BYTES, PORTAL_EXTRA_BITS
from labeling.schemes.distance.precision import Precision
from labeling.schemes.distance.thinning import new_thinning, thin_table
from labeling.schemes.distance.track import track_of

_SAMPLES = 3
_TYPICAL_DOUBLINGS = 11  # from a label's shortest distance to its longest
_PATH_OVER_DISTANCE = 12  # for a typical vertex, allowing for rounding to powers of two
_TREE_PATHS = (1.5, 2.0)  # times the cheapest; undirected, and directed
_PATH_HANDICAP = 1.2  # portals are slower to decode than hubs, so a near tie goes to the hubs


@dataclass(frozen=True)
class DistancePrices:
    """Costs in hubs, from the bits that each part takes in a packed label."""

    precision: Precision
    directed: bool
    takes_paths: bool

    @property
    def hub_bits(self) -> float:
        """The typical width of a hub's code."""
        codes = self.precision.codes
        typical = _TYPICAL_DOUBLINGS * 2**52 / codes.step if codes.step else 2**20
        return math.ceil(math.log2(min(typical, codes.infinite) + 2))

    @property
    def level(self) -> float:
        """One byte of address."""
        return 8 / self.hub_bits / (1 + self.directed)

    @property
    def cheapest_path(self) -> float:
        """Portals number about 1 / √ε on a mesh; few paths get by with much less."""
        if not (self.takes_paths and self.precision.search):
            return math.inf
        return self._price(1 + 0.5 / math.sqrt(self.precision.thinning), position_bits=9)

    @property
    def cheapest_cycle(self) -> float:
        """In an undirected graph the paths between the ends of cuts are within 4% as good."""
        return self.cheapest_path if self.directed else math.inf

    @property
    def shortest_dipath(self) -> int:
        """One-way paths need more portals."""
        return max(int(_TREE_PATHS[self.directed] * self.cheapest_path), 2)

    def path(self, region: Adjacency, path: np.ndarray, removed: np.ndarray) -> float:
        """The price of the portals that a few vertices, spread over the region, would keep."""
        track = track_of(region, path, self.precision.thinning)
        present = np.delete(np.arange(region.size), removed)
        samples = present[(2 * np.arange(_SAMPLES) + 1) * present.size // (2 * _SAMPLES)]
        walks = [(False, track), (True, track.walked(False))][: 1 + region.directed]
        portals = 0
        for backward, walked in walks:
            search = new_search(region, backward)
            table = np.array([distances_from(search, v, removed)[walked.vertices] for v in samples])
            thinning = new_thinning(_SAMPLES, 0, track, self.precision)
            thin_table(thinning, walked.positions, table)
            portals += int(thinning.logged[0])
        position_bits = int(track.positions[-1]).bit_length()
        if not track.one_way:
            position_bits = min(position_bits, self._round_position_bits)
        return self._price(portals / _SAMPLES / len(walks), position_bits)

    @property
    def _round_position_bits(self) -> int:
        return round(math.log2(_PATH_OVER_DISTANCE / self.precision.grain))

    def _price(self, portals: float, position_bits: int) -> float:
        portal_bits = position_bits + self.hub_bits + PORTAL_EXTRA_BITS
        return _PATH_HANDICAP * (8 * LIST_HEAD_BYTES + portals * portal_bits) / self.hub_bits
