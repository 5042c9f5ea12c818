"""The size of labels once depots are added to a city, and how soon a random graph is refused."""

import sys
import time

import numpy as np

import labeling
from benchmarks.graphs import joined, scattered
from benchmarks.measuring import compile_kernels, duration, print_table

_DEGREE = 1000


def add_arguments(parser):
    parser.add_argument("--size", type=int, default=200_000, help="of the graphs, in vertices")


def run(arguments, scratch):
    compile_kernels()
    city, rows = labeling.generators.city(arguments.size), []
    for count in (0, 1, 10):
        oracle = labeling.build(joined(city, scattered(city, count, _DEGREE)), scratch / "labels")
        rows.append((str(count), f"{oracle.info()['bytes_per_vertex']:.0f}"))
    print_table(["depots", "bytes a vertex"], rows)
    ends = np.random.default_rng(0).integers(0, arguments.size, (2, 3 * arguments.size))
    graph, began = labeling.Graph.from_edges(*ends, directed=False), time.perf_counter()
    try:
        labeling.build(graph)
    except labeling.LabelingError:
        print(f"A random graph is refused in {duration(time.perf_counter() - began)}.")
    else:
        sys.exit("error: a random graph of this size was not refused")
