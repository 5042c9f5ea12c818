"""Size, build time and query time for several graphs and values of epsilon, with a plot."""

import functools
from pathlib import Path

import numpy as np

import labeling
from benchmarks.graphs import graph_named
from benchmarks.measuring import compile_kernels, duration, medians, print_table, timed

_PAIRS = 1_000_000


def add_arguments(parser):
    parser.add_argument("graphs", nargs="*", metavar="GRAPH", default=["city:100000", "grid:256"])
    parser.add_argument("--epsilons", type=float, nargs="+", default=[0, 0.002, 0.01, 0.05, 0.2])
    parser.add_argument("--plot", metavar="FILE", help="a PNG or SVG of size against epsilon")


def run(arguments, scratch):
    compile_kernels()
    rows, queries, curves = [], {}, {}
    for name in arguments.graphs:
        graph, title = graph_named(name), Path(name).name
        pairs = np.random.default_rng(0).choice(graph.vertices, (2, _PAIRS))
        for epsilon in arguments.epsilons:
            path = scratch / f"{len(rows)}.labels"
            seconds, oracle = timed(functools.partial(labeling.build, graph, path, epsilon=epsilon))
            facts = oracle.info()
            counts = (facts["counts"][kind] / facts["vertices"] for kind in ("hubs", "portals"))
            entries, size = "{:.0f} + {:.0f}".format(*counts), facts["bytes_per_vertex"]
            queries[len(rows)] = functools.partial(oracle.distances, *pairs, threads=1)
            rows.append([title, f"{epsilon:g}", f"{size:.0f}", entries, duration(seconds)])
            curves.setdefault(title, []).append(size)
    for row, seconds in medians(queries, 7).items():
        rows[row].append(duration(seconds / _PAIRS))
    print_table(["graph", "ε", "bytes a vertex", "hubs + portals", "build", "a random pair"], rows)
    if arguments.plot:
        _plot(arguments.epsilons, curves, arguments.plot)


def _plot(epsilons, curves, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    for title, sizes in curves.items():
        axes.plot([f"{epsilon:g}" for epsilon in epsilons], sizes, marker="o", label=title)
    axes.set(xlabel="ε", ylabel="bytes a vertex", yscale="log")
    ticks = [100, 200, 500, 1000, 2000]
    axes.set_yticks(ticks, map(str, ticks))
    axes.grid(alpha=0.3)
    axes.legend(frameon=False)
    figure.savefig(path, dpi=110)
