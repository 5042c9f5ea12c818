"""The graphs and pairs that every side is measured on."""

import gzip
import math
import re
from pathlib import Path

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, dijkstra

import labeling

_WALK_STEPS = 40


def graph_named(name):
    if match := re.fullmatch(r"(grid|city|delaunay):(\d+)", name):
        return getattr(labeling.generators, match[1])(int(match[2]))
    if match := re.fullmatch(r"(acyclic|downhill|oriented|fan):(\d+)", name):
        return fan(int(match[2])) if match[1] == "fan" else one_way_grid(int(match[2]), match[1])
    return labeling.read_graph(name)


def one_way_grid(side, kind):
    """Edges follow a random order of the vertices, or all lead right and down, or toss a coin."""
    tails, heads, weights = labeling.generators.grid(side).edges()
    random = np.random.default_rng(0)
    height = random.permutation(side * side)
    flip = {
        "acyclic": height[tails] > height[heads],
        "downhill": tails > heads,
        "oriented": random.random(tails.size) < 0.5,
    }[kind]
    ends = np.where(flip, heads, tails), np.where(flip, tails, heads)
    return labeling.Graph.from_edges(*ends, weights)


def fan(side):
    """A grid whose right half has a short way to every vertex of a long dipath in its left half.

    The dipath runs rightwards along the middle row, on heavy edges. All other edges are light, and lead
    left or towards that row. So no portal on the dipath covers another.
    """
    tails, heads, _ = labeling.generators.grid(side).edges()
    tails, heads = np.minimum(tails, heads), np.maximum(tails, heads)
    start = side // 2 * side
    across = heads == tails + 1
    heavy = across & (start <= tails) & (heads < start + side // 2)
    flip = np.where(across, ~heavy, tails >= start)
    tails, heads = np.where(flip, heads, tails), np.where(flip, tails, heads)
    weights = np.where(heavy, 10 * side, 1)
    # A cycle at the dipath's start draws the root of the layers there, which is the hard case.
    cycle = [start, side * side]
    return labeling.Graph.from_edges(
        np.r_[tails, cycle], np.r_[heads, cycle[::-1]], np.r_[weights, 1, 1]
    )


def arcs_of(graph):
    """Tails and heads as places in `graph.vertices`, and the lightest weight for each pair."""
    tails, heads, weights = graph.edges()
    tails, heads = (np.searchsorted(graph.vertices, ends) for ends in (tails, heads))
    if not graph.directed:
        tails, heads, weights = np.r_[tails, heads], np.r_[heads, tails], np.r_[weights, weights]
    order = np.lexsort((weights, heads, tails))
    first = np.diff((tails * graph.vertices.size + heads)[order], prepend=-1) != 0
    return tails[order[first]], heads[order[first]], weights[order[first]]


def matrix_of(size, tails, heads, weights):
    return coo_array(
        (weights, (tails.astype(np.int32), heads.astype(np.int32))), (size, size)
    ).tocsr()


def coordinates_of(name, matrix):
    """Longitudes and latitudes for pyroutingkit, which orders by them, and where they come from."""
    size = matrix.shape[0]
    beside = Path(name.replace(".gr", ".co"))
    if ".gr" in name and beside.exists():
        with (gzip.open if beside.suffix == ".gz" else open)(beside, "rt") as file:
            points = np.loadtxt(file, comments=["c", "p"], usecols=(2, 3)) / 1e6
        return *points.T, beside.name
    if name.startswith(("grid:", "city:")):
        rows, columns = np.divmod(np.arange(size), math.isqrt(size))
        return columns / 1e3, rows / 1e3, "the generator's lattice"
    labels = connected_components(matrix, directed=False)[1]
    nearest = np.where(labels == np.bincount(labels).argmax(), np.inf, -1)
    hops = []
    for _ in range(5):
        hops.append(dijkstra(matrix, False, nearest.argmax(), unweighted=True))
        hops[-1][np.isinf(hops[-1])] = 0
        nearest = np.minimum(nearest if len(hops) != 2 else hops[-1], hops[-1])
    return (hops[1] - hops[2]) / 1e3, (hops[3] - hops[4]) / 1e3, "hop counts (the file has none)"


def near_pairs(matrix, count, random):
    """Random sources, and where a short random walk from each ends."""
    sources = targets = random.integers(0, matrix.shape[0], count)
    for _ in range(_WALK_STEPS if matrix.nnz else 0):
        first = matrix.indptr[targets]
        degree = matrix.indptr[targets + 1] - first
        arc = np.minimum(first + (random.random(count) * degree).astype(int), matrix.nnz - 1)
        targets = np.where(degree > 0, matrix.indices[arc], targets)
    return sources, targets
