import networkx as nx
import numpy as np
import pytest
import scipy.sparse

import labeling
from labeling import Graph, LabelingError, generators


def edge_set(graph):
    return sorted(zip(*(column.tolist() for column in graph.edges()), strict=True))


def as_networkx(graph):
    result = nx.DiGraph() if graph.directed else nx.Graph()
    result.add_weighted_edges_from(edge_set(graph))
    return result


def test_parallel_edges_stay_and_loops_go():
    graph = Graph.from_edges(["b", "b", "c"], ["a", "a", "c"], [5, 3, 1])
    assert graph.vertices.tolist() == ["a", "b", "c"]
    assert edge_set(graph) == [("b", "a", 3), ("b", "a", 5)]


def test_the_callers_arrays_are_neither_changed_nor_shared():
    ids, weights = np.array([2, 1]), np.array([1.0, 2.0])
    graph = Graph.from_edges(ids, ids[::-1], weights, vertices=ids)
    weights[:] = -1
    assert ids.tolist() == [2, 1] and ids.flags.writeable
    assert edge_set(graph) == [(1, 2, 2), (2, 1, 1)]


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
def test_from_networkx(kind):
    source = kind([("a", "b", {"length": 2}), ("b", "c", {"length": 0.5})])
    source.add_node("alone")
    oracle = labeling.build(Graph.from_networkx(source, weight="length"), epsilon=0)
    back = np.inf if source.is_directed() else 2.5
    assert oracle.distances(["a", "c", "a"], ["c", "a", "alone"]).tolist() == [2.5, back, np.inf]
    assert {edge[2] for edge in edge_set(Graph.from_networkx(source, weight=None))} == {1}
    with pytest.raises(LabelingError, match="no 'time' attribute"):
        Graph.from_networkx(source, weight="time")


def test_from_scipy_keeps_zeros_and_does_not_add_repeats():
    matrix = scipy.sparse.coo_array(([3, 5, 0], ([0, 0, 1], [1, 1, 2])), shape=(4, 4))
    graph = Graph.from_scipy(matrix)
    assert graph.vertices.size == 4
    assert edge_set(graph) == [(0, 1, 3), (0, 1, 5), (1, 2, 0)]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([1], [2], [-3]), "edge 1 → 2: the weight is negative"),
        (([1], [2], [np.nan]), "NaN"),
        (([1], [2], [-np.inf]), "negative"),
        (([1], [2], [1e300]), "rescale"),
        (([1], [2], ["far"]), "real numbers"),
        (([1, 2], [2], [1]), "one length"),
        (([1], ["b"], [1]), "one kind"),
        (([1.5], [2], [1]), "1.5"),
        (([2**64], [2], [1]), "64-bit"),
        (([(0, 1)], [2], [1]), r"\(0, 1\)"),
        (([1], [2], [1], True, [1]), "vertex 2 is not among"),
        (([], [], [], True, range(10**10)), "limit"),
    ],
)
def test_bad_edges_are_refused(arguments, cause):
    with pytest.raises(LabelingError, match=cause):
        Graph.from_edges(*arguments)


@pytest.mark.parametrize("make", [generators.grid, generators.delaunay, generators.city])
def test_generators_follow_their_seed(make):
    assert edge_set(make(30, seed=1)) == edge_set(make(30, seed=1)) != edge_set(make(30, seed=2))
    with pytest.raises(LabelingError, match="whole number"):
        make(0)


def test_the_grid_and_the_mesh_are_planar_and_connected():
    for graph in (generators.grid(9, 7), generators.delaunay(200)):
        assert nx.is_planar(as_networkx(graph)) and nx.is_connected(as_networkx(graph))


def test_the_city_has_one_way_streets_and_crossings():
    city = as_networkx(generators.city(10_000))
    one_way = sum(not city.has_edge(head, tail) for tail, head in city.edges)
    assert 0.02 < one_way / city.number_of_edges() < 0.3
    assert not nx.is_planar(city)
    assert max(map(len, nx.strongly_connected_components(city))) > 9000
