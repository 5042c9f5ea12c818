"""The central oracles beside the labels: size, build and query. Every one is checked against SciPy."""

import functools
import math
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.sparse.csgraph import dijkstra

import labeling
from benchmarks import graphs
from benchmarks.measuring import duration, medians, print_table, timed, times
from labeling.queries.opened_file import OpenedFile
from labeling.queries.verification import compare

_PAIRS, _CHECKED, _LEG_QUANTILE = 4000, 2, 0.9
_KINDS = {
    "labels": {},
    "coarse": {"scheme": "compact-coarse"},
    "portals": {"scheme": "compact"},
    "nets": {"scheme": "compact", "method": "nets"},
    "bottleneck": {"scheme": "bottleneck"},
    "leg-2": {"scheme": "compact-leg", "levels": 2},
    "leg-3": {"scheme": "compact-leg", "levels": 3},
    "leg-log": {"scheme": "compact-leg"},
}


def add_arguments(parser):
    parser.add_argument("graphs", nargs="*", metavar="GRAPH", default=["grid:100", "grid:316"])
    parser.add_argument("--epsilon", type=float, default=0.05)
    parser.add_argument("--kinds", nargs="+", choices=_KINDS, default=list(_KINDS)[:4])


def run(arguments, scratch):
    for kind in arguments.kinds:
        labeling.build(labeling.generators.grid(80), **_KINDS[kind])
    for name in arguments.graphs:
        # Coordinates and their index of edges would hide the sizes of the structures.
        graph, rows = replace(graphs.graph_named(name), coordinates=None), []
        size, works = graph.vertices.size, {}
        pairs = np.random.default_rng(0).choice(graph.vertices, (2, _PAIRS))
        leg = np.quantile(graph.edges()[2], _LEG_QUANTILE)
        for kind in arguments.kinds:
            options = _KINDS[kind] | (
                {"levels": math.ceil(math.log2(size))} if kind == "leg-log" else {}
            )
            build = functools.partial(labeling.build, graph, scratch / kind, **options)
            seconds, oracle = timed(functools.partial(build, epsilon=arguments.epsilon))
            allowed = 5 if options.get("scheme") == "compact-coarse" else 1 + arguments.epsilon
            verdict = compare(
                OpenedFile(scratch / kind), graph, allowed, _CHECKED, 0, lambda _: None
            )
            if verdict.violations:
                sys.exit(f"error: {kind} on {name}: {verdict.example}")
            if exact := kind.startswith(("leg", "bottleneck")):
                works[kind] = functools.partial(oracle.reachables, *pairs, 1, max_leg=leg)
            else:
                works[kind] = functools.partial(oracle.distances, *pairs, 1)
            stretch = "exact" if exact else f"{verdict.far.mean:.3f}"
            rows.append(
                [kind, f"{oracle.info()['bytes_per_vertex']:.1f}", duration(seconds), stretch]
            )
        arcs = graphs.matrix_of(size, *graphs.arcs_of(graph))
        seconds = medians(works | {"scipy": functools.partial(dijkstra, arcs, True, size // 2)}, 5)
        for row in rows:
            row += (
                duration(seconds[row[0]] / _PAIRS),
                times(_PAIRS * seconds["scipy"] / seconds[row[0]]),
            )
        print(f"\n{Path(name).name}: {size:,} vertices, epsilon {arguments.epsilon:g}")
        titles = ["bytes a vertex", "build", "mean stretch", "a pair", "beside a SciPy Dijkstra"]
        print_table(["kind", *titles], rows)
