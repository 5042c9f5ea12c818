"""Distances, routes and closures with turns, against a search over the last edges of a walk."""

from dataclasses import replace

import numpy as np
import pytest

import labeling
from labeling import Graph, LabelingError, client
from labeling.graph.turns import Turns
from labeling.queries.verification import true_distances
from tests.support.command import error_of, run
from tests.support.graphs import sample_graph, with_roads
from tests.support.reference import all_pairs, assert_within
from tests.support.turning import rules_of, with_random_turns

CASES = [
    (sample_graph, "grid", "whole", True, 0),
    (sample_graph, "bridged", "fractions", False, 0.01),
    (sample_graph, "islands", "zeros", True, 0.1),
    (sample_graph, "random", "spread", True, 0.01),
    (sample_graph, "tree", "whole", False, 0),
    (sample_graph, "path", "fractions", True, 0),
    (with_roads, "tree", "whole", True, 0.01),
    (with_roads, "path", "ties", False, 0),
    (with_roads, "grid", "fractions", True, 0.01),
    (with_roads, "islands", "whole", False, 0),
]


def some_of(ids, count, seed):
    return np.random.default_rng(seed).permutation(ids)[:count].tolist()


# Seed 16 bans a walk that turns in a dead end, and 59 one that starts deep within two others.
@pytest.mark.parametrize("as_a_map", [False, True])
@pytest.mark.parametrize("seed", [*range(len(CASES)), 16, 59])
def test_every_way_of_asking_obeys_turns(seed, as_a_map):
    make, shape, weights, directed, epsilon = CASES[seed % len(CASES)]
    plain = make(shape, weights, directed, seed)
    graph, rules = with_random_turns(plain, rules_of(plain), weights, seed, as_a_map)
    oracle = labeling.build(graph, epsilon=epsilon, routes=True, piece_size=[None, 60][seed % 2])
    ids = graph.vertices.tolist()
    sources = ids if make is sample_graph else some_of(ids, 40, seed)
    true, answers = rules.table(sources, ids)[0], oracle.matrix(sources, ids)
    assert_within(answers, true, epsilon)
    assert_within([*true_distances(graph, np.array(sources[:5]))], true[:5], 0)
    every = np.repeat(sources, len(ids)), np.tile(ids, len(sources))
    assert np.array_equal(oracle.distances(*every), answers.ravel())
    assert np.array_equal(oracle.matrix(sources[:2], ids * 4)[:, : len(ids)], answers[:2])
    for row, u in enumerate(sources[:12]):
        for v in [u, min(u + 1, ids[-1]), *some_of(ids, 6, u)]:
            assert oracle.distance(u, v) == answers[row, v]
            assert client.distance(oracle.label(u), oracle.label(v)) == answers[row, v]
            route = oracle.route(u, v)
            assert (route is None) == (true[row, v] == np.inf)
            if route is not None:
                assert (route[0], route[-1]) == (u, v)
                assert rules.length(route) <= answers[row, v] * (1 + 1e-9)
        closed = {"avoid": some_of(ids, 2, u + 1), "avoid_edges": [*rules.arcs][u :: len(ids)]}
        both_ways = [
            way for arc in closed["avoid_edges"] for way in (arc, arc[::-1])[: 2 - directed]
        ]
        targets = some_of(ids, 4, u + 2)
        around = rules.trips(u, targets, avoid=closed["avoid"], avoid_edges=both_ways)
        assert_within([oracle.distance(u, v, **closed) for v in targets], np.array(around)[:, 0], 0)


@pytest.mark.parametrize("seed", range(12))
def test_banned_walks_that_overlap_in_every_way(seed):
    """They are all parts of one long walk, or leave it, so each starts within others."""
    random, plain = np.random.default_rng(seed), labeling.generators.grid(4, seed=seed)
    rules, walk, walks = rules_of(plain), [0], set()
    while len(walk) < 150:
        walk.append(int(random.choice([v for v in rules.heads[walk[-1]] if [v] != walk[-2:-1]])))
    for start in random.integers(140, size=200):
        part = walk[start : start + random.integers(3, 8)]
        walks.add((*part, int(random.choice(rules.heads[part[-1]]))))
    turns = Turns(sequences=tuple(walks), bans_u_turns=True)
    rules, ids = replace(rules, walks=walks, u_turn=np.inf), [*range(16)]
    oracle = labeling.build(replace(plain, turns=turns), epsilon=0)
    assert_within(oracle.matrix(ids, ids), rules.table(ids, ids)[0], 0)


def test_zones_and_turns_together():
    edges = sample_graph("grid", "whole", True, 3).edges()
    plain = Graph.from_edges(*edges, zones=[0, 7, 11, 12])
    graph, rules = with_random_turns(plain, rules_of(plain), "whole", 1, False)
    oracle, ids = labeling.build(graph, epsilon=0, routes=True), graph.vertices.tolist()
    assert_within(oracle.matrix(ids, ids), rules.table(ids, ids)[0], 0)
    assert oracle.info()["zones"] == 4 and rules.length(oracle.route(0, 12)) == oracle.distance(
        0, 12
    )


