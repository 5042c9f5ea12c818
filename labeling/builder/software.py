"""What a worker needs, and the small job that makes it load or compile its kernels."""

import functools

import numpy as np

from cluster import Software
from labeling.compiled.cache import CACHE_VARIABLE, cache_root
from labeling.graph.adjacency import adjacency_of
from labeling.graph.generators import grid
from labeling.graph.search import hops_from
from labeling.schemes import Construction
from labeling.schemes.piece import label_piece
from labeling.separators.cells import cells_of
from labeling.separators.separator import NO_VERTICES
from labeling.store.records import seal


def software_for(construction: Construction) -> Software:
    """The software of a build's jobs."""
    return Software(
        packages=("labeling", "cluster"),
        requirements=("filelock", "msgpack", "numba", "numpy"),
        environment={CACHE_VARIABLE: str(cache_root().absolute())},
        warm_up=functools.partial(_warm_up, construction),
    )


def _warm_up(construction: Construction) -> None:
    graph = adjacency_of(grid(3))
    graph.forward[:] = 0  # the one weight that the codes of every build can hold
    if construction.prices.cheapest_path < np.inf:
        path = np.arange(2, dtype=np.uint32)
        construction.prices.path(graph, path, path[:0])
        construction.path_entries(graph, path, path[:0])
    cells = cells_of(graph, NO_VERTICES)
    hops_from(graph, cells.vertices(np.zeros(1, np.int64)))
    labels, _ = label_piece(construction, graph, 0, [], [])
    seal(labels.lengths, labels.values, np.arange(graph.size), 0)
