"""Bounded-leg reachability on all pairs, and the range structure on its own."""

import itertools

import numpy as np
import pytest

import labeling
from labeling.schemes.compact_leg import ranges
from tests.support.planar import ORIENTATIONS, SHAPES, planar_graph
from tests.support.reference import widest_pairs


@pytest.mark.parametrize("shape", SHAPES)
def test_every_pair_is_exact_at_its_bottleneck_and_just_below(shape):
    options = itertools.cycle([(2, 12), (3, 7), (8, 2), (4, 4), (3, None)])
    weights = itertools.cycle(["whole", "fractions", "zeros", "spread"])
    for seed, orientation in enumerate(ORIENTATIONS):
        graph, (levels, leaf) = (
            planar_graph(shape, orientation, 130, seed, next(weights)),
            next(options),
        )
        oracle = labeling.build(graph, scheme="compact-leg", levels=levels, piece_size=leaf)
        least, ids = np.maximum(-widest_pairs(graph, -1), 0), graph.vertices
        assert (oracle.matrix(ids, ids) == (least < np.inf)).all()
        assert (oracle.matrix(ids, ids, max_leg=least) == (least < np.inf)).all()
        assert (oracle.matrix(ids, ids, max_leg=np.nextafter(least, 0)) == (least == 0)).all()


def test_more_levels_are_smaller_and_boundaries_in_order_need_few_ranges():
    graph = planar_graph("grid", "both", 2500, 0)
    facts = [
        labeling.build(graph, scheme="compact-leg", levels=levels, piece_size=25).info()
        for levels in (2, 3)
    ]
    assert facts[1]["bytes"] < facts[0]["bytes"] / 2
    assert facts[0]["counts"]["ranges"] < 1.2 * facts[0]["counts"]["rows"]


def decoded(encoded, never):
    table, runs = np.full((encoded.valleys.size, encoded.slots[0]), never), 0
    rows = np.repeat(np.arange(len(table)), encoded.valleys)
    for row, start, count in zip(rows, encoded.start, encoded.runs, strict=True):
        legs, stops = encoded.leg[runs : runs + count], encoded.stop[runs : runs + count]
        assert (np.diff(np.sign(np.diff(legs))) >= 0).all() and np.diff(legs).all()
        table[row, start : stops[-1]] = np.repeat(legs, np.diff(stops, prepend=start))
        runs += count
    return np.maximum(table, encoded.least)


def test_any_table_is_kept_and_one_without_crossings_is_a_range_a_row():
    random = np.random.default_rng(0)
    table = random.integers(0, 7, (30, 40), np.int32)
    assert (decoded(ranges.encoded(table, np.arange(30), np.array([30]), 6), 6) == table).all()
    tails, heads, weights = labeling.generators.grid(14, 5).edges()
    ends = np.r_[tails, heads], np.r_[heads, tails]
    graph = labeling.Graph.from_edges(*ends, np.r_[weights, random.permutation(weights)])
    table = -widest_pairs(graph, -1)[:14, -14:].astype(np.int32)
    encoded = ranges.encoded(table, np.arange(14), np.array([14]), 101)
    assert (decoded(encoded, 101) == table).all() and (encoded.valleys == 1).all()
