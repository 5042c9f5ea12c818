"""From the ids that a caller gives to where a file keeps what it knows about those vertices."""

from functools import cached_property, partial
from typing import Any

import numpy as np

from labeling.format.container import Container
from labeling.format.index import key_of, unknown_vertex
from labeling.graph.ids import as_ids
from labeling.graph.vertex_map import VertexMap
from labeling.store.extras import stored_vertex_map


class StoredVertices:
    """The vertices of a file. In a central file, the *location* of one is the number of its node.

    `labeling.store.lookup.Lookup` is the kind for a file of labels.
    """

    handle = 0  # the address of the index as compiled code reads it, if the file has one

    def __init__(self, file: Container) -> None:
        self.file = file

    @cached_property
    def vertex_map(self) -> VertexMap:
        """Every id of the file, read when it is first needed."""
        return stored_vertex_map(self.file, partial(unknown_vertex, self.file))

    def key(self, vertex: Any) -> Any:
        """One id as `Queries.one_pair` takes it. It is refused if it is not of this file's kind."""
        key = key_of(self.file, vertex)
        return vertex if self.file.header["string_ids"] else key

    def ids(self, vertices: Any, what: str) -> np.ndarray:
        """A sequence of ids as an array, refused if they are not of this file's kind."""
        ids = as_ids(vertices, what)
        if ids.size and (ids.dtype == object) != self.file.header["string_ids"]:
            key_of(self.file, ids.item(0))
        return ids

    def locate(self, ids: np.ndarray, arriving: bool) -> np.ndarray:
        """The location of each vertex, as a source or else as one that a trip is `arriving` at."""
        return self.vertex_map.nodes(self.vertex_map.of(ids), arriving)
