"""A central structure's kernel, as the `Queries` of `labeling.schemes`, but for `table`."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from labeling.store.ranks import RankLookup
from labeling.store.structures import open_structure
from labeling.threads import per_thread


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

    @cached_property
    def structure(self) -> Any:
        """What the file holds."""
        return open_structure(self._lookup.file, self._kind)

    @cached_property
    def _room(self) -> Callable[[], Any]:
        return per_thread(partial(self._new_room, self.structure))

    def one_pair(self) -> Callable[..., Any]:
        def answer(u: Any, v: Any, *legs: float) -> Any:
            ends = np.array([self._lookup.locate_one(u, False), self._lookup.locate_one(v, True)])
            out: np.ndarray = np.empty(1, self.dtype)
            self.pairs(ends[:1], ends[1:], out, *(np.array([leg], float) for leg in legs))
            return out.item()

        return answer

    def pairs(self, sources: np.ndarray, targets: np.ndarray, out: np.ndarray, *legs: Any) -> bool:
        self._kernel(self.structure, self._room(), sources, targets, out, *legs)
        return True
