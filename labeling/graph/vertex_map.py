"""`VertexMap`: from a user's id to the nodes at which a trip leaves and arrives.

Labels are made on a graph of *nodes*. Most vertices are one node, whose number is the vertex's rank
among the sorted ids. A zone, which no path may pass through, is *split* in two. The node with its rank
keeps the edges that leave it, and a new node, numbered after all vertices, takes those that arrive.
Code outside this module asks for nodes, and need not know why a vertex has two.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from labeling.graph.ids import Ranks

_NO_ZONES = np.empty(0, np.uint32)


class Edges(NamedTuple):
    """Edges whose ends are numbers from 0, not ids."""

    tail: np.ndarray  # uint32
    head: np.ndarray  # uint32
    weight: np.ndarray  # float64


class VertexMap(Ranks):
    """Maps the sorted `ids` of a graph to their nodes. `zones` has the zones' ranks, sorted."""

    def __init__(
        self,
        ids: np.ndarray,
        zones: np.ndarray = _NO_ZONES,
        unknown: Callable[[Any], Exception] | None = None,
    ) -> None:
        super().__init__(ids, unknown)
        self.split = zones  # the ranks of the vertices that have two nodes
        self.split_by = "zones" if zones.size else ""  # the reason, for messages
        self.node_count = ids.size + zones.size

    @cached_property
    def arrival(self) -> np.ndarray:
        """For each vertex, the node at which a trip to it ends. A trip leaves at the vertex's rank."""
        arrival = np.arange(self.ids.size, dtype=np.uint32)
        arrival[self.split] = np.arange(self.ids.size, self.node_count)
        return arrival

    @cached_property
    def passable(self) -> np.ndarray:
        """For each vertex, whether a path may lead through it."""
        return np.bincount(self.split, minlength=self.ids.size) == 0

    def nodes(self, ranks: Any, arriving: bool) -> Any:
        """Return the nodes where trips leave `ranks` (one or an array), or end there if `arriving`."""
        return self.arrival[ranks].astype(np.int64) if arriving and self.split.size else ranks

    def by_node(self, values: np.ndarray) -> np.ndarray:
        """Turn an array with a value for each vertex into one with a value for each node."""
        return np.append(values, values[self.split]) if self.split.size else values

    def node_edges(self, edges: Edges, directed: bool) -> tuple[Edges, bool]:
        """Turn edges between vertices into edges between nodes, and say whether those are directed.

        An edge of weight 0 from the first node of a zone to its second makes its distance to itself 0.
        """
        if not self.split.size:
            return edges, directed
        tail, head, weight = edges
        if not directed:
            tail, head, weight = np.append(tail, head), np.append(head, tail), np.tile(weight, 2)
        tail, head = np.append(tail, self.split), self.arrival[np.append(head, self.split)]
        return Edges(tail, head, np.append(weight, np.zeros(self.split.size))), True
