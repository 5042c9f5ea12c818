"""One side of the benchmark `release`. It reads the name of a measure, and prints its seconds.

It must run with any release, so it uses public names alone.
"""

import functools
import json
import sys
import time

import numpy as np

import labeling
from benchmarks.graphs import graph_named


def measures_of(name, path, scheme, epsilon):
    """For each measure, the work and the number of answers that it gives."""
    graph, routes = graph_named(name), scheme in ("distance", "bounded-leg")
    build = functools.partial(labeling.build, graph, path, scheme, float(epsilon), routes=routes)
    oracle = build()
    pairs, side = (2000, 40) if scheme.startswith("compact") else (500_000, 1000)
    us, vs = np.random.default_rng(0).choice(graph.vertices, (2, pairs))
    calls = list(zip(us[: pairs // 25].tolist(), vs[: pairs // 25].tolist(), strict=True))
    yes_or_no = scheme in ("reachability", "compact-leg")
    question = "reachable" if yes_or_no else "bottleneck" if scheme == "bottleneck" else "distance"
    one, many = getattr(oracle, question), getattr(oracle, question + "s")

    def first_batch():
        getattr(labeling.load(path), question + "s")(us[: 5 * side], vs[: 5 * side], 1)

    measures = {
        "build": (build, 1),
        "opening, and a first small batch": (first_batch, 1),
        "a random pair, one thread": (lambda: many(us, vs, 1), pairs),
        "a random pair, all threads": (lambda: many(us, vs), pairs),
        "a batch of ten pairs": (lambda: [many(us[:10], vs[:10]) for _ in range(100)], 100),
        "one call": (lambda: [one(u, v) for u, v in calls], len(calls)),
        "a matrix, one thread": (lambda: oracle.matrix(us[:side], vs[:side], 1), 1),
        "a matrix, all threads": (lambda: oracle.matrix(us[:side], vs[:side]), 1),
    }
    if question == "distance":
        measures["nearest"] = lambda: oracle.nearest(us[:side], vs[:side], 5), 1
    if not scheme.startswith("compact"):
        measures["a label"] = lambda: [oracle.label(u) for u, _ in calls], len(calls)
    if routes:
        measures["a route"] = lambda: [oracle.route(u, v) for u, v in calls[:50]], 50
        measures["a distance with avoid"] = (
            lambda: [oracle.distance(u, v, avoid=us[-2:]) for u, v in calls[:10]],
            10,
        )
    return measures


def main():
    measures = measures_of(*sys.argv[1:])
    for name in map(str.strip, sys.stdin):
        if name == "measures":
            print(json.dumps(list(measures)), flush=True)
            continue
        work, answers = measures[name]
        started = time.perf_counter()
        work()
        print((time.perf_counter() - started) / answers, flush=True)


if __name__ == "__main__":
    main()
