"""Distance labels by the method "planar" beside "auto": size, build time and query time."""

import functools
from pathlib import Path

import numpy as np

import labeling
from benchmarks.graphs import fan, graph_named
from benchmarks.measuring import compile_kernels, duration, medians, print_table, timed
from labeling.client.distance_format import BLOCK_PARAMETERS

_PAIRS = 200_000


def add_arguments(parser):
    graphs = ["grid:256", "delaunay:65536", "oriented:256", "downhill:256", "fan:256"]
    parser.add_argument("graphs", nargs="*", metavar="GRAPH", default=graphs)
    parser.add_argument("--epsilon", type=float, default=0.05)
    parser.add_argument("--methods", nargs="+", default=["auto", "planar"])


def run(arguments, scratch):
    compile_kernels()
    labeling.build(fan(100), epsilon=1, method="planar").distances([0], [1])
    rows = []
    for name in arguments.graphs:
        graph, queries = graph_named(name), {}
        pairs = np.random.default_rng(0).choice(graph.vertices, (2, _PAIRS))
        for method in arguments.methods:
            options = {"epsilon": arguments.epsilon, "method": method, "max_size": "inf"}
            build = functools.partial(labeling.build, graph, scratch / method, **options)
            seconds, oracle = timed(build)
            facts, scales = oracle.info(), oracle._file.header["parameters"][BLOCK_PARAMETERS:]
            counts = (facts["counts"][kind] / facts["vertices"] for kind in ("hubs", "portals"))
            size, entries = f"{facts['bytes_per_vertex']:,.0f}", "{:.0f} + {:.0f}".format(*counts)
            queries[len(rows)] = functools.partial(oracle.distances, *pairs, threads=1)
            scale_count = len(scales[-1]) if scales else 1
            rows.append([Path(name).name, method, size, entries, scale_count, duration(seconds)])
        for row, seconds in medians(queries, 5).items():
            rows[row].append(duration(seconds / _PAIRS))
    titles = ["bytes a vertex", "hubs + portals", "scales", "build", "a random pair"]
    print_table(["graph", "method", *titles], rows)
