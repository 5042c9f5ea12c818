"""Files and labels of every released format version. They are never written again.

Beside each `NAME.labels` is `NAME.json`: its graph, some pairs with their answers, and the labels of
the first pair.
"""

import functools
import itertools
import json
import math
import pickle
from pathlib import Path

import pytest

import labeling
from labeling import client
from labeling.failures import ConnectivityOracle, FailureDistanceOracle
from labeling.format.container import Container
from tests.support import specified, specified_file
from tests.support.reference import (
    all_pairs,
    assert_keeps_promise,
    assert_within,
    by_leg,
    distance_without,
)

GOLDEN = Path(__file__).parent.parent / "golden"


def in_each_version(*kinds):
    return [f"v{version}-{kind}" for version in (1, 2) for kind in kinds]


NAMES = in_each_version(
    "exact",
    "exact-fractions",
    "portals",
    "directed-portals",
    "everything",
    "scales",
)
NAMES += ["v2-folds", "v2-exact-folds", "v2-frames"]
EPSILON = {
    "folds": 0.01,
    "exact-folds": 0,
    "exact": 0,
    "exact-fractions": 0,
    "portals": 0.05,
    "directed-portals": 0.01,
    "everything": 0.1,
    "scales": 0.5,
    "frames": 0.5,
    "legs": 0.1,
    "legs-table": 0,
    "compact": 0.1,
    "compact-nets": 1,
    "compact-coarse": 4,
}
REACHABILITY = in_each_version("reachability", "reachability-hubs")


def golden(name):
    facts = json.loads((GOLDEN / f"{name}.json").read_text())
    facts["answers"] = [(u, v, math.inf if d is None else d) for u, v, d in facts["answers"]]
    return GOLDEN / f"{name}.labels", facts


@pytest.mark.parametrize("name", NAMES)
def test_an_old_file_gives_its_old_answers(name):
    path, facts = golden(name)
    Container(path).check_all()
    oracle, file = labeling.load(path), client.LabelFile(path)
    assert_keeps_promise(oracle, labeling.Graph.from_edges(**facts["graph"]), EPSILON[name[3:]])
    assert (oracle.info()["counts"]["portals"] > 0) == ("exact" not in name and "folds" not in name)
    for u, v, expected in facts["answers"]:
        assert oracle.distance(u, v) == client.distance(file.label(u), file.label(v)) == expected
    (_, v, expected), (old_u, old_v) = facts["answers"][0], map(bytes.fromhex, facts["labels"])
    assert client.distance(old_u, old_v) == client.distance(old_u, file.label(v)) == expected


@pytest.mark.parametrize("version", [1, 2])
def test_an_old_file_keeps_its_coordinates_and_routes(version):
    path, facts = golden(f"v{version}-everything")
    oracle = labeling.load(path)
    assert oracle.coordinates.tolist() == facts["coordinates"]
    assert oracle.snap(*facts["coordinates"][5], largest_component=True)[0] == oracle.vertices[5]
    for u, v, expected in facts["answers"]:
        assert (oracle.route(u, v) is None) == (expected == math.inf)


@pytest.mark.parametrize("name", REACHABILITY)
def test_an_old_reachability_file_gives_its_old_answers(name):
    path, facts = golden(name)
    Container(path).check_all()
    oracle, graph = labeling.load(path), labeling.Graph.from_edges(**facts["graph"])
    assert (oracle.matrix(graph.vertices, graph.vertices) == (all_pairs(graph) < math.inf)).all()
    for u, v, expected in facts["answers"]:
        assert client.reachable(oracle.label(u), oracle.label(v)) is expected
    assert client.reachable(*map(bytes.fromhex, facts["labels"])) is facts["answers"][0][2]


@pytest.mark.parametrize("name", NAMES + REACHABILITY)
def test_the_specification_is_enough_to_decode(name):
    path, facts = golden(name)
    data = path.read_bytes()
    header = specified_file.opened(data)[0]
    parameters, distance = (
        header["parameters"],
        functools.partial(specified.distance, header["version"]),
    )
    decode = distance if name in NAMES else specified.reachable
    for u, v, expected in facts["answers"]:
        assert (
            decode(parameters, specified_file.body_of(data, u), specified_file.body_of(data, v))
            == expected
        )


