"""What a worker needs, and the small job that makes it load or compile its kernels."""

import functools
from collections.abc import Callable

import numpy as np

from cluster import Software
from labeling.compiled.cache import CACHE_VARIABLE, cache_root
from labeling.graph.adjacency import adjacency_of, induced
from labeling.graph.generators import grid
from labeling.graph.search import hops_from
from labeling.schemes import Construction, Cover, Framed, RowWise
from labeling.schemes.piece import Above, label_piece
from labeling.separators.cells import cells_of
from labeling.separators.planar.candidate import try_cycle
from labeling.separators.planar.regions import MOST_DIPATHS, Regions
from labeling.separators.separator import NO_VERTICES
from labeling.store.records import seal


def software_for(cover: Cover) -> Software:
    """The software of the jobs that label `cover`."""
    return software_with(functools.partial(_warm_up, cover.construction, cover.guide is not None))


def software_with(warm_up: Callable[[], None]) -> Software:
    """The software of any build."""
    return Software(
        packages=("labeling", "cluster"),
        requirements=("filelock", "msgpack", "numba", "numpy"),
        environment={CACHE_VARIABLE: str(cache_root().absolute())},
        warm_up=warm_up,
    )


def _warm_up(construction: Construction | RowWise, guided: bool) -> None:
    graph = adjacency_of(grid(2, 1) if guided else grid(3))
    graph.forward[:] = 0  # the one weight that the codes of every build can hold
    path, above = np.arange(2, dtype=np.uint32), Above()
    if isinstance(construction, RowWise):
        construction.labels(graph, 0, graph.size)
        return
    if guided:
        induced(graph, path)
        hubs = 2 * (construction.prices.cheapest_path == np.inf)
        columns = np.array([[0], [2], [-1], [hubs], [0]], np.int32)
        dipaths = (2 - hubs) * np.eye(1, MOST_DIPATHS, dtype=np.int32)
        above = Above(regions=Regions._make([*columns, dipaths, np.zeros((1, 1), np.uint8)]))
        if isinstance(construction, Framed):
            construction.extended(graph, [2], None)
    else:
        hops_from(graph, cells_of(graph, NO_VERTICES).vertices(np.zeros(1, np.int64)))
        if construction.prices.cheapest_path < np.inf:
            construction.prices.path(graph, path, path[:0])
            construction.path_entries(graph, path, path[:0])
        if construction.prices.cheapest_cycle < np.inf:
            try_cycle(graph, construction.prices)
    labels, _ = label_piece(construction, graph, above)
    seal(labels.lengths, labels.values, np.arange(graph.size), 0)
