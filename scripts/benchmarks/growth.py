"""How size, build time and peak memory grow from a grid of 100,000 vertices to one of 1,000,000."""

import multiprocessing
import resource
import statistics
import sys

import labeling
from benchmarks.measuring import compile_kernels, duration, print_table, timed, times
from labeling._support.sizes import in_units


def add_arguments(parser):
    parser.add_argument("--sides", type=int, nargs=2, default=[316, 1000])
    parser.add_argument("--epsilon", type=float, default=0.05)
    parser.add_argument("--rounds", type=int, default=3)


def run(arguments, scratch):
    compile_kernels()
    samples = [[], []]
    for _ in range(arguments.rounds):
        for side, found in zip(arguments.sides, samples, strict=True):
            with multiprocessing.get_context("spawn").Pool(1) as fresh:
                found.append(
                    fresh.apply(_build, (side, arguments.epsilon, scratch / "grid.labels"))
                )
    small, large = (map(statistics.median, zip(*found, strict=True)) for found in samples)
    measures = {"bytes a vertex": "{:.0f}".format, "build": duration, "peak memory": in_units}
    print_table(
        ["measure (median)", *(f"{side**2:,} vertices" for side in arguments.sides), "growth"],
        [
            (name, show(before), show(after), times(after / before))
            for (name, show), before, after in zip(measures.items(), small, large, strict=True)
        ],
    )


def _build(side, epsilon, path):
    labeling.build(labeling.generators.grid(100), epsilon=0.1)  # loads the kernels
    graph = labeling.generators.grid(side)
    seconds, oracle = timed(lambda: labeling.build(graph, path, epsilon=epsilon))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return (
        oracle.info()["bytes_per_vertex"],
        seconds,
        peak * (1 if sys.platform == "darwin" else 1024),
    )
