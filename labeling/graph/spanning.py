"""Minimum spanning forests."""

import numpy as np

from labeling._support.interrupts import interruptible
from labeling.graph.adjacency import Adjacency, adjacency_among, tails_of
from labeling.graph.vertex_map import Edges


@interruptible
def spanning_forest(graph: Adjacency) -> Adjacency:
    """Return the minimum spanning forest of an undirected graph. Ties go to the edge listed first."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import minimum_spanning_tree

    tails = tails_of(graph)
    edges = np.flatnonzero(tails < graph.head)
    edges = edges[np.argsort(graph.forward[edges], kind="stable")]
    # SciPy gets ranks for weights: they make the forest unique, and it would drop a weight of 0.
    ends = tails[edges].view(np.int32), graph.head[edges].view(np.int32)
    ranks = csr_array((np.arange(1.0, edges.size + 1), ends), (graph.size,) * 2)
    kept = edges[minimum_spanning_tree(ranks).data.astype(np.int64) - 1]
    forest = Edges(tails[kept], graph.head[kept], graph.forward[kept])
    return adjacency_among(graph.size, forest, directed=False)
