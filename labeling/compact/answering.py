"""A central structure's kernel, as the `Queries` of `labeling.schemes`, but for `table`."""

import threading
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from labeling.store.ranks import RankLookup
from labeling.store.structures import open_structure


class CentralQueries:
    """`kernel(structure, room, sources, targets, out, ...)` fills `out`.

    The structure is opened by the first question. Each thread gets its own room from `new_room`.
    """

    batch = 1 << 10  # pairs; each may take a tenth of a millisecond

    def __init__(
        self,
        lookup: RankLookup,
        kind: type,
        kernel: Callable[..., None],
        new_room: Callable[[Any], Any] = lambda _: 0,
        dtype: type = np.float64,
    ) -> None:
        self.dtype = dtype
        self._lookup, self._kind, self._kernel, self._new_room = lookup, kind, kernel, new_room
        self._local = threading.local()

    @cached_property
    def structure(self) -> Any:
        """What the file holds."""
        return open_structure(self._lookup.file, self._kind)

    def one_pair(self) -> Callable[..., Any]:
        def answer(u: Any, v: Any, *legs: float) -> Any:
            ends = np.array([self._lookup.locate_one(u, False), self._lookup.locate_one(v, True)])
            out: np.ndarray = np.empty(1, self.dtype)
            self.pairs(ends[:1], ends[1:], out, *(np.array([leg], float) for leg in legs))
            return out.item()

        return answer

    def pairs(self, sources: np.ndarray, targets: np.ndarray, out: np.ndarray, *legs: Any) -> bool:
        if not hasattr(self._local, "room"):
            self._local.room = self._new_room(self.structure)
        self._kernel(self.structure, self._local.room, sources, targets, out, *legs)
        return True
