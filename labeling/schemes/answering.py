"""`Queries`: a scheme's compiled decoder, bound to one file. `labeling.queries` calls it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from labeling.store.vertices import StoredVertices

_ROWS_A_CALL = 16  # of a tile, so that Ctrl-C is heeded soon
_NOBODY = np.empty(0, np.int64)


class SharedVertices(NamedTuple):
    """The vertices behind the entries that two labels share, as ranks among the ids."""

    hubs: np.ndarray = _NOBODY
    paths: tuple[np.ndarray, ...] = ()  # each in its order
    entries: np.ndarray = _NOBODY  # the source's portals; one between two vertices is the later one
    exits: np.ndarray = _NOBODY  # the target's


class Queries(ABC):
    """Sources and targets are given as the *locations* that `vertices.locate` finds for their ids.

    A method that fills an array returns whether every label that it met was well formed.
    """

    vertices: StoredVertices
    dtype: type = np.float64  # of the answers
    batch: int | None = (
        None  # the pairs that a thread takes at a time, if not as many as for labels
    )
    # For a scheme that gives routes: a kernel that calls `guided_search`, and its decoder's address.
    route_kernel: Any = None
    handle: int = 0

    @abstractmethod
    def one_pair(self) -> Callable[..., Any]:
        """A function of two keys, and of a leg bound if the scheme `decodes_with_leg` and has one.

        It answers NaN if a key is unknown or the file is damaged.
        """

    @abstractmethod
    def pairs(self, sources: np.ndarray, targets: np.ndarray, out: np.ndarray, legs: Any) -> bool:
        """Fill `out` for aligned pairs. `legs` are their bounds, which only some schemes look at."""

    def table(self, sources: np.ndarray, targets: np.ndarray, out: np.ndarray, column: int) -> bool:
        """Fill a row of `out` for each source, from `column` on, with no bound on the legs."""
        for first in range(0, sources.size, _ROWS_A_CALL):
            rows = sources[first : first + _ROWS_A_CALL]
            cells = np.empty((rows.size, targets.size), out.dtype)
            if not self.pairs(
                rows.repeat(targets.size), np.tile(targets, rows.size), cells.ravel(), np.inf
            ):
                return False
            out[first : first + rows.size, column : column + targets.size] = cells
        return True

    def shared_vertices(self, source: int | str, target: int | str) -> SharedVertices:
        """What the labels of two ids share, for a picture. By default a scheme cannot tell."""
        return SharedVertices()
