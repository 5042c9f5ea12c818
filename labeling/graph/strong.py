"""Strong components, and the acyclic graph that is left when each becomes one vertex."""

import numpy as np

from labeling._support.interrupts import interruptible
from labeling.graph.adjacency import Adjacency, adjacency_among, tails_of, with_arcs
from labeling.graph.vertex_map import Edges


def strong_components(graph: Adjacency) -> np.ndarray:
    """Return each vertex's strong component (int32), numbered in order of their lowest vertices."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    if not graph.size:
        return np.empty(0, np.int32)
    first_out, head, weight, _ = with_arcs(graph, graph.forward < np.inf)
    arcs = csr_array((weight, head.view(np.int32), first_out.view(np.int32)), (graph.size,) * 2)
    count, component = connected_components(arcs, connection="strong")
    # SciPy's own numbers could change with its version, and the bytes of a build with them.
    lowest = np.full(count, graph.size, np.int32)
    np.minimum.at(lowest, component, np.arange(graph.size, dtype=np.int32))
    is_lowest = np.zeros(graph.size, bool)
    is_lowest[lowest] = True
    return (np.cumsum(is_lowest, dtype=np.int32) - 1)[lowest[component]]


@interruptible
def condensed(graph: Adjacency) -> tuple[Adjacency, np.ndarray]:
    """Return the graph of the strong components, with weights of 1, and each vertex's component."""
    component = strong_components(graph)
    tails, heads = component[tails_of(graph)], component[graph.head]
    between = (graph.forward < np.inf) & (tails != heads)
    tails, heads = tails[between].view(np.uint32), heads[between].view(np.uint32)
    edges = Edges(tails, heads, np.ones(tails.size))
    return adjacency_among(int(component.max(initial=-1)) + 1, edges, True), component
