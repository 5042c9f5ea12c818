"""The public classes for connectivity after failures: the oracle, and its view of one scenario."""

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
    """Connectivity in an undirected graph after a few vertices and edges fail.

    Build it once, and call `without` for each set of failures. `save` and `load` keep it in a file.

    Parameters
    ----------
    graph : Graph
        An undirected graph without zones. A directed one will do if its arcs come in equal pairs.
    max_failures : int, default 4
        The most vertices and edges, counted together, that may fail at once.

    Raises
    ------
    LabelingError
        If the graph is directed or has zones, or `max_failures` is not from 1 to 1,048,576.

    Examples
    --------
    >>> from labeling import Graph
    >>> from labeling.failures import ConnectivityOracle
    >>> oracle = ConnectivityOracle(Graph.from_edges([1, 2], [2, 3], directed=False), max_failures=1)
    >>> oracle.without(vertices=[2]).connected(1, 3)
    False
    >>> oracle.without(edges=[(2, 3)]).connected(1, 2)
    True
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
        """The most vertices and edges, counted together, that `without` accepts."""
        return self._structure.max_failures

    def without(self, vertices: Any = None, edges: Any = None) -> "ConnectivityView":
        """Return a view of the graph in which some vertices and edges have failed.

        The oracle does not change, so any number of views can be in use at once.

        Parameters
        ----------
        vertices : sequence of ids, optional
            The vertices that have failed.
        edges : sequence of pairs of ids, optional
            The edges that have failed, with their ends in either order. Parallel edges fail together.

        Returns
        -------
        ConnectivityView
            A view whose `connected` answers queries about this scenario.

        Raises
        ------
        LabelingError
            If a vertex or an edge is not in the graph, or there are more than `max_failures`.
        """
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
    """The graph after some failures. It never changes.

    Get one from `ConnectivityOracle.without`, rather than by calling this class.

    Parameters
    ----------
    oracle : ConnectivityOracle
        The oracle that made the view.
    *recovery : Any
        The components that the failures leave, in the oracle's internal form.
    """

    def __init__(self, oracle: ConnectivityOracle, *recovery: Any) -> None:
        self._oracle, self._recovery = oracle, recovery

    def connected(self, u: Any, v: Any) -> bool:
        """Return whether a path that avoids the failures joins two vertices.

        Parameters
        ----------
        u, v : int or str
            The ids of the two vertices.

        Returns
        -------
        bool
            Whether there is such a path. It is False if `u` or `v` has failed.
        """
        return self._oracle._connected_in(self._recovery, u, v)  # noqa: SLF001 (a view is part of it)

    def __repr__(self) -> str:
        return f"<ConnectivityView of {self._oracle!r}>"
