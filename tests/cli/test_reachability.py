import numpy as np
import pytest

from tests.support.command import error_of, run


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reachability")
    (folder / "edges.csv").write_text("from,to\na,b\nb,a\nb,c\nd,c\n")
    (folder / "nodes.csv").write_text("vertex,x,y\na,0,0\nb,1,0\nc,1,1\nd,0,1\n")
    options = "--scheme", "reachability", "--directed", "--nodes", "nodes.csv"
    run("build", "edges.csv", "-o", "labels", *options, cwd=folder)
    return folder


def test_single_answers_are_true_or_false(folder):
    assert run("query", "labels", "a", "c", cwd=folder).stdout == "true\n"
    for vertex in "cd":
        run("label", "labels", vertex, "-o", vertex, cwd=folder)
    assert run("decode", "c", "d", cwd=folder).stdout == "false\n"


def test_tables(folder):
    pairs = run("query", "labels", "--pairs", "edges.csv", cwd=folder).stdout
    assert pairs.splitlines()[:2] == ["source,target,reachable", "a,b,true"]
    matrix = "matrix", "labels", "--sources", "nodes.csv"
    assert run(*matrix, cwd=folder).stdout.splitlines()[-1] == "d,false,false,true,true"
    (folder / "ids").write_text("id\nb\nc\n")
    assert run(*matrix[:3], "ids", cwd=folder).stdout.splitlines()[1] == "b,true,true"
    run(*matrix, "-o", "all.npy", cwd=folder)
    assert np.load(folder / "all.npy")[0].tolist() == [True, True, True, False]
    assert "needs 'distance'" in error_of("nearest", *matrix[1:], cwd=folder)


def test_verify_and_plot(folder):
    assert "answers are right" in run("verify", "labels", "--graph", "edges.csv", cwd=folder).stdout
    assert "connections per vertex " in run("info", "labels", cwd=folder).stdout
    (folder / "other.csv").write_text("from,to\na,b\nb,c\nd,c\n")
    assert "from 'b' to 'a'" in error_of("verify", "labels", "--graph", "other.csv", cwd=folder)
    run("plot", "labels", "a", "-o", "reached.svg", cwd=folder)
    assert "Reachable from a: 3" in (folder / "reached.svg").read_text()
