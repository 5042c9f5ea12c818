"""One large build on Ray actors: its time, its peak memory, `verify`, and a replay of its jobs."""

import contextlib
import json
import multiprocessing
import pickle
import sys
import time

import psutil

import labeling
from benchmarks import replay
from benchmarks.graphs import graph_named
from benchmarks.measuring import compile_kernels, duration, own_memory, print_table
from labeling._support.sizes import in_units
from labeling.format.container import Container
from labeling.queries.opened_file import OpenedFile
from labeling.queries.verification import compare

_SAMPLE_SECONDS = 0.1


def add_arguments(parser):
    parser.add_argument("graph", nargs="?", metavar="GRAPH", default="city:10000000")
    parser.add_argument("--epsilon", type=float, default=0.01)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--sources", type=int, default=8, help="to verify from")
    parser.add_argument("--report", metavar="FILE", help="keep the build's report")


def run(arguments, scratch):
    compile_kernels()
    graph = graph_named(arguments.graph)
    stored, path = scratch / "graph", scratch / "graph.labels"
    report = arguments.report or scratch / "report.json"
    with stored.open("wb") as file:
        pickle.dump(graph, file, 5)
    options = {"epsilon": arguments.epsilon, "workers": arguments.workers, "report": report}
    # A driver of its own, so that making the graph does not count as its memory.
    driver = multiprocessing.get_context("spawn").Process(
        target=_build, args=(stored, path, options)
    )
    own, largest, together = _peak_memory(driver)
    if driver.exitcode:
        sys.exit("error: the build failed")
    with open(report) as file:
        recorded = json.load(file)
    phases, graph_bytes = recorded["phase_seconds"], stored.stat().st_size
    print(f"{arguments.graph}: {graph}, epsilon {arguments.epsilon:g}, {arguments.workers} workers")
    print_table(
        ["measure", "value"],
        [
            ("build", duration(sum(phases.values()))),
            ("its phases", ", ".join(f"{name} {duration(phases[name])}" for name in phases)),
            ("label file", in_units(recorded["bytes"])),
            ("graph in memory", in_units(graph_bytes)),
            ("half of the file plus the graph", in_units(recorded["bytes"] / 2 + graph_bytes)),
            ("driver's own memory, peak", in_units(own)),
            ("largest other process, peak", in_units(largest)),
            ("all processes and the object store, peak", in_units(together)),
        ],
    )
    replay.show(recorded)
    Container(path).check_all()
    verdict = compare(
        OpenedFile(path), graph, 1 + arguments.epsilon, arguments.sources, 0, lambda _: None
    )
    if verdict.violations:
        sys.exit(f"error: {verdict.violations:,} answers violate the bound: {verdict.example}")
    worst = max(verdict.near.worst, verdict.far.worst)
    print(f"Verified: the checksums, and {verdict.pairs:,} answers with stretch up to {worst:.4f}.")


def _build(stored, path, options):
    with stored.open("rb") as file:
        labeling.build(pickle.load(file), path, **options)


def _peak_memory(driver):
    """Run `driver`, and sample its own memory, the most of any other process, and the total."""
    shared_before = getattr(psutil.virtual_memory(), "shared", 0)
    driver.start()
    own = largest = together = 0
    while driver.is_alive():
        with contextlib.suppress(psutil.Error):
            first = psutil.Process(driver.pid)
            private = list(map(own_memory, (first, *first.children(recursive=True))))
            store = getattr(psutil.virtual_memory(), "shared", 0) - shared_before
            own, largest = max(own, private[0]), max([largest, *private[1:]])
            together = max(together, sum(private) + store)
        time.sleep(_SAMPLE_SECONDS)
    return own, largest, together
