"""A new scheme takes one folder, `toy`, and one line in the registry."""

import subprocess
import sys
from pathlib import Path

import pytest

import labeling
from labeling import Graph, LabelingError, client, schemes
from tests.support.graphs import sample_graph, write_dimacs
from tests.support.reference import all_pairs, assert_keeps_promise

THE_ONE_LINE = "tests.schemes.toy"


@pytest.fixture
def registered(monkeypatch):
    monkeypatch.setattr(schemes, "FOLDERS", [*schemes.FOLDERS, THE_ONE_LINE])
    schemes.all_schemes.cache_clear()
    yield
    schemes.all_schemes.cache_clear()


def test_it_builds_and_answers_through_the_oracle_and_the_client(registered, tmp_path):
    tails, heads, weights = sample_graph("bridged", "whole", True, 0).edges()
    graph = Graph.from_edges(tails, heads, weights, zones=tails[:9])
    oracle = labeling.build(graph, tmp_path / "labels", "toy", piece_size=20)
    true, file = assert_keeps_promise(oracle, graph, 0), client.LabelFile(tmp_path / "labels")
    assert oracle.distance(0, 30) == client.distance(file.label(0), file.label(30)) == true[0, 30]
    assert oracle.reachable(0, 30) and oracle.nearest([5], [5, 6])[0].tolist() == [[5]]
    assert (oracle.epsilon, oracle.stretch, oracle.info()["scheme"]) == (0, 1, "toy")
    with pytest.raises(LabelingError, match="'toy' labels, and max_leg needs 'bounded-leg' ones"):
        oracle.distance(0, 30, max_leg=5)
    with pytest.raises(LabelingError, match="its methods are auto, naive"):
        labeling.build(graph, scheme="toy", method="planar")


def test_the_command_offers_builds_queries_and_verifies_it(tmp_path):
    def run(*words):
        program = f"import labeling.schemes as s; s.FOLDERS += [{THE_ONE_LINE!r}]; "
        program += "import labeling.cli; labeling.cli.main()"
        root = Path(__file__).parents[2]
        return subprocess.check_output(
            [sys.executable, "-c", program, *map(str, words)], cwd=root, text=True
        )

    graph, labels = sample_graph("grid", "whole", False, 0), tmp_path / "labels"
    path = write_dimacs(tmp_path / "grid.gr", graph)
    assert "for toy, naive" in " ".join(run("build", "--help").split())
    run("build", path, "-o", labels, "--scheme", "toy")
    assert float(run("query", labels, 0, 20)) == all_pairs(graph)[0, 20]
    assert "answers are right" in run("verify", labels, "--graph", path, "--sources", 3)
