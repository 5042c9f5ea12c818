"""Seeded planar graphs of the shapes that are hard for layers, separators or frames."""

import networkx as nx
import numpy as np

from labeling import Graph, generators
from tests.support.graphs import WEIGHTS


def _ends(graph):
    return np.column_stack(graph.edges()[:2])


def _grid(random, size):
    width = int(size**0.5 * random.uniform(0.7, 1.4))
    return _ends(generators.grid(width, size // width))


def _stacked(random, size):
    """A triangulation with a few vertices of very high degree."""
    faces, edges = [(0, 1, 2)], [(0, 1), (1, 2), (2, 0)]
    for vertex in range(3, size):
        a, b, c = faces.pop(random.integers(len(faces)))
        faces += [(a, b, vertex), (b, c, vertex), (c, a, vertex)]
        edges += [(a, vertex), (b, vertex), (c, vertex)]
    return np.array(edges)


def _nested(random, size):
    """Cycles inside each other. The edges of each run one way round."""
    rings = np.arange(size // 6 * 6).reshape(-1, 6)
    around = np.column_stack((rings.ravel(), np.roll(rings, 1, axis=1).ravel()))
    across = np.column_stack((rings[:-1].ravel(), rings[1:].ravel()))
    return np.concatenate((around, across[random.random(len(across)) < 0.6]))


def _wheel(random, size):
    rim = np.arange(1, size)
    return np.column_stack((np.r_[rim, 0 * rim], np.r_[np.roll(rim, 1), rim]))


def _sparse(random, size):
    ends = _ends(generators.delaunay(size, int(random.integers(1 << 30))))
    return ends[random.random(len(ends)) < 0.45]


SHAPES = {
    "grid": _grid,
    "mesh": lambda random, size: _ends(generators.delaunay(size, int(random.integers(1 << 30)))),
    "stacked": _stacked,
    "nested": _nested,
    "wheel": _wheel,
    "sparse": _sparse,
}


def _flipped(ends, flip):
    return np.where(flip[:, None], ends[:, ::-1], ends)


def _acyclic(random, ends):
    height = random.permutation(ends.max() + 1)
    return _flipped(ends, height[ends[:, 0]] > height[ends[:, 1]])


def _alternating(random, ends):
    """Bands that lead outwards and inwards in turn, so that each is a layer."""
    shape = nx.Graph(ends.tolist())
    hops = np.zeros(ends.max() + 1, int)
    for vertex, count in nx.shortest_path_length(shape, int(ends[0, 0])).items():
        hops[vertex] = count
    outwards = _flipped(ends, hops[ends[:, 0]] > hops[ends[:, 1]])
    return _flipped(outwards, hops[outwards[:, 0]] // 2 % 2 == 1)


ORIENTATIONS = {
    "random": lambda random, ends: _flipped(ends, random.random(len(ends)) < 0.5),
    "acyclic": _acyclic,
    "downhill": lambda random, ends: _flipped(ends, random.random(len(ends)) < 0.03),
    "alternating": _alternating,
    "both": lambda random, ends: np.r_[ends, ends[random.random(len(ends)) < 0.8, ::-1]],
    "undirected": lambda random, ends: ends,
}


def planar_graph(shape, orientation, size, seed, weights="whole"):
    """Its vertices are numbered at random."""
    random = np.random.default_rng(seed)
    ends = ORIENTATIONS[orientation](random, SHAPES[shape](random, size))
    count = ends.max() + 1
    tails, heads = random.permutation(count)[ends].T
    lengths = WEIGHTS[weights](random, len(ends))
    return Graph.from_edges(tails, heads, lengths, orientation != "undirected", range(count))
