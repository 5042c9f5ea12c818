"""Separators, which consist of paths and hubs, and the prices by which they are compared.

The unit of every price is what one hub adds to a label.
"""

from typing import NamedTuple, Protocol

import numpy as np

from labeling.graph.adjacency import Adjacency

NO_VERTICES = np.empty(0, np.uint32)


class Prices(Protocol):
    """What a scheme pays for the parts of a separator, in hubs."""

    @property
    def level(self) -> float:
        """The cost of one more level of the decomposition."""

    @property
    def cheapest_path(self) -> float:
        """The least that a path is expected to cost; `inf` if the scheme takes no paths."""

    @property
    def cheapest_cycle(self) -> float:
        """The least that a fundamental cycle is expected to cost; `inf` if none is worth trying."""

    @property
    def shortest_dipath(self) -> int:
        """The fewest vertices at which a path of a spanning tree is expected to beat hubs."""

    def path(self, region: Adjacency, path: np.ndarray, removed: np.ndarray) -> float:
        """The cost of `path` in what is left of `region` without the vertices in `removed`."""


class HubsOnly(NamedTuple):
    """The `Prices` of a scheme that takes no paths."""

    level: float
    cheapest_path: float = np.inf
    cheapest_cycle: float = np.inf
    shortest_dipath: int = 0

    def path(self, region: Adjacency, path: np.ndarray, removed: np.ndarray) -> float:
        return np.inf


class Separator(NamedTuple):
    """The separators of one or more regions."""

    paths: list[np.ndarray]  # uint32 each; within a region, in the order of removal
    hubs: np.ndarray  # uint32, in increasing order

    def vertices(self) -> np.ndarray:
        """Return the vertices of the paths, in order, and then the hubs."""
        return np.concatenate([*self.paths, self.hubs])


class Candidate(NamedTuple):
    """A separator that one search has found for a region, and its score. Lower is better."""

    score: float
    separator: Separator
    guess: float = np.inf  # the score with paths, if they are still to be tried
