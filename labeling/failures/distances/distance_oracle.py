"""`FailureDistanceOracle`."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from labeling._support.arguments import positive_count
from labeling._support.compiled import entry_of
from labeling._support.interrupts import interruptible
from labeling._support.threads import per_thread
from labeling.errors import LabelingError
from labeling.failures.distances.dual_tables import dual_tables, no_dual_tables, work_of
from labeling.failures.distances.queries import Failure, Tables, distance_without, route_without
from labeling.failures.distances.single import single_tables
from labeling.failures.distances.trees import NOBODY
from labeling.failures.failed import check_count, failed_edges, failed_vertices
from labeling.failures.saving import Saved
from labeling.graph.adjacency import Adjacency, node_graph, tails_of, with_arcs
from labeling.graph.graph import Graph, require_graph
from labeling.graph.search import new_search

_FEW_HUNDRED, _MOST_WORK = 500, 2 * 10**8
_NONE = NOBODY, NOBODY


class FailureDistanceOracle(Saved):
    """Exact distances and routes in a small graph, directed or not, with one or two failures.

    `max_failures` is 1 or 2. One failure suits a few thousand vertices, and two a few hundred. The
    default is 2 for up to 500 vertices, unless their paths are so long that it would take minutes.

    >>> graph = Graph.from_edges([1, 2, 1], [2, 3, 3], [1, 1, 5])
    >>> FailureDistanceOracle(graph).distance(1, 3, avoid=[2])
    5.0
    """

    _SCHEME, _KIND = "failure-distance", Tables

    @interruptible
    def __init__(self, graph: Graph, max_failures: int | None = None) -> None:
        require_graph(graph, "FailureDistanceOracle")
        if max_failures is not None and positive_count(max_failures, "max_failures") > 2:
            raise LabelingError(
                "max_failures must be 1 or 2: for more, build labels with routes and use "
                "oracle.distance(u, v, avoid=...)"
            )
        split = node_graph(graph)
        single = single_tables(split)
        if max_failures is None:
            max_failures = 1 + (split.size <= _FEW_HUNDRED and work_of(single) <= _MOST_WORK)
        dual = dual_tables(split, single) if max_failures == 2 else no_dual_tables()
        arrival = graph.vertex_map.arrival
        terms = int(not graph.directed), int(max_failures)
        self._start(graph.vertices, Tables._make((*split, arrival, *terms, single, dual)))

    def _start(self, ids: np.ndarray, structure: Tables) -> None:
        super()._start(ids, structure)
        self._graph = Adjacency(*structure[:4])
        self._search = per_thread(partial(new_search, self._graph))
        self._vertex = np.empty(self._graph.size, np.uint32)
        self._vertex[: ids.size] = self._vertex[structure.arrival] = np.arange(ids.size)
        # The user's own arcs: to a zone itself, and not from a zone to its other half.
        arcs = with_arcs(self._graph, self._graph.forward < np.inf)
        tails, heads = self._vertex[tails_of(arcs)], self._vertex[arcs.head]
        arcs = with_arcs(arcs._replace(head=heads), tails != heads)
        self._arcs = arcs._replace(head=arcs.head[np.lexsort((arcs.head, tails_of(arcs)))])

    @property
    def max_failures(self) -> int:
        """The most vertices and edges that a query may avoid."""
        return self._structure.max_failures

    def distance(self, u: Any, v: Any, avoid: Any = None, avoid_edges: Any = None) -> float:
        """The distance from `u` to `v` without the vertices `avoid` and the pairs `avoid_edges`.

        It is `inf` if there is no way, or if `u` or `v` has failed. An edge of an undirected graph
        fails both ways, and parallel edges fail together.
        """
        ends, failures = self._asked(u, v, avoid, avoid_edges)
        return self._distance(self._structure, self._search(), *ends, *failures)

    def route(self, u: Any, v: Any, avoid: Any = None, avoid_edges: Any = None) -> list[Any] | None:
        """The vertices of a path as long as `distance`, or None."""
        ends, failures = self._asked(u, v, avoid, avoid_edges)
        left, path = np.full(self._graph.size, -1.0), np.empty(self._graph.size, np.int64)
        count = route_without(self._structure, self._search(), ends, failures, left, path)
        ranks = self._vertex[path[:count]]
        return self._ranks.ids[ranks[: 1 if u == v else None]].tolist() or None

    @cached_property
    def _distance(self) -> Callable[..., float]:
        return entry_of(distance_without, self._structure, self._search(), 0, 0, _NONE, _NONE)

    def _asked(
        self, u: Any, v: Any, avoid: Any, avoid_edges: Any
    ) -> tuple[tuple[int, int], tuple[Failure, Failure]]:
        tables, source, target = self._structure, self._ranks.of_one(u), self._ranks.of_one(v)
        vertices = failed_vertices(self._ranks, avoid, "avoid")
        edges = failed_edges(self._ranks, avoid_edges, "avoid_edges", self._arcs, tables.both_ways)
        more = "give max_failures=2, or for more " if tables.max_failures == 1 else "for more, "
        advice = f"{more}use oracle.distance(u, v, avoid=...) on labels with routes"
        check_count(len(vertices) + len(edges), tables.max_failures, advice)
        arrival = tables.arrival.item
        failures = [(arrival(own) if own == target else own, NOBODY) for own in vertices]
        for tail, head in edges:
            # Of an undirected edge at a zone, only the way out of the source or in to the target counts.
            if tables.both_ways and (head == source or (tail == target and tail != source)):
                tail, head = head, tail
            failures.append((tail, arrival(head)))
        first, second, *_ = *failures, _NONE, _NONE
        return (source, arrival(target)), (first, second)

    def __repr__(self) -> str:
        size = self._ranks.ids.size
        return f"<FailureDistanceOracle: {size:,} vertices, max_failures {self.max_failures}>"
