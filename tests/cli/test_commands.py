import json
import os
import pty
import subprocess
import sys

import pytest

import labeling
from labeling import Graph
from tests.support.command import command, error_of, run
from tests.support.graphs import write_dimacs


@pytest.fixture(scope="module")
def built(town, tmp_path_factory):
    folder = tmp_path_factory.mktemp("built")
    graph, labels = write_dimacs(folder / "town.gr", town), folder / "town.labels"
    result = run("build", graph, "-o", labels, "--epsilon", 0.1, "--piece-size", 100)
    assert result.stdout == "" and "Labelling: 100%" in result.stderr
    return graph, labels


def test_query_label_and_decode_agree_with_the_oracle(built, tmp_path):
    labels = built[1]
    expected = labeling.load(labels).distance(3, 700)
    assert float(run("query", labels, 3, 700).stdout) == expected
    for vertex in (3, 700):
        run("label", labels, vertex, "-o", tmp_path / str(vertex))
    assert float(run("decode", tmp_path / "3", tmp_path / "700").stdout) == expected


def test_a_single_query_loads_no_numpy(built):
    arguments = [sys.executable, "-X", "importtime", *command("query", built[1], 3, 700)[1:]]
    imported = subprocess.run(arguments, capture_output=True, text=True, check=True).stderr
    assert "msgpack" in imported and "numpy" not in imported


def test_info(built):
    facts = json.loads(run("info", built[1], "--json").stdout)
    assert facts == labeling.load(built[1]).info()
    assert (facts["epsilon"], facts["bytes"]) == (0.1, built[1].stat().st_size)
    assert facts["build_id"] in run("info", built[1]).stdout


def test_verify_passes_on_the_right_graph_only(built, town, tmp_path):
    graph, labels = built
    printed = run("verify", labels, "--graph", graph).stdout
    assert "near pairs: worst stretch 1.0" in printed and "mean stretch" in printed
    assert "violate the bound" in error_of("verify", labels, "--graph", graph, "--epsilon", 0.0001)
    tails, heads, weights = town.edges()
    for factor in (0.8, 1.2):
        other = write_dimacs(
            tmp_path / "other.gr", Graph.from_edges(tails, heads, factor * weights)
        )
        assert "violate the bound" in error_of("verify", labels, "--graph", other)


def test_verify_finds_a_changed_byte(built, tmp_path):
    data = bytearray(built[1].read_bytes())
    data[len(data) // 2] ^= 1
    (tmp_path / "damaged").write_bytes(data)
    assert "do not match their checksum" in error_of("verify", tmp_path / "damaged")


def test_verify_remembers_that_the_graph_was_read_as_undirected(built, tmp_path):
    run("build", built[0], "-o", tmp_path / "both", "--undirected")
    assert "ok: all" in run("verify", tmp_path / "both", "--graph", built[0]).stdout


def test_pairs_keep_odd_ids_as_text(tmp_path):
    graph = Graph.from_edges(["=1+1", "a,b"], ["a,b", "007"], [1, 0.5])
    labeling.build(graph, tmp_path / "a", epsilon=0)
    printed = run("query", tmp_path / "a", "--pairs", "-", input='=1+1,007\n007,"a,b"\n').stdout
    assert printed == 'source,target,distance\n\'=1+1,007,1.5\n007,"a,b",inf\n'


def test_a_users_own_cluster_module_does_not_break_a_build(built, tmp_path):
    (tmp_path / "cluster.py").write_text("raise SystemExit('the user\\'s own')")
    run("build", built[0], "-o", "labels", cwd=tmp_path)
    assert (tmp_path / "labels").exists()


def test_negative_ids(tmp_path):
    labeling.build(Graph.from_edges([-5], [-6], [2]), tmp_path / "a", epsilon=0)
    assert run("query", tmp_path / "a", -5, -6).stdout == "2\n"


def test_errors_are_one_line_and_lose_nothing(built, tmp_path):
    graph, labels = built
    before = graph.read_bytes(), labels.read_bytes()
    (tmp_path / "bad.gr").write_text("a 1 2 3\na 2 3 -1\n")
    (tmp_path / "pairs.csv").write_text("from,to\n3,700\n\n3,5000\n")
    assert "line 2" in error_of("build", tmp_path / "bad.gr", "-o", labels)
    assert "epsilon" in error_of("build", graph, "-o", labels, "--epsilon", -1)
    assert "would replace" in error_of("build", graph, "-o", graph)
    assert "would replace" in error_of("label", labels, 3, "-o", labels)
    assert "vertex 'x' is not in" in error_of("query", labels, 3, "x")
    assert "two vertices" in error_of("query", labels, 3)
    assert "line 4: vertex 5000" in error_of("query", labels, "--pairs", tmp_path / "pairs.csv")
    assert "not a label" in error_of("decode", graph, labels)
    assert (graph.read_bytes(), labels.read_bytes()) == before


def test_a_terminal_gets_progress_bars(built, tmp_path):
    reader, terminal = pty.openpty()
    arguments = command("build", built[0], "-o", tmp_path / "a")
    with subprocess.Popen(arguments, stderr=terminal, env={**os.environ, "TERM": "xterm"}) as build:
        os.close(terminal)
        shown = b""
        while b"Wrote" not in shown:
            shown += os.read(reader, 4096)
    os.close(reader)
    assert build.returncode == 0 and b"Labelling" in shown and b"\x1b[" in shown


def test_the_first_demo_says_that_it_is_compiling(tmp_path):
    environment = {**os.environ, "LABELING_CACHE_DIR": str(tmp_path / "cache")}
    first, second = (run("demo", "--size", 400, cwd=tmp_path, env=environment) for _ in range(2))
    assert "Compiling" in first.stderr and "Compiling" not in second.stderr
    rows = [line.split() for line in first.stdout.splitlines() if " + " in line]
    assert len(rows) == 5
    for *_, answer, true in rows:
        assert float(true) <= float(answer) <= float(true) * 1.01 + 0.01
