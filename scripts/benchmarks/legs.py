"""Bounded-leg and bottleneck labels beside SciPy, and a table of points beside Floyd–Warshall."""

import functools
import sys
from pathlib import Path

import numpy as np
from scipy.sparse.csgraph import dijkstra, floyd_warshall
from scipy.spatial.distance import cdist

import labeling
from benchmarks import graphs
from benchmarks.measuring import compile_kernels, duration, medians, print_table, timed, times

_PAIRS, _SEARCHES = 200_000, 12
_SHARES_OF_EDGES = (0.9, 0.99, 1)


def add_arguments(parser):
    parser.add_argument("graphs", nargs="*", metavar="GRAPH", default=["city:100000"])
    parser.add_argument("--epsilon", type=float, default=0.05)
    parser.add_argument("--points", type=int, default=500, help="in the table, at epsilon 0.1")


def run(arguments, scratch):
    compile_kernels()
    small = labeling.generators.city(400), labeling.Graph.from_points(np.eye(9))
    for graph in small:
        for method in ("cuts", "table", "duan-pettie"):
            labeling.build(graph, None, "bounded-leg", 0.1, method).distances([0], [1])
        labeling.build(graph, None, "bottleneck").bottlenecks([0], [1])
    for name in arguments.graphs:
        _sparse(name, arguments.epsilon, scratch)
    if arguments.points:
        _table(arguments.points)


def _sparse(name, epsilon, scratch):
    graph, random = graphs.graph_named(name), np.random.default_rng(0)
    ids, (tails, heads, weights) = graph.vertices, graphs.arcs_of(graph)
    pairs, rows = random.choice(ids, (2, _PAIRS)), []
    building, oracle = timed(
        lambda: labeling.build(graph, scratch / "legs", "bounded-leg", epsilon)
    )
    for share in _SHARES_OF_EDGES:
        leg, sources = np.quantile(weights, share), random.choice(ids.size, _SEARCHES)
        kept = weights <= leg
        matrix = graphs.matrix_of(ids.size, tails[kept], heads[kept], weights[kept])
        works = {
            "ours": functools.partial(oracle.distances, *pairs, threads=1, max_leg=leg),
            "threads": functools.partial(oracle.distances, *pairs, max_leg=leg),
            "SciPy": functools.partial(dijkstra, matrix, indices=sources),
        }
        true, answers = works["SciPy"](), oracle.matrix(ids[sources], ids, max_leg=leg)
        if not ((true * (1 - 1e-9) <= answers) & (answers <= true * (1 + epsilon + 1e-9))).all():
            sys.exit(f"error: answers violate the bound on {name} with legs of {leg}")
        seconds = medians(works, 5)
        ours, theirs = seconds["ours"] / _PAIRS, seconds["SciPy"] / _SEARCHES
        reached = f"{np.isfinite(true).mean():.0%}"
        rows.append(
            (
                f"{share:.0%}",
                reached,
                duration(ours),
                duration(theirs),
                times(theirs / ours),
                times(theirs * _PAIRS / seconds["threads"]),
            )
        )
    facts = oracle.info()
    print(
        f"\n{Path(name).name}, epsilon {epsilon:g}: {facts['bytes_per_vertex']:,.0f} bytes and "
        f"{facts['counts']['steps'] / ids.size:,.0f} steps a vertex, built in {duration(building)}."
    )
    print_table(
        [
            "edges within the bound",
            "pairs connected",
            "a pair",
            "Dijkstra",
            "ratio",
            "on every core",
        ],
        rows,
    )
    building, necks = timed(lambda: labeling.build(graph, scratch / "necks", "bottleneck"))
    seconds = medians({"ours": lambda: necks.bottlenecks(*pairs, threads=1)}, 5)["ours"]
    print(
        f"Bottleneck labels: {necks.info()['bytes_per_vertex']:,.0f} bytes a vertex, built in "
        f"{duration(building)}; a pair takes {duration(seconds / _PAIRS)}."
    )


def _table(count):
    random, rows = np.random.default_rng(0), []
    points = random.random((count, 2))
    graph, lengths = labeling.Graph.from_points(points), cdist(points, points)
    pairs, legs = random.integers(0, count, (2, _PAIRS)), random.random(_PAIRS) / 4
    theirs = medians({"SciPy": lambda: floyd_warshall(lengths)}, 3)["SciPy"]
    for method in ("table", "duan-pettie"):
        build = functools.partial(labeling.build, graph, None, "bounded-leg", 0.1, method, 1)
        seconds, oracle = timed(build)
        query = functools.partial(oracle.distances, *pairs, threads=1, max_leg=legs)
        steps = f"{oracle.info()['counts']['steps'] / count**2:.1f}"
        pair = duration(medians({"ours": query}, 5)["ours"] / _PAIRS)
        rows.append((method, duration(seconds), times(seconds / theirs), steps, pair))
    print(f"\n{count:,} points, epsilon 0.1, one thread; Floyd–Warshall takes {duration(theirs)}.")
    print_table(["method", "build", "in Floyd–Warshalls", "steps a pair", "a query"], rows)
