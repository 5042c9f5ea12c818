import math
from collections import Counter

import networkx as nx
import numpy as np
import pytest

import labeling
from labeling import Graph, LabelingError, generators
from tests.support.graphs import SHAPES, sample_graph


def assert_is_a_division(graph, pieces, r):
    tails, heads, _ = graph.edges()
    assert sorted(edge for piece in pieces for edge in piece.edges) == list(range(tails.size))
    pieces_of = Counter(vertex for piece in pieces for vertex in piece.vertices.tolist())
    assert sorted(pieces_of) == graph.vertices.tolist()
    connected = {*tails.tolist(), *heads.tolist()}
    for vertices, boundary, edges in pieces:
        assert 0 < vertices.size <= r and boundary.size <= 6 * math.sqrt(r)
        assert set(vertices.tolist()) & connected == {
            *tails[edges].tolist(),
            *heads[edges].tolist(),
        }
        assert boundary.tolist() == [v for v in vertices.tolist() if pieces_of[v] > 1]


@pytest.mark.parametrize("shape", SHAPES)
def test_every_graph_is_divided(shape):
    for seed, r in enumerate((2, 3, 10, 40, 10**30)):
        graph = sample_graph(shape, "whole", directed=seed % 2, seed=seed)
        assert_is_a_division(graph, labeling.r_division(graph, r), r)


def shuffled(shape):
    ends = np.array(nx.convert_node_labels_to_integers(shape).edges)
    return Graph.from_edges(*np.random.default_rng(0).permutation(len(shape))[ends.T])


def stacked_triangles(size):
    random, faces, shape = np.random.default_rng(0), [(0, 1, 2)], nx.complete_graph(3)
    for new in range(3, size):
        a, b, c = faces.pop(random.integers(len(faces)))
        shape.add_edges_from([(new, a), (new, b), (new, c)])
        faces += [(a, b, new), (a, c, new), (b, c, new)]
    return shuffled(shape)


def globe(size):
    shape = nx.grid_2d_graph(size // 8, 8, periodic=(True, False))
    shape.add_edges_from(
        (pole, (x, y)) for pole, y in (("N", 0), ("S", 7)) for x in range(size // 8)
    )
    return shuffled(shape)


PLANAR = {
    "grid": lambda size: generators.grid(math.isqrt(size)),
    "delaunay": generators.delaunay,
    "tree": lambda size: shuffled(nx.random_labeled_tree(size, seed=0)),
    "star": lambda size: shuffled(nx.star_graph(size)),
    "wheel": lambda size: shuffled(nx.wheel_graph(size)),
    "stacked triangles": stacked_triangles,
    "globe": globe,
    "isolated": lambda size: Graph.from_edges([], [], vertices=range(size)),
}


@pytest.mark.parametrize("shape", PLANAR)
def test_a_planar_graph_has_few_pieces_with_short_boundaries(shape):
    for size in (4000, 16000):
        graph = PLANAR[shape](size)
        for r in (64, 256, 1024):
            pieces = labeling.r_division(graph, r)
            assert_is_a_division(graph, pieces, r)
            assert len(pieces) <= 3 * size / r


def test_the_pieces_speak_in_the_users_ids():
    graph = Graph.from_edges(["a", "b", "b", "c"], ["b", "a", "c", "d"], vertices=list("abcde"))
    assert_is_a_division(graph, labeling.r_division(graph, 2), 2)
    assert labeling.r_division(Graph.from_edges([], []), 5) == []


@pytest.mark.parametrize("r", [1, 0, -3, 2.5, "7", None])
def test_a_bad_r_is_refused(r):
    with pytest.raises(LabelingError, match="r must be"):
        labeling.r_division(generators.grid(3), r)
