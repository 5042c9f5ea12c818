"""Whole processes: one query beside `import numpy`, and a first demo beside a trivial Numba one."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import labeling
from benchmarks.graphs import graph_named
from benchmarks.measuring import duration, medians, print_table, times

_TRIVIAL = """
import numba
@numba.njit
def total(count):
    result = 0
    for number in range(count):
        result += number
    return result
total(3)
"""


def add_arguments(parser):
    parser.add_argument("graph", nargs="?", metavar="GRAPH", default="city:100000")


def run(arguments, scratch):
    ids = labeling.build(graph_named(arguments.graph), scratch / "graph.labels").vertices
    command = Path(sys.executable).with_name("labeling")

    def process(*words):
        def work():
            environment = {**os.environ, "LABELING_CACHE_DIR": tempfile.mkdtemp(dir=scratch)}
            subprocess.run(list(map(str, words)), env=environment, check=True, capture_output=True)

        return work

    query = process(command, "query", scratch / "graph.labels", ids[0], ids[-1])
    rows = []
    for name, ours, baseline, program, rounds in (
        ("labeling query", query, "import numpy", "import numpy", 15),
        ("first labeling demo", process(command, "demo"), "one Numba loop", _TRIVIAL, 3),
    ):
        works = {"ours": ours, "baseline": process(sys.executable, "-c", program)}
        a, b = medians(works, rounds).values()
        rows.append((name, duration(a), baseline, duration(b), times(a / b)))
    print_table(["process (median)", "time", "baseline", "its time", "ratio"], rows)
