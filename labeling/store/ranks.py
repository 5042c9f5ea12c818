"""What `Lookup` is to labels, for a file that has none: a vertex's location is its rank."""

from functools import cached_property
from typing import Any

import numpy as np

from labeling.client.container import Container
from labeling.client.label_file import key_of, unknown_vertex
from labeling.graph.ids import Ranks
from labeling.graph.zones import arrivals
from labeling.store.arrays import stored_flags, stored_ids
from labeling.store.lookup import ids_for


class RankLookup:
    """The vertices of a `Container`. The one at which zone `i` is reached comes after all others."""

    def __init__(self, file: Container) -> None:
        self.file = file

    @cached_property
    def _ranks(self) -> Ranks:
        return Ranks(stored_ids(self.file), lambda vertex: unknown_vertex(self.file, vertex))

    @cached_property
    def _arrivals(self) -> np.ndarray:
        is_zone = stored_flags(self.file, "zones")
        return arrivals(is_zone.size, np.flatnonzero(is_zone)).astype(np.int64)

    def key(self, vertex: Any) -> Any:
        """One id, refused if it is not of this file's kind."""
        key = key_of(self.file, vertex)
        return vertex if self.file.header["string_ids"] else key

    def ids(self, vertices: Any, what: str) -> np.ndarray:
        """See `Lookup.ids`."""
        return ids_for(self.file, vertices, what)

    def locate(self, ids: np.ndarray, arriving: bool) -> np.ndarray:
        """The number of each vertex in the structure, as a source's or an `arriving` one."""
        ranks = self._ranks.of(ids)
        return self._arrivals[ranks] if arriving and self.file.header.get("zones") else ranks

    def locate_one(self, key: Any, arriving: bool) -> int:
        """The same for one key."""
        rank = self._ranks.of_one(key)
        return int(self._arrivals[rank]) if arriving and self.file.header.get("zones") else rank
