"""Sampled rows of graphs that are large enough to get portals at the real price of a path."""

import numpy as np
import pytest

import labeling
from labeling import Graph, client, generators
from scripts.benchmarks.graphs import one_way_grid
from tests.support.reference import assert_within, distances_from


def with_diagonals(side):
    """A game map: its diagonals cross, so paths take detours through hubs."""
    cells = np.arange(side * side).reshape(side, side)
    tails, heads, _ = generators.grid(side).edges()
    tails = np.r_[tails, cells[:-1, :-1].ravel(), cells[:-1, 1:].ravel()]
    straight, heads = heads.size, np.r_[heads, cells[1:, 1:].ravel(), cells[1:, :-1].ravel()]
    return Graph.from_edges(
        tails, heads, np.where(np.arange(tails.size) < straight, 1, 2**0.5), False
    )


def uphill(side):
    """Every street is two-way, with another weight in each direction, and a few bridges cross."""
    tails, heads, _ = generators.grid(side).edges()
    random = np.random.default_rng(0)
    bridges = random.integers(side * (side - 3), size=5)
    tails, heads = np.r_[tails, heads, bridges], np.r_[heads, tails, bridges + 2 * side + 1]
    return Graph.from_edges(tails, heads, random.uniform(1, 3, tails.size))


@pytest.mark.parametrize(
    ("make", "options"),
    [
        (lambda: generators.grid(170), {}),
        (lambda: generators.delaunay(25_000), {"epsilon": 0.05}),
        (lambda: with_diagonals(120), {"epsilon": 0.2}),
        (lambda: uphill(150), {"epsilon": 0.2}),
        (lambda: one_way_grid(140, "oriented"), {"epsilon": 0.1}),
        (lambda: generators.grid(120), {"epsilon": 0.5}),
    ],
    ids=["grid", "mesh", "game map", "directed", "one-way", "coarse"],
)
def test_portals_keep_the_promise(make, options):
    graph, random = make(), np.random.default_rng(1)
    oracle, epsilon = labeling.build(graph, **options), options.get("epsilon", 0.01)
    assert oracle.info()["counts"]["portals"] > graph.vertices.size
    sources = random.choice(graph.vertices, 24)
    true, answers = distances_from(graph, sources), oracle.matrix(sources, graph.vertices)
    assert_within(answers, true, epsilon)
    assert np.isfinite(true).mean() > 0.2
    rows, columns = random.integers(24, size=200), random.choice(graph.vertices, 200)
    assert np.array_equal(oracle.distances(sources[rows], columns), answers[rows, columns])
    labels = (map(oracle.label, ends.tolist()) for ends in (sources[rows], columns))
    assert list(map(client.distance, *labels)) == answers[rows, columns].tolist()