def test_a_route_may_turn_round_to_avoid_a_ban():
    cross = Graph.from_edges([*"sccc"], [*"cwne"], [1, 2, 4, 8], directed=False)
    graph = cross.with_turns(["s"], ["c"], ["w"])
    assert labeling.build(graph, epsilon=0, routes=True).route("s", "w") == [*"scncw"]
    assert labeling.build(graph, epsilon=0).distance("w", "s") == 3
    twice = graph.with_turns([*"ss"], [*"cc"], [*"ww"], [5, 2])  # the greater replaces the ban
    assert labeling.build(twice, epsilon=0).distance("s", "w") == 8


def test_new_weights_reuse_the_decomposition(tmp_path, caplog):
    plain = with_roads("grid", "whole", True, 2)
    graph, _ = with_random_turns(plain, rules_of(plain), "whole", 1, True)
    labeling.build(graph, tmp_path / "old")
    weights = np.random.default_rng(0).choice(
        [1, 5, 90, np.inf], graph.edges()[2].size, p=[0.33] * 3 + [0.01]
    )
    _, rules = with_random_turns(plain, rules_of(plain.with_weights(weights)), "whole", 1, True)
    with caplog.at_level("INFO", "labeling"):
        oracle = labeling.build(graph.with_weights(weights), epsilon=0, like=tmp_path / "old")
    assert "Reused the decomposition" in caplog.text and "made its own" not in caplog.text
    ids = graph.vertices.tolist()
    assert_within(oracle.matrix(ids[::30], ids), rules.table(ids[::30], ids)[0], 0)
    without = labeling.build(plain, epsilon=0, like=tmp_path / "old")
    assert without.info()["bytes"] == labeling.build(plain, epsilon=0).info()["bytes"]


@pytest.mark.parametrize(
    "make",
    [
        lambda graph: labeling.build(graph, scheme="compact", epsilon=0).distance,
        lambda graph: labeling.build(graph, scheme="bounded-leg", epsilon=0).distance,
        lambda graph: labeling.build(graph, method="planar", epsilon=0).distance,
        lambda graph: labeling.failures.FailureDistanceOracle(graph, 1).distance,
    ],
)
def test_a_structure_that_cannot_obey_turns_says_so(make):
    plain = labeling.generators.grid(3)
    with pytest.warns(UserWarning, match="cannot obey turns"):
        distance = make(plain.with_turns([0], [1], [2]))
    assert distance(0, 2) == all_pairs(plain)[0, 2]


@pytest.mark.parametrize(
    ("turns", "message"),
    [
        (([1], [2], [4]), "1 → 2 → 4: 4 is not a vertex"),
        (([3], [2], [1]), "no edge from 3 to 2"),
        (([1], [2], [3], [-1]), "costs -1"),
        (([1], [2], [3], np.nan), "costs nan"),
        (([1, 1], [2], [3]), "of one length"),
        ((["1"], ["2"], ["3"]), "'1' is not a vertex"),
    ],
)
def test_bad_turns_are_refused(turns, message):
    with pytest.raises(LabelingError, match=message):
        Graph.from_edges([1, 2], [2, 3]).with_turns(*turns)


def test_a_vertex_with_too_many_turns_is_refused():
    star = Graph.from_edges(np.zeros(20_000, int), np.arange(1, 20_001), directed=False)
    with pytest.raises(LabelingError, match="20,000 neighbours"):
        labeling.build(star.with_turns([1], [0], [2]))


@pytest.mark.parametrize(
    ("table", "distance"),
    [
        ("from,via,to\n1,2,3\n", 11),
        ("1 2 3 2.5\n", 4.5),
        ("to_node;penalty;via_node;from_node\r\n3;2,5;2;1\r\n", 4.5),
        ("from,via,to,cost\n1,2,3,\n2,4,3,1\n", 12),
        ("from,via,to,cost\n", 2),
    ],
)
def test_a_table_of_turns(tmp_path, table, distance):
    (tmp_path / "edges.csv").write_text("from,to,length\n1,2,1\n2,3,1\n2,4,5\n4,3,5\n")
    (tmp_path / "turns.csv").write_text(table, newline="")
    graph = labeling.read_graph(tmp_path / "edges.csv", directed=True, turns=tmp_path / "turns.csv")
    assert labeling.build(graph, epsilon=0).distance(1, 3) == distance


def test_the_commands_take_a_table_of_turns(tmp_path):
    edges, turns, labels = (tmp_path / name for name in ("edges.csv", "turns.csv", "labels"))
    edges.write_text("from,to,length\na,b,1\nb,c,1\nb,d,5\nd,c,5\n")
    turns.write_text("from,via,to\na,b,c\n")
    run("build", edges, "--directed", "--turns", turns, "--routes", "-o", labels)
    assert run("route", labels, "a", "c").stdout.split() == [*"abdc"]
    assert "ok: all" in run("verify", labels, "--graph", edges).stdout
    assert "violate" in error_of("verify", labels, "--graph", edges, "--no-turns")
    turns.write_text("from,via,to\na,b,c\nc,b,a\n")
    assert "line 3" in error_of("build", edges, "--directed", "--turns", turns, "-o", labels)
