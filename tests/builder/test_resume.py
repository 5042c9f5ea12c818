"""What is kept of a build that is cut short, and what may be reused."""

import json
import resource
import subprocess

import pytest

import labeling
from labeling import LabelingError
from labeling.builder import build_with, labeling_work
from labeling.builder.options import Options
from labeling.format.container import Container
from scripts.benchmarks.graphs import fan
from tests.support.command import command, error_of, run
from tests.support.graphs import write_dimacs

OPTIONS = {"epsilon": 0.05, "piece_size": 100, "workers": 1}


@pytest.fixture
def interrupted(town, tmp_path):
    def progress(phase, done):
        if phase == "Labelling" and done > 0.6:
            raise KeyboardInterrupt

    path = tmp_path / "town.labels"
    path.write_bytes(b"earlier")
    with pytest.raises(KeyboardInterrupt):
        build_with(town, path, Options(**OPTIONS), None, progress)
    assert path.read_bytes() == b"earlier"
    return path


def build_and_report(graph, path, **options):
    labeling.build(graph, path, report=path.with_name("report"), **OPTIONS | options)
    return json.loads(path.with_name("report").read_text())


def test_only_unfinished_and_damaged_pieces_are_made_again(town, town_file, interrupted):
    kept = sorted(interrupted.parent.glob("*.work/*/piece-*"))
    kept[0].write_bytes(kept[0].read_bytes()[:-1])
    kept[1].write_bytes(b"")
    report = build_and_report(town, interrupted)
    kinds = [job["kind"] for job in report["jobs"]]
    assert report["reused_pieces"] == len(kept) - 2 > 0 and "divide" not in kinds
    assert kinds.count("piece") == report["pieces"] - report["reused_pieces"]
    assert interrupted.read_bytes() == town_file.read_bytes()
    assert not list(interrupted.parent.glob("*.work"))


def test_a_build_of_several_scales_resumes_in_the_middle(tmp_path):
    def progress(phase, done):
        if phase == "Labelling (pass 2)" and done > 0.6:
            raise KeyboardInterrupt

    graph, path = fan(80), tmp_path / "fan.labels"
    options = {"epsilon": 1, "method": "planar", "piece_size": 1000}
    with pytest.raises(KeyboardInterrupt):
        build_with(graph, path, Options(**OPTIONS | options), None, progress)
    report = build_and_report(graph, path, **options)
    assert report["pieces"] > report["reused_pieces"] > 0
    assert path.read_bytes() == labeling.build(graph, **options)._file.data


@pytest.mark.parametrize("change", ["epsilon", "method", "piece_size", "weight", "ids"])
def test_work_for_anything_else_is_not_reused(town, interrupted, change):
    options = {"epsilon": 0.051, "method": "cuts", "piece_size": 101}
    tails, heads, weights = town.edges()
    weights[0] += change == "weight"
    shift = int(change == "ids")
    graph = labeling.Graph.from_edges(
        tails + shift, heads + shift, weights, True, town.vertices + shift
    )
    changed = {name: value for name, value in options.items() if name == change}
    assert "reused_pieces" not in build_and_report(graph, interrupted, **changed)
    assert not list(interrupted.parent.glob("*.work"))


def test_a_full_disk_keeps_the_earlier_file_and_the_work(town, tmp_path):
    path, graph = tmp_path / "town.labels", write_dimacs(tmp_path / "town.gr", town)
    arguments = "build", graph, "-o", path, "--piece-size", 100
    run(*arguments)
    whole = path.read_bytes()
    path.write_bytes(b"earlier")

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (len(whole) // 2,) * 2)

    assert f"cannot write {path}" in error_of(*arguments, preexec_fn=limit)
    assert path.read_bytes() == b"earlier"
    assert "(100% of the vertices)" in run(*arguments).stderr
    assert path.read_bytes() == whole


def test_a_second_build_to_one_path_waits_for_the_first(town, tmp_path):
    path, graph, second = tmp_path / "town.labels", write_dimacs(tmp_path / "town.gr", town), []

    def progress(phase, _done):
        if phase == "Labelling" and not second:
            arguments = command("build", graph, "-o", path, "--epsilon", 0.5)
            second.append(subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True))
            assert any("Another build is writing" in line for line in second[0].stderr)

    first = build_with(town, path, Options(**OPTIONS), None, progress)
    second[0].communicate()
    assert (first.epsilon, second[0].returncode, labeling.load(path).epsilon) == (0.05, 0, 0.5)
    assert sorted(tmp_path.iterdir()) == [graph, path]


def test_a_piece_that_keeps_failing_is_named_with_its_error(town, monkeypatch):
    monkeypatch.setattr(labeling_work, "label_piece", lambda *_: {}["cause"])
    with pytest.raises(LabelingError, match=r"piece 0 failed 4 times.*KeyError: 'cause'"):
        labeling.build(town, **OPTIONS)


def test_the_report_is_the_graph_of_jobs(town, tmp_path):
    jobs = {job["name"]: job for job in build_and_report(town, tmp_path / "a")["jobs"]}
    for job in jobs.values():
        assert job.keys() >= {"kind", "size", "seconds", "node", "dependencies", "retries"}
        assert all(jobs[name]["start"] < job["start"] for name in job["dependencies"])
    labelled = sum(job["size"] for job in jobs.values() if job["kind"] == "piece")
    assert 500 < labelled == Container(tmp_path / "a").header["records"] < 900
    assert sum(not job["dependencies"] for job in jobs.values()) == 1
