"""Reachability labels: exact on all pairs, and within their bounds."""

import math
import pickle

import networkx as nx
import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

import labeling
from labeling import Graph, LabelingError, client
from labeling.format.address import shared_entries
from labeling.format.blocks import blocks_of
from labeling.format.envelope import unwrap_pair, wrap
from labeling.schemes.reachability.decoder import ReachabilityBlock
from tests.support import graphs
from tests.support.planar import ORIENTATIONS, SHAPES, planar_graph
from tests.support.reference import all_pairs


def reached_from(graph, sources):
    tails, heads, _ = graph.edges()
    size = graph.vertices.size
    arcs = csr_array((np.ones(tails.size), (tails, heads)), (size, size))
    reached = np.zeros((len(sources), size), bool)
    for row, source in enumerate(sources):
        reached[row, breadth_first_order(arcs, source, graph.directed, False)] = True
    return reached


def assert_exact(graph, **options):
    oracle, ids = labeling.build(graph, scheme="reachability", **options), graph.vertices
    true, answers = reached_from(graph, ids), oracle.matrix(ids, ids)
    assert answers.dtype == bool
    assert np.array_equal(answers, true)
    random = np.random.default_rng(0)
    for pairs in map(np.argwhere, (true, ~true)):
        us, vs = random.permutation(pairs)[:25].T
        assert np.array_equal(oracle.reachables(us, vs), true[us, vs])
        for u, v in zip(us.tolist(), vs.tolist(), strict=True):
            decoded = client.reachable(oracle.label(u), oracle.label(v))
            assert oracle.reachable(u, v) is decoded is bool(true[u, v])
    return oracle


@pytest.mark.parametrize("orientation", ORIENTATIONS)
@pytest.mark.parametrize("shape", SHAPES)
def test_planar_digraphs(shape, orientation):
    for seed, (size, piece_size) in enumerate([(20, 1), (200, 30), (700, 150), (700, None)]):
        graph = planar_graph(shape, orientation, size, seed)
        oracle = assert_exact(graph, method="planar", piece_size=piece_size)
        assert not oracle.info()["counts"]["hubs"]


@pytest.mark.parametrize("method", ["auto", "cuts"])
@pytest.mark.parametrize("shape", graphs.SHAPES)
def test_any_digraph(shape, method):
    for seed in range(3):
        tails, heads, weights = graphs.sample_graph(shape, "zeros", False, seed).edges()
        flip = np.random.default_rng(seed).random(tails.size) < seed / 4
        ends = np.where(flip, heads, tails), np.where(flip, tails, heads)
        size = max(tails.max(), heads.max()) + 2
        assert_exact(
            Graph.from_edges(*ends, weights, True, range(size)), method=method, piece_size=20
        )


@pytest.mark.parametrize("beside", [0, 1500])
def test_what_is_not_planar_gets_hubs(beside):
    tails, heads, _ = labeling.generators.grid(34).edges()
    bridges = np.sort(np.random.default_rng(0).integers(0, 34 * 34, (2, 6)), axis=0)
    chain = 34 * 34 + np.arange(beside)
    tails, heads = np.r_[tails, bridges[0], chain[1:]], np.r_[heads, bridges[1], chain[:-1]]
    graph = Graph.from_edges(tails, heads, np.ones(tails.size))
    assert assert_exact(graph, piece_size=200).info()["counts"]["hubs"] > 0
    with pytest.raises(LabelingError, match=r"not planar.*'auto'"):
        labeling.build(graph, scheme="reachability", method="planar")


def downhill(side, holes):
    tails, heads, weights = labeling.generators.grid(side).edges()
    kept = np.random.default_rng(side).random(tails.size) >= holes
    return Graph.from_edges(tails[kept], heads[kept], weights[kept], True, range(side * side))


