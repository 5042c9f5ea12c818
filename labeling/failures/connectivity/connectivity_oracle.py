"""`ConnectivityOracle`, and its views."""

from typing import Any

import numpy as np

from labeling._support.arguments import positive_count
from labeling._support.compiled import entry_of
from labeling._support.interrupts import interruptible
from labeling.errors import LabelingError
from labeling.failures.connectivity.recovery import connected, recover
from labeling.failures.connectivity.stock import Stock, stock_of
from labeling.failures.failed import check_count, failed_edges, failed_vertices, undirected
from labeling.failures.saving import Saved
from labeling.graph.graph import Graph

_MOST_FAILURES = 1 << 20


class ConnectivityOracle(Saved):
    """Connectivity in an undirected graph, after at most `max_failures` vertices and edges fail.

    >>> oracle = ConnectivityOracle(Graph.from_edges([1, 2], [2, 3], directed=False), max_failures=1)
    >>> oracle.without(vertices=[2]).connected(1, 3)
    False
    """

    _SCHEME, _KIND = "failure-connectivity", Stock

    @interruptible
    def __init__(self, graph: Graph, max_failures: int = 4) -> None:
        failures = positive_count(max_failures, "max_failures")
        if failures > _MOST_FAILURES:
            raise LabelingError(
                f"max_failures is at most {_MOST_FAILURES:,}: for more, use SubgraphConnectivity"
            )
        adjacency = undirected(graph, "ConnectivityOracle")
        self._start(graph.vertices, stock_of(adjacency, failures))

    def _start(self, ids: np.ndarray, structure: Stock) -> None:
        super()._start(ids, structure)
        room = np.empty((3, 1), np.int64)
        self._recover = entry_of(recover, structure, room[0], 0, room)
        self._connected = entry_of(connected, structure, room, 0, 0, 0, 0)

    @property
    def max_failures(self) -> int:
        """The most vertices and edges that a view may lack."""
        return self._structure.max_failures

    def without(self, vertices: Any = None, edges: Any = None) -> "ConnectivityView":
        """A view without these `vertices`, and these `edges`, which are pairs of ids."""
        stock, failed = self._structure, failed_vertices(self._ranks, vertices, "vertices")
        pairs = [] if edges is None else failed_edges(self._ranks, edges, "edges", stock, True)
        count, advice = len(failed) + len(pairs), "raise max_failures, or use SubgraphConnectivity"
        check_count(count, stock.max_failures, advice)
        ends = np.array([*failed, *(end for pair in pairs for end in pair)], np.int64)
        room = np.empty((3, 1 + count * stock.cuts_a_failure), np.int64)
        return ConnectivityView(self, room, *self._recover(stock, ends, len(failed), room))

    def _connected_in(self, recovery: Any, u: Any, v: Any) -> bool:
        ends = self._ranks.of_one(u), self._ranks.of_one(v)
        return self._connected(self._structure, *recovery, *ends)

    def __repr__(self) -> str:
        size = self._ranks.ids.size
        return f"<ConnectivityOracle: {size:,} vertices, max_failures {self.max_failures}>"


class ConnectivityView:
    """The graph after some failures, from `ConnectivityOracle.without`. It never changes."""

    def __init__(self, oracle: ConnectivityOracle, *recovery: Any) -> None:
        self._oracle, self._recovery = oracle, recovery

    def connected(self, u: Any, v: Any) -> bool:
        """Whether a path joins `u` and `v`; False if either has failed."""
        return self._oracle._connected_in(self._recovery, u, v)  # noqa: SLF001 (a view is part of it)

    def __repr__(self) -> str:
        return f"<ConnectivityView of {self._oracle!r}>"
