"""The promise, on all pairs."""

import itertools
import json
import math
import zlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import labeling
from labeling import Graph, client
from labeling.queries.verification import true_distances
from tests.support.graphs import SHAPES, WEIGHTS, sample_graph
from tests.support.reference import all_pairs, assert_keeps_promise, assert_within

EPSILONS = [0, 0.001, 0.01, 0.1, 1]


def assert_every_decoder_agrees(oracle, seed):
    ids = oracle.vertices
    matrix = oracle.matrix(ids, ids)
    assert (
        oracle.distances(np.repeat(ids, ids.size), np.tile(ids, ids.size)) == matrix.ravel()
    ).all()
    for row, column in np.random.default_rng(seed).integers(0, ids.size, (60, 2)):
        u, v = ids.item(row), ids.item(column)
        assert oracle.distance(u, v) == matrix[row, column]
        assert client.distance(oracle.label(u), oracle.label(v)) == matrix[row, column]


@pytest.mark.usefixtures("cheap_paths")
@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("epsilon", EPSILONS)
def test_all_pairs_through_portals_and_top_jobs(epsilon, directed, tmp_path):
    with_portals, kinds, reachable = 0, set(), []
    for shape, weights in itertools.product(SHAPES, WEIGHTS):
        seed = zlib.crc32(f"{shape} {weights} {epsilon}".encode())
        graph = sample_graph(shape, weights, directed, seed)
        report = tmp_path / "report.json"
        print(f"sample_graph({shape!r}, {weights!r}, {directed}, {seed})")
        oracle = labeling.build(graph, epsilon=epsilon, workers=1, piece_size=40, report=report)
        reachable.append(np.isfinite(assert_keeps_promise(oracle, graph, epsilon)).mean())
        assert_every_decoder_agrees(oracle, seed)
        with_portals += oracle.info()["counts"]["portals"] > 0
        kinds |= {job["kind"] for job in json.loads(report.read_text())["jobs"]}
    assert np.mean(reachable) > 0.6
    assert {"divide", "piece"} <= kinds and (epsilon or {"up", "top"} <= kinds)
    assert ("path" in kinds) == ("hubs" in kinds) == (epsilon > 0)
    assert with_portals >= 30 if epsilon else with_portals == 0


@pytest.mark.usefixtures("cheap_paths")
@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("closed", [0.1, 0.5, 1])
def test_closed_edges_take_part_in_the_decomposition_but_in_no_way(closed, directed):
    for seed, shape in enumerate(SHAPES):
        graph = sample_graph(shape, "fractions", directed, seed)
        weights = graph.edges()[2]
        weights[np.random.default_rng(seed).random(weights.size) < closed] = np.inf
        graph = graph.with_weights(weights)
        oracle = labeling.build(graph, epsilon=0.1, piece_size=40)
        assert_keeps_promise(oracle, graph, 0.1)
        assert_every_decoder_agrees(oracle, seed)


@pytest.mark.usefixtures("cheap_paths")
@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize("epsilon", EPSILONS[1:])
def test_one_way_streets_take_one_way_paths(epsilon, weights):
    random = np.random.default_rng(zlib.crc32(f"{weights} {epsilon}".encode()))
    cells = np.arange(15 * 15).reshape(15, 15)
    streets = np.concatenate((cells, cells.T))
    streets[::2] = streets[::2, ::-1].copy()
    tails, heads = streets[:, :-1].ravel(), streets[:, 1:].ravel()
    graph = Graph.from_edges(tails, heads, WEIGHTS[weights](random, tails.size))
    oracle = labeling.build(graph, epsilon=epsilon, workers=1, piece_size=60)
    assert oracle.info()["counts"]["portals"] > 0
    assert np.isfinite(assert_keeps_promise(oracle, graph, epsilon)).mean() > 0.9
    assert_every_decoder_agrees(oracle, 0)


@pytest.mark.parametrize("directed", [False, True])
def test_paths_are_chosen_at_their_real_price_and_save_bytes(directed):
    graph = labeling.generators.grid(110)
    if directed:
        tails, heads, weights = graph.edges()
        arcs = np.c_[np.r_[tails, heads], np.r_[heads, tails], np.r_[weights, weights + 1]]
        graph = Graph.from_edges(*arcs[np.random.default_rng(0).random(len(arcs)) < 0.95].T)
    oracle = labeling.build(graph, epsilon=0.2)
    hubs_only = labeling.build(graph, epsilon=0.2, method="cuts")
    assert oracle.info()["counts"]["portals"] > 0 == hubs_only.info()["counts"]["portals"]
    assert oracle.info()["bytes"] < 0.7 * hubs_only.info()["bytes"]
    sources = np.arange(0, graph.vertices.size, 293)
    true = list(true_distances(graph, sources))
    assert_within(oracle.matrix(sources, graph.vertices), true, 0.2)
    assert_within(hubs_only.matrix(sources, graph.vertices), true, 0.2)


@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(
    st.lists(
        st.tuples(
            st.integers(0, 11),
            st.integers(0, 11),
            st.one_of(st.integers(0, 5), st.floats(1e-200, 1e200)),
        ),
        min_size=1,
        max_size=45,
    ),
    st.booleans(),
    st.one_of(st.sampled_from(EPSILONS), st.floats(0, 5)),
    st.integers(1, 12),
)
def test_any_edges_with_any_epsilon(edges, directed, epsilon, piece_size):
    graph = Graph.from_edges(*zip(*edges, strict=True), directed)
    oracle = labeling.build(graph, epsilon=epsilon, workers=1, piece_size=piece_size)
    assert_keeps_promise(oracle, graph, epsilon)
    assert_every_decoder_agrees(oracle, 0)


