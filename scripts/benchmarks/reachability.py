"""Reachability labels: their size, the build beside SciPy's searches, and queries beside distances."""

import functools
import sys
from pathlib import Path

import numpy as np
from scipy.sparse.csgraph import breadth_first_order

import labeling
from benchmarks import graphs
from benchmarks.measuring import compile_kernels, duration, medians, print_table, times
from labeling.decomposition.planar.embedding import embed
from labeling.graph.adjacency import adjacency_of

_PAIRS, _CHECKED = 1_000_000, 4


def add_arguments(parser):
    grids = ["acyclic:100", "acyclic:316", "acyclic:1000"]
    parser.add_argument("graphs", nargs="*", metavar="GRAPH", default=grids)
    parser.add_argument(
        "--beside", metavar="GRAPH", default="city:250000", help="whose distances to compare with"
    )


def run(arguments, scratch):
    compile_kernels()
    labeling.build(graphs.one_way_grid(100, "downhill"), scheme="reachability").reachables([0], [1])
    random, rows = np.random.default_rng(0), []
    roads = labeling.build(graphs.graph_named(arguments.beside), scratch / "beside")
    trips = random.choice(roads.vertices, (2, _PAIRS))
    for name in arguments.graphs:
        graph, path = graphs.graph_named(name), scratch / "labels"
        ids, (tails, heads, weights) = graph.vertices, graphs.arcs_of(graph)
        arcs = graphs.matrix_of(ids.size, tails, heads, weights + 1)
        edges = (arcs + arcs.T).tocsr()  # so that a search meets the whole graph
        works = {
            "build": functools.partial(labeling.build, graph, path, "reachability"),
            "embedding": functools.partial(embed, adjacency_of(graph)),
            "search": functools.partial(breadth_first_order, edges, ids.size // 2, True, False),
        }
        seconds, oracle = medians(works, 3), labeling.load(path)
        for source in random.choice(ids.size, _CHECKED):
            reached = np.sort(breadth_first_order(arcs, source, True, False))
            if not np.array_equal(np.flatnonzero(oracle.matrix(ids[[source]], ids)), reached):
                sys.exit(f"error: wrong answers from vertex {ids[source]} of {name}")
        near = ids[np.array(graphs.near_pairs(edges, _PAIRS, random))]
        works = {
            "random": functools.partial(oracle.reachables, *random.choice(ids, (2, _PAIRS)), 1),
            "near": functools.partial(oracle.reachables, *near, 1),
            "distances": functools.partial(roads.distances, *trips, 1),
        }
        seconds |= medians(works, 7)
        rows.append(
            (
                Path(name).name,
                f"{ids.size:,}",
                f"{oracle.info()['bytes_per_vertex']:.0f}",
                *(duration(seconds[kind]) for kind in ("embedding", "build")),
                f"{seconds['build'] / seconds['search']:,.0f}",
                *(duration(seconds[kind] / _PAIRS) for kind in ("random", "near")),
                times(seconds["distances"] / seconds["random"]),
            )
        )
    titles = ["build", "in searches", "a random pair", "a near pair", "speed beside distances"]
    print_table(["graph", "vertices", "bytes a vertex", "embedding", *titles], rows)
