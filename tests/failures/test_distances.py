"""`FailureDistanceOracle` against brute force."""

import itertools
import pickle

import numba
import numpy as np
import pytest

import labeling
from labeling import Graph, LabelingError
from labeling.failures import ConnectivityOracle, FailureDistanceOracle
from labeling.failures.distances import dual, single
from tests.support.graphs import WEIGHTS
from tests.support.planar import planar_graph
from tests.support.reference import all_pairs, assert_is_route, assert_within, distance_without


def road(size, seed, weights):
    """A long one-way road with bypasses in both directions, so that paths have many hops."""
    random = np.random.default_rng(seed)
    starts = random.integers(0, size, 2 * size)
    ends = np.clip(starts + random.integers(-9, 9, starts.size), 0, size - 1)
    tails, heads = np.r_[: size - 1, starts], np.r_[1:size, ends]
    lengths = WEIGHTS[weights](random, tails.size) * np.abs(tails - heads) ** 2.0
    return Graph.from_edges(tails, heads, lengths)


def without(graph, *failed):
    tails, heads, weights = graph.edges()
    kept = ~(np.isin(tails, failed) | np.isin(heads, failed))
    edges = tails[kept], heads[kept], weights[kept]
    true = all_pairs(Graph.from_edges(*edges, graph.directed, graph.vertices))
    true[failed, failed] = np.inf
    return true


@numba.njit(_nrt=False)
def ask_all(tables, search, u, v, out, cases):
    for x in range(len(out)):
        for y in range(len(out)):
            if u == v:
                out[x, y], case = single.without_vertex(tables.single, search, x, y, u)
            else:
                out[x, y], case = dual.without_two(tables.single, tables.dual, x, y, u, v)
            cases[int(u != v), case] += 1


def test_all_pairs_with_all_failed_vertices_reach_every_case():
    cases = np.zeros((2, len(dual.CASES)), int)
    weights = ["whole", "ties", "zeros", "fractions", "extremes"]
    graphs = [road(34, seed, kind) for seed, kind in enumerate(weights)]
    graphs += [
        planar_graph("grid", "undirected", 30, 0, "ties"),
        planar_graph("nested", "both", 30, 0),
    ]
    for graph in graphs:
        oracle, size = FailureDistanceOracle(graph), graph.vertices.size
        out = np.empty((size, size))
        for u, v in itertools.combinations_with_replacement(range(size), 2):
            ask_all(oracle._structure, oracle._search(), *[(u, v), (v, u)][(u + v) % 2], out, cases)
            assert_within(out, without(graph, u, v), 0)
    assert cases[0, : single.SEARCHED].all() and cases[1].all(), cases
    assert cases[1, dual.EXCEPTION] < cases[1, dual.BOTH_AT_POWERS :].sum() / 50


@pytest.mark.parametrize("weights", WEIGHTS)
def test_one_failure_on_long_paths(weights):
    graph, cases, out = road(90, 7, weights), np.zeros((2, 6), int), np.empty((90, 90))
    oracle = FailureDistanceOracle(graph, max_failures=1)
    for u in range(0, 90, 3):
        ask_all(oracle._structure, oracle._search(), u, u, out, cases)
        assert_within(out, without(graph, u), 0)
    assert (cases[0, single.SEARCHED] > 0) == (weights in ("spread", "extremes"))


@pytest.mark.parametrize("directed", [False, True])
def test_edges_routes_and_zones(directed):
    finite = 0
    for seed, weights in enumerate(["whole", "zeros", "ties", "fractions"]):
        edges, random = road(16, seed, weights).edges(), np.random.default_rng(seed)
        graph = Graph.from_edges(*edges, directed, zones=[2, 3, 9][: 3 * (seed % 2)])
        oracle = FailureDistanceOracle(graph)
        for _ in range(250):
            (u, v), closed = random.integers(0, 16, 2).tolist(), {"avoid": [], "avoid_edges": []}
            for _ in range(3):
                true, route = distance_without(graph, u, v, **closed), oracle.route(u, v, **closed)
                assert_within(oracle.distance(u, v, **closed), true, 0)
                assert_is_route(route, graph, (u, v), true, **closed)
                finite += true < np.inf
                if route is None or len(route) < 2:
                    break
                at = random.integers(len(route) - 1)
                if random.random() < 0.7:
                    closed["avoid_edges"].append(route[at : at + 2][:: 1 if directed else -1])
                else:
                    closed["avoid"].append(route[at + 1])
    assert finite > 1500


def test_saving_and_errors(tmp_path):
    graph, path = Graph.from_edges(list("aba"), list("bcc"), [1, 1, 5]), tmp_path / "file"
    FailureDistanceOracle(graph).save(path)
    oracle = pickle.loads(pickle.dumps(FailureDistanceOracle.load(path)))
    assert oracle.route("a", "c", avoid=["b", "b"], avoid_edges=[("a", "b")]) == ["a", "c"]
    assert oracle.distance("a", "a", avoid=["a"]) == np.inf
    assert FailureDistanceOracle(Graph.from_edges([], [])).max_failures == 2
    assert FailureDistanceOracle(labeling.generators.grid(300, 1)).max_failures == 1
    for ask, message in (
        (lambda: oracle.distance("a", "c", list("abc")), "at most 2"),
        (lambda: FailureDistanceOracle(graph, 1).route("a", "c", list("ab")), "max_failures=2"),
        (lambda: FailureDistanceOracle(graph, 3), "must be 1 or 2"),
        (lambda: oracle.distance("a", "x"), "'x' is not among"),
        (lambda: oracle.distance("a", "c", avoid_edges=[("c", "a")]), "no edge"),
        (lambda: FailureDistanceOracle(labeling.generators.grid(400)), "of memory"),
        (lambda: ConnectivityOracle.load(path), "not a saved ConnectivityOracle"),
        (lambda: labeling.load(path), "FailureDistanceOracle.load"),
    ):
        with pytest.raises(LabelingError, match=message):
            ask()