@pytest.mark.parametrize("side", [30, 300])
@pytest.mark.parametrize("holes", [0, 0.2])
def test_a_query_examines_a_constant_number_of_dipaths(side, holes):
    graph, random = downhill(side, holes), np.random.default_rng(0)
    oracle = labeling.build(graph, scheme="reachability", method="planar")
    sources = random.choice(graph.vertices, 40)
    assert np.array_equal(oracle.matrix(sources, graph.vertices), reached_from(graph, sources))
    examined, most_shared, longest = [], 0, 0
    for u in random.integers(0, side * side - side, 1500).tolist():
        _, _, (count,), *bodies = unwrap_pair(oracle.label(u), oracle.label(u + side))
        pairs = zip(*(blocks_of(body, count) for body in bodies), strict=True)
        examined.append(0)
        for one, other in (map(ReachabilityBlock, pair) for pair in pairs if all(pair)):
            shared = shared_entries(one.address, other.address)[1]
            examined[-1] += one.separating(shared).bit_count()
            most_shared, longest = max(most_shared, shared), max(longest, len(one.address))
    assert count <= 2
    assert max(examined) <= 16 * count
    assert most_shared > 16 or side < 100
    assert longest <= 4 * math.log2(side * side)


def test_labels_of_many_dipaths_span_several_words():
    graph = planar_graph("mesh", "downhill", 3000, 0)
    tails, heads, weights = graph.edges()
    xs = np.random.default_rng(0).permutation(3000)
    assert_exact(Graph.from_edges(xs[tails], xs[heads], weights), piece_size=64)


@pytest.mark.parametrize("method", ["auto", "cuts", "planar"])
def test_tiny_graphs_and_long_ones(method):
    options = {"scheme": "reachability", "method": method}
    assert labeling.build(Graph.from_edges([], [], []), **options).matrix([], []).shape == (0, 0)
    assert labeling.build(Graph.from_edges([7], [7], [1]), **options).reachable(7, 7)
    chain = np.arange(70_000)
    oracle = labeling.build(Graph.from_edges(chain[:-1], chain[1:], chain[1:]), **options)
    us, vs = np.random.default_rng(0).choice(chain, (2, 5000))
    assert np.array_equal(oracle.reachables(us, vs), us <= vs)


def test_names_zones_and_pickling(tmp_path):
    tails, heads, weights = planar_graph("grid", "both", 80, 1).edges()
    names = np.array([f"stop {n}" for n in range(80)], object)
    graph = Graph.from_edges(names[tails], names[heads], weights, zones=names[5:70:2])
    oracle = labeling.build(graph, tmp_path / "stops.labels", "reachability", piece_size=9)
    true, ids = all_pairs(graph) < np.inf, graph.vertices
    assert 0.1 < true.mean() < 0.9
    assert np.array_equal(pickle.loads(pickle.dumps(oracle)).matrix(ids, ids), true)
    labels = list(map(client.LabelFile(tmp_path / "stops.labels").label, ids))
    assert [[client.reachable(u, v) for v in labels] for u in labels] == true.tolist()


def test_distance_labels_answer_reachability_but_not_the_reverse():
    graph = Graph.from_networkx(nx.path_graph(3, nx.DiGraph), weight=None)
    distances, exact = labeling.build(graph), labeling.build(graph, scheme="reachability")
    assert distances.reachables([0, 2], [2, 0]).tolist() == [True, False]
    assert (distances.reachable(0, 0), distances.reachable(1, 0)) == (True, False)
    assert not client.reachable(distances.label(1), distances.label(0))
    assert exact.epsilon == 0
    for ask in (
        lambda: exact.distance(0, 1),
        lambda: exact.distances([0], [1]),
        lambda: exact.nearest([0], [1]),
        lambda: exact.route(0, 1),
        lambda: client.distance(exact.label(0), exact.label(1)),
        lambda: labeling.build(graph, scheme="reachability", routes=True),
    ):
        with pytest.raises(LabelingError, match="'distance'"):
            ask()
    with pytest.raises(LabelingError, match="vertex 9 is not"):
        exact.reachable(0, 9)


def test_any_bytes_give_an_answer_or_an_error():
    oracle = labeling.build(planar_graph("mesh", "acyclic", 300, 0), scheme="reachability")
    random, refused = np.random.default_rng(0), 0
    for vertex in range(300):
        version, scheme, parameters, body, _ = unwrap_pair(
            oracle.label(vertex), oracle.label(vertex)
        )
        damaged = bytearray(body[: random.integers(1, 2 * len(body))])
        damaged[random.integers(len(damaged))] = random.integers(256)
        label = wrap(version, scheme, b"", parameters, bytes(damaged))
        try:
            client.reachable(label, label)
        except LabelingError:
            refused += 1
    assert 50 < refused < 300
