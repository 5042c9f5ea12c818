"""The public class for connectivity under vertex updates, over `amortized` and `worst_case`."""

import threading
from typing import Any

import numpy as np

from labeling._support.arguments import flag
from labeling._support.compiled import entry_of
from labeling._support.interrupts import interruptible
from labeling.failures.failed import undirected
from labeling.failures.subgraph import amortized
from labeling.failures.subgraph import worst_case as bounded
from labeling.graph.graph import Graph
from labeling.graph.ids import Ranks


class SubgraphConnectivity:
    """Connectivity in an undirected graph whose vertices are switched on and off.

    All vertices start active. Threads may share one instance; their calls take turns.

    Parameters
    ----------
    graph : Graph
        An undirected graph without zones. A directed one will do if its arcs come in equal pairs.
    worst_case : bool, default False
        By default an update is quick on average, but now and then takes as long as a search of the
        whole graph. If true, a structure that is never rebuilt bounds the time of each update.

    Raises
    ------
    LabelingError
        If the graph is directed or has zones.

    Examples
    --------
    >>> from labeling import Graph
    >>> from labeling.failures import SubgraphConnectivity
    >>> network = SubgraphConnectivity(Graph.from_edges([1, 2], [2, 3], directed=False))
    >>> network.deactivate(2)
    >>> network.connected(1, 3)
    False
    >>> network.activate(2)
    >>> network.connected(1, 3)
    True
    """

    @interruptible
    def __init__(self, graph: Graph, worst_case: bool = False) -> None:
        adjacency = undirected(graph, "SubgraphConnectivity")
        start = bounded.start if flag(worst_case, "worst_case") else amortized.start
        self.__setstate__((graph.vertices, start(adjacency, np.ones(adjacency.size, bool))))

    def __getstate__(self) -> tuple[np.ndarray, Any]:
        return self._ranks.ids, self._state

    def __setstate__(self, state: tuple[np.ndarray, Any]) -> None:
        self._ranks, self._state, self._lock = Ranks(state[0]), state[1], threading.Lock()
        self._is_active = self._state.is_active
        variant: Any = bounded if isinstance(self._state, bounded.WorstCase) else amortized
        self._switch = entry_of(variant.switch, self._state, 0)
        self._connected = entry_of(variant.connected, self._state, 0, 0)

    def activate(self, v: Any) -> None:
        """Switch a vertex on. Nothing happens if it is already active.

        Parameters
        ----------
        v : int or str
            The id of the vertex.
        """
        self._set(v, True)

    def deactivate(self, v: Any) -> None:
        """Switch a vertex off. Nothing happens if it is already inactive.

        Parameters
        ----------
        v : int or str
            The id of the vertex.
        """
        self._set(v, False)

    def connected(self, u: Any, v: Any) -> bool:
        """Return whether a path of active vertices joins two vertices.

        Parameters
        ----------
        u, v : int or str
            The ids of the two vertices.

        Returns
        -------
        bool
            Whether there is such a path. It is False if `u` or `v` is inactive.
        """
        one, other = self._ranks.of_one(u), self._ranks.of_one(v)
        with self._lock:
            if not (self._is_active[one] and self._is_active[other]):
                return False
            return self._connected(self._state, one, other)

    def _set(self, v: Any, active: bool) -> None:
        vertex = self._ranks.of_one(v)
        with self._lock:
            if self._is_active[vertex] != active:
                self._switch(self._state, vertex)

    def __repr__(self) -> str:
        return (
            f"<SubgraphConnectivity: {self._is_active.sum():,} of {self._is_active.size:,} active>"
        )
