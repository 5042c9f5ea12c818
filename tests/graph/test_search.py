from itertools import pairwise

import numpy as np
import pytest

from labeling import Graph
from labeling.graph.adjacency import adjacency_of
from labeling.graph.search import distances_from, new_search, path_to
from labeling.queries.verification import true_distances
from tests.support.graphs import WEIGHTS, sample_graph

NOBODY = np.empty(0, np.uint32)


def assert_finds_shortest_paths(graph, source):
    search = new_search(adjacency_of(graph))
    found = distances_from(search, source, NOBODY)
    assert (found == next(true_distances(graph, [source]))).all()
    weight = {(tail, head): w for tail, head, w in zip(*graph.edges(), strict=True)}
    for target in np.flatnonzero(np.isfinite(found))[::37].tolist():
        path = path_to(search, source, target)
        assert sum(weight[step] for step in pairwise(path)) == found[target]


@pytest.mark.parametrize("shape", ["king", "islands", "star", "clique"])
@pytest.mark.parametrize("weights", WEIGHTS)
def test_distances_equal_scipys_to_the_bit(shape, weights):
    assert_finds_shortest_paths(sample_graph(shape, weights, True, 1), 1)


def test_weights_that_defeat_rounds_are_left_to_the_heap():
    """Each step along the chain improves every leaf again."""
    chain, leaves = np.arange(300), np.arange(300, 600)
    tails, heads = np.repeat(chain, leaves.size), np.tile(leaves, chain.size)
    weights = np.r_[1e6 - 2 * tails, np.ones(299)]
    graph = Graph.from_edges(np.r_[tails, chain[:-1]], np.r_[heads, chain[1:]], weights)
    assert_finds_shortest_paths(graph, 0)