@pytest.mark.parametrize("epsilon", EPSILONS)
class TestOddInput:
    def test_unreachable_is_inf(self, epsilon):
        graph = Graph.from_edges([1], [2], [5], vertices=[1, 2, 3])
        oracle = labeling.build(graph, epsilon=epsilon)
        assert [oracle.distance(*pair) for pair in [(2, 1), (1, 3), (3, 1)]] == [math.inf] * 3
        assert oracle.distance(3, 3) == 0

    def test_twelve_long_edges_do_not_overflow(self, epsilon):
        graph = Graph.from_edges(range(12), range(1, 13), [360_000_000] * 12)
        assert_within(labeling.build(graph, epsilon=epsilon).distance(0, 12), 4.32e9, epsilon)

    def test_a_tiny_weight_beside_a_huge_one(self, epsilon):
        graph = Graph.from_edges([0, 1, 2], [1, 2, 3], [1e-9, 1e15, 1e-9], directed=False)
        oracle = labeling.build(graph, epsilon=epsilon)
        assert_within(oracle.distances([0, 3, 0], [1, 2, 3]), [1e-9, 1e-9, 1e15], epsilon)

    def test_the_lightest_parallel_edge_counts(self, epsilon):
        for weights in ([3, 7], [7, 3]):
            oracle = labeling.build(Graph.from_edges([0, 0], [1, 1], weights), epsilon=epsilon)
            assert 3 <= oracle.distance(0, 1) <= 3 * (1 + epsilon)

    def test_zero_cycles_and_loops(self, epsilon):
        graph = Graph.from_edges([0, 1, 2, 2, 3], [1, 2, 0, 3, 3], [0, 0, 0, 4, 0])
        oracle = labeling.build(graph, epsilon=epsilon)
        assert (oracle.matrix([0, 1, 2], [0, 1, 2]) == 0).all()
        assert_within(oracle.distances([1, 3], [3, 3]), [4, 0], epsilon)


@pytest.mark.parametrize(
    "ids",
    [
        [5, 2**32 + 5, -7, 2**63 - 1, -(2**63)],
        ["Zürich", "007", "7", "", "東京"],
        [2**63 - 5, 2**63 - 4, 2**63 - 3, 2**63 - 2, 2**63 - 1],
    ],
)
def test_ids_are_the_users_own(ids):
    oracle = labeling.build(Graph.from_edges(ids[:-1], ids[1:], [1, 2, 4, 8]), epsilon=0)
    assert oracle.vertices.tolist() == sorted(ids)
    assert oracle.matrix(ids[:1], ids).tolist() == [[0, 1, 3, 7, 15]]
    assert oracle.distance(ids[1], ids[4]) == 14
    assert client.distance(oracle.label(ids[1]), oracle.label(ids[4])) == 14


def test_no_vertices_and_one_vertex(tmp_path):
    empty = labeling.build(Graph.from_edges([], [], []), tmp_path / "empty.labels")
    assert empty.matrix([], []).shape == (0, 0)
    assert empty.distances([], []).size == empty.vertices.size == 0
    with pytest.raises(labeling.LabelingError, match="no vertices"):
        empty.distance(0, 0)
    assert labeling.build(Graph.from_edges([], [], [], vertices=["a"])).distance("a", "a") == 0


def test_a_path_of_a_million_vertices():
    size = 1_000_000
    oracle = labeling.build(Graph.from_edges(range(size - 1), range(1, size), directed=False))
    us, vs = np.random.default_rng(0).integers(0, size, (2, 50_000))
    assert_within(oracle.distances(us, vs), abs(us - vs), 0.01)
    assert oracle.info()["bytes_per_vertex"] < 80


def test_a_star_and_isolated_vertices_in_great_numbers():
    size = 100_000
    graph = Graph.from_edges(
        [0] * size, range(1, size + 1), directed=False, vertices=range(2 * size)
    )
    oracle = labeling.build(graph, epsilon=0)
    us, vs = np.random.default_rng(0).integers(1, 2 * size, (2, 50_000))
    expected = np.where(us == vs, 0, np.where(np.maximum(us, vs) <= size, 2, np.inf))
    assert (oracle.distances(us, vs) == expected).all()


def test_equal_pairs_of_arcs_are_built_as_undirected():
    undirected = labeling.generators.grid(9)
    tails, heads, weights = undirected.edges()
    paired = Graph.from_edges(np.r_[tails, heads], np.r_[heads, tails], np.r_[weights, weights])
    oracle = labeling.build(paired)
    assert not oracle.info()["directed"]
    assert oracle.label(40) == labeling.build(undirected).label(40)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("epsilon", [0.003, 0.3])
def test_close_vertices_that_share_many_hubs(directed, epsilon):
    tails, heads, _ = labeling.generators.grid(34).edges()
    tails, heads = np.r_[tails, heads][100:], np.r_[heads, tails][100:]
    weights = np.random.default_rng(0).choice([0, 1, 3, 40], tails.size)
    graph = labeling.Graph.from_edges(tails, heads, weights, directed)
    oracle = labeling.build(graph, epsilon=epsilon, method="cuts")
    assert oracle.info()["counts"]["hubs"] > 48 * (1 + directed) * graph.vertices.size
    us, vs = (ends.ravel() for ends in np.meshgrid(graph.vertices, graph.vertices, indexing="ij"))
    answers = oracle.distances(us, vs)
    assert_within(answers, all_pairs(graph).ravel(), epsilon)
    assert np.array_equal(answers, oracle.matrix(graph.vertices, graph.vertices).ravel())
