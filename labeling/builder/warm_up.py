"""The software that a worker needs, and the small job that makes it load or compile its kernels."""

import functools
from collections.abc import Callable

import numpy as np

from labeling._support.compiled.cache import CACHE_VARIABLE, cache_root
from labeling.decomposition.ancestry import ancestry_of
from labeling.decomposition.coarsening import coarsened
from labeling.decomposition.division import in_runs
from labeling.decomposition.planar.candidate import try_cycle
from labeling.decomposition.recursion import decompose
from labeling.decomposition.separator import NO_VERTICES
from labeling.decomposition.tree import Decomposition, with_root
from labeling.graph.adjacency import adjacency_of, induced
from labeling.graph.generators import grid
from labeling.graph.search import hops_from
from labeling.schemes.building import Construction, Cover, Framed, RowWise, Sweeping
from labeling.schemes.piece import label_piece
from labeling.store.records import seal
from labeling_cluster import Software


def software_for(cover: Cover) -> Software:
    """Return what a worker needs to label `cover`."""
    is_decomposed = cover.decomposition is not None
    return software_with(
        functools.partial(_warm_up, cover.construction, is_decomposed, cover.graph.directed)
    )


def software_with(warm_up: Callable[[], None]) -> Software:
    """Return what a worker of any build needs, with `warm_up` as its first job."""
    return Software(
        packages=("labeling", "labeling_cluster"),
        requirements=("filelock", "msgpack", "numba", "numpy"),
        environment={CACHE_VARIABLE: str(cache_root().absolute())},
        warm_up=warm_up,
    )


def _warm_up(construction: Construction | RowWise, is_decomposed: bool, directed: bool) -> None:
    """Call what the jobs of a cover call, on a tiny graph."""
    graph = adjacency_of(grid(2, 1) if is_decomposed else grid(3))
    graph.forward[:] = 0  # the one weight that the codes of every build can hold
    graph = graph._replace(backward=graph.forward.copy()) if directed else graph
    everyone = np.arange(graph.size, dtype=np.uint32)
    if isinstance(construction, RowWise):
        construction.labels(graph, 0, graph.size)
        return
    takes_paths = construction.prices.cheapest_path < np.inf
    if is_decomposed:
        # The one region below the root has both vertices on its separator.
        hubs, path_sizes = (0, [2]) if takes_paths else (2, [])
        regions = with_root(2, [[0], [2], [1], [hubs], [len(path_sizes)]], path_sizes)
        own = Decomposition(everyone, regions)
        if isinstance(construction, Framed):
            construction.extended(graph, [2], None)
    else:
        own = decompose(graph, construction.prices)
        hops_from(graph, coarsened(graph, NO_VERTICES).vertices(np.zeros(1, np.int64)))
        if takes_paths:
            construction.prices.path(graph, everyone[:2], NO_VERTICES)
            construction.path_entries(graph, everyone[:2], NO_VERTICES)
        if construction.prices.cheapest_cycle < np.inf:
            try_cycle(graph, construction.prices)
    if isinstance(construction, Sweeping):
        construction.distances_above(induced(graph, own.order), ancestry_of(own.regions))
        construction.hub_entries(graph, np.array([0, graph.size]), everyone[:1])
    (lineage,) = in_runs(graph.size, graph.size).lineage_tables()
    labels, _ = label_piece(construction, graph, lineage, own, [], is_decomposed)
    seal(labels.lengths, labels.values, 0)
