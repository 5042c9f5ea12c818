import networkx as nx
import numpy as np
import pytest

from labeling.decomposition.cuts import CutTerms, improve_cuts, no_cuts
from labeling.graph.adjacency import adjacency_of
from tests.support.graphs import sample_graph


@pytest.mark.parametrize("shape", ["grid", "bridged", "king", "random", "torus"])
@pytest.mark.parametrize("seed", range(4))
def test_a_cut_is_as_small_as_networkx_finds(shape, seed):
    graph = sample_graph(shape, "ties", False, seed)
    size = graph.vertices.size
    order = np.arange(size, dtype=np.uint32)
    if seed % 2:
        np.random.default_rng(seed).shuffle(order)
    cut = no_cuts(size, 1)
    bounds, regions, shares = np.array([0, size]), np.array([0]), np.array([0.25])
    improve_cuts(adjacency_of(graph), bounds, regions, order, cut, CutTerms(0, shares))

    network = nx.Graph(zip(*(ends.tolist() for ends in graph.edges()[:2]), strict=True))
    network.add_edges_from(("source", vertex) for vertex in order[: size // 4].tolist())
    network.add_edges_from(("sink", vertex) for vertex in order[-(size // 4) :].tolist())
    assert cut.size[0] == nx.node_connectivity(network, "source", "sink")
    network.remove_nodes_from(cut.vertices[: cut.size[0]].tolist())
    assert not nx.has_path(network, "source", "sink")
