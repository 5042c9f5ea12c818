"""Seeded small graphs of many shapes."""

import itertools

import networkx as nx
import numpy as np

from labeling import Graph


def _grid(random):
    return nx.grid_2d_graph(*random.integers(5, 14, 2).tolist())


def _bridged(random):
    shape = nx.convert_node_labels_to_integers(_grid(random))
    shape.add_edges_from(random.integers(0, len(shape), (6, 2)).tolist())
    return shape


def _king(random):
    return nx.strong_product(*map(nx.path_graph, random.integers(5, 12, 2).tolist()))


SHAPES = {
    "grid": _grid,
    "bridged": _bridged,
    "king": _king,
    "triangles": lambda random: nx.triangular_lattice_graph(8, int(random.integers(8, 24))),
    "torus": lambda random: nx.grid_2d_graph(9, int(random.integers(5, 12)), periodic=True),
    "islands": lambda random: nx.disjoint_union_all(
        [_grid(random), nx.path_graph(7), nx.empty_graph(9), nx.complete_graph(5)]
    ),
    "random": lambda random: nx.gnm_random_graph(70, 170, seed=int(random.integers(1 << 30))),
    "path": lambda random: nx.path_graph(int(random.integers(2, 120))),
    "star": lambda random: nx.star_graph(int(random.integers(2, 120))),
    "tree": lambda random: nx.random_labeled_tree(120, seed=int(random.integers(1 << 30))),
    "clique": lambda random: nx.complete_graph(int(random.integers(2, 45))),
}

WEIGHTS = {
    "whole": lambda random, count: random.integers(1, 100, count),
    "ties": lambda random, count: np.ones(count),
    "zeros": lambda random, count: random.integers(0, 3, count),
    "fractions": lambda random, count: random.random(count),
    "tiny": lambda random, count: random.uniform(0.5e-4, 2e-4, count),
    "large": lambda random, count: random.uniform(0.5e7, 2e7, count),
    "spread": lambda random, count: 10 ** random.uniform(-9, 15, count),
    "extremes": lambda random, count: random.choice([0, 1e-9, 1, 1e15], count),
}


def sample_graph(shape, weights, directed, seed):
    """A directed one has some one-way edges, and different weights each way on the others."""
    random = np.random.default_rng(seed)
    drawn = nx.convert_node_labels_to_integers(SHAPES[shape](random))
    ends = np.array(drawn.edges, int).reshape(-1, 2)
    if directed:
        ends = np.concatenate((ends, ends[:, ::-1]))
        ends = ends[random.random(len(ends)) < 0.87]
    lengths = WEIGHTS[weights](random, len(ends))
    return Graph.from_edges(ends[:, 0], ends[:, 1], lengths, directed, range(len(drawn)))


def with_roads(shape, weights, directed, seed):
    """A sample whose edges are drawn out into chains, with trees hanging on them, as in a map."""
    random = np.random.default_rng(seed)
    drawn = nx.convert_node_labels_to_integers(SHAPES[shape](random))
    ends, size = [], len(drawn)
    for u, v in drawn.edges:
        count = int(random.choice([0, 1, 2, 5, 70], p=[0.3, 0.3, 0.2, 0.18, 0.02]))
        ends += itertools.pairwise([u, *range(size, size + count), v])
        size += count
    for leaf in range(size, size := size + size // 2):
        ends.append((leaf - 1 if random.random() < 0.6 else int(random.integers(leaf)), leaf))
    ends = np.array(ends)
    if directed:
        ends = np.concatenate((ends, ends[:, ::-1]))
        ends = ends[random.random(len(ends)) < 0.97]
    lengths = WEIGHTS[weights](random, len(ends))
    return Graph.from_edges(ends[:, 0], ends[:, 1], lengths, directed, range(size))


def write_dimacs(path, graph):
    """Without a `p` line, so that the ids stay as they are."""
    arcs = list(zip(*(column.tolist() for column in graph.edges()), strict=True))
    if not graph.directed:
        arcs += [(head, tail, weight) for tail, head, weight in arcs]
    path.write_text("".join(f"a {tail} {head} {weight!r}\n" for tail, head, weight in arcs))
    return path


def edges_of(graph):
    """Sorted triples, the lower end first if the graph is undirected."""
    triples = zip(*(column.tolist() for column in graph.edges()), strict=True)
    return sorted((u, v, w) if graph.directed or u < v else (v, u, w) for u, v, w in triples)