@pytest.mark.parametrize("name", in_each_version("legs", "legs-table"))
def test_an_old_bounded_leg_file_keeps_its_promise_and_follows_the_specification(name):
    path, facts = golden(name)
    oracle, graph, data = (
        labeling.load(path),
        labeling.Graph.from_edges(**facts["graph"]),
        path.read_bytes(),
    )
    parameters, ids = specified_file.opened(data)[0]["parameters"], graph.vertices
    for (leg, true), (u, v, unbounded) in zip(by_leg(graph), itertools.cycle(facts["answers"])):
        assert_within(oracle.matrix(ids, ids, max_leg=leg), true, EPSILON[name[3:]])
        bodies = specified_file.body_of(data, u), specified_file.body_of(data, v)
        assert specified.bounded_leg(parameters, *bodies, leg) == oracle.distance(u, v, leg)
        assert client.distance(oracle.label(u), oracle.label(v)) == unbounded
    assert client.distance(*map(bytes.fromhex, facts["labels"])) == facts["answers"][0][2]


@pytest.mark.parametrize("name", in_each_version("bottleneck", "widest"))
def test_an_old_bottleneck_file_gives_its_old_answers_and_follows_the_specification(name):
    path, facts = golden(name)
    oracle, data = labeling.load(path), path.read_bytes()
    parameters = specified_file.opened(data)[0]["parameters"]
    for u, v, expected in facts["answers"]:
        bodies = specified_file.body_of(data, u), specified_file.body_of(data, v)
        assert specified.bottleneck(parameters, *bodies) == oracle.bottleneck(u, v) == expected
    assert client.bottleneck(*map(bytes.fromhex, facts["labels"])) == facts["answers"][0][2]


@pytest.mark.parametrize("name", in_each_version("compact", "compact-nets", "compact-coarse"))
def test_an_old_compact_file_gives_its_old_answers(name):
    path, facts = golden(name)
    oracle = labeling.load(path)
    assert_keeps_promise(oracle, labeling.Graph.from_edges(**facts["graph"]), EPSILON[name[3:]])
    assert all(oracle.distance(u, v) == expected for u, v, expected in facts["answers"])


@pytest.mark.parametrize("version", [1, 2])
def test_an_old_compact_leg_file_is_exact(version):
    path, facts = golden(f"v{version}-compact-leg")
    oracle, graph = labeling.load(path), labeling.Graph.from_edges(**facts["graph"])
    for leg, true in by_leg(graph):
        assert (
            oracle.matrix(graph.vertices, graph.vertices, max_leg=leg) == (true < math.inf)
        ).all()


@pytest.mark.parametrize("version", [1, 2])
def test_old_failure_oracles_are_exact(version):
    path, facts = golden(f"v{version}-failure-distance")
    oracle, graph = FailureDistanceOracle.load(path), labeling.Graph.from_edges(**facts["graph"])
    for closed in itertools.combinations(range(1, 11), 2):
        assert oracle.distance(0, 11, closed) == distance_without(graph, 0, 11, closed)
    path, facts = golden(f"v{version}-failure-connectivity")
    oracle, graph = ConnectivityOracle.load(path), labeling.Graph.from_edges(**facts["graph"])
    for closed, (u, v, _) in itertools.product(range(8), facts["answers"]):
        connected = distance_without(graph, u, v, [closed]) < math.inf
        assert oracle.without([closed]).connected(u, v) == connected


def test_old_pickles_give_their_old_answers():
    old = pickle.loads((GOLDEN / "v1.pickle").read_bytes())
    graph, zoned = old["graph"], old["zoned"]
    assert graph.edges()[2].tolist() == [1, 2, 3, 4, 9] and graph.coordinates[1].tolist() == [1, 1]
    assert (
        zoned.zones.tolist() == ["b"] and labeling.build(zoned, epsilon=0).distance("a", "c") == 5
    )
    for oracle in (old["oracle"], old["compact"], labeling.build(graph, epsilon=0)):
        assert_keeps_promise(oracle, graph, 0)
    assert old["failure"].distance(1, 5, avoid=[2]) == 16
    assert old["zoned failure"].route("a", "c") == ["a", "c"]
    assert old["connectivity"].without([2]).connected(1, 5)
    for without_4 in (old["view"], *old["subgraphs"]):
        assert without_4.connected(1, 3) and not without_4.connected(1, 5)
    assert old["matching"].weight == 13 and old["bottlenecks"].path(1, 5) == [1, 3, 4, 5]
    assert sum(piece.edges.size for piece in old["pieces"]) == 5
    assert isinstance(old["error"], labeling.LabelingError)
