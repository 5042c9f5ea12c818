"""The decomposition that a build produces, and what a build makes of one that it is given."""

import networkx as nx
import numpy as np
import pytest

import labeling
from labeling import Graph, LabelingError
from labeling.builder.driver import Build
from labeling.builder.options import Options
from labeling.builder.report import Report
from labeling.decomposition.tree import lineages, settled_in
from tests.support.graphs import SHAPES, sample_graph
from tests.support.reference import assert_keeps_promise

OPTIONS = {"epsilon": 0.1, "piece_size": 30}


def built(graph, given=(), **options):
    build = Build(graph, Options(**OPTIONS | options), lambda *_: None, report := Report(), given)
    return build.run(None), build.decompositions, {job.kind for job in report.jobs}


def regions_of(whole):
    """The vertices of every region, and those of its separator, in the top and in each piece."""
    trees = [(whole, whole.order)]
    for lineage, own in zip(whole.piece_lineages, whole.pieces, strict=True):
        inner = whole.order[lineage[-1].start + settled_in(lineage) : lineage[-1].stop]
        trees.append((own, inner[own.order]))
    for tree, order in trees:
        for *_, region in lineages(tree.listed):
            if region.separator_size:
                yield order[region.start : region.stop].tolist(), region.separator_size


@pytest.mark.parametrize("shape", SHAPES)
def test_every_region_is_a_component_of_what_the_separators_above_it_leave(shape, cheap_paths):
    graph = sample_graph(shape, "whole", True, 4)
    left = nx.Graph(zip(*(ends.tolist() for ends in graph.edges()[:2]), strict=True))
    left.add_nodes_from(graph.vertices.tolist())
    (whole,) = built(graph)[1]
    for vertices, separator_size in regions_of(whole):
        assert nx.node_connected_component(left, vertices[0]) == set(vertices)
        left.remove_nodes_from(vertices[:separator_size])
    assert not left


@pytest.mark.parametrize("shape", ["grid", "bridged", "islands", "star"])
@pytest.mark.parametrize("scheme", ["distance", "bounded-leg", "bottleneck"])
def test_a_given_decomposition_makes_the_same_file_without_any_search(
    shape, scheme, cheap_paths, monkeypatch
):
    graph = sample_graph(shape, "whole", True, 1)
    data, decompositions, _ = built(graph, scheme=scheme)
    monkeypatch.setattr("labeling.decomposition.recursion.choose_separators", None)
    again, _, kinds = built(graph, decompositions, scheme=scheme)
    assert again == data and not kinds & {"divide", "split", "cut"}


def test_a_decomposition_serves_other_weights_but_not_other_edges(cheap_paths):
    graph = sample_graph("bridged", "whole", False, 2)
    data, decompositions, _ = built(graph)
    assert labeling.Oracle(data).info()["counts"]["portals"]
    tails, heads, weights = graph.edges()
    other = Graph.from_edges(
        tails, heads, np.random.default_rng(0).uniform(1, 500, weights.size), False
    )
    assert_keeps_promise(labeling.Oracle(built(other, decompositions)[0]), other, 0.1)
    with pytest.raises(LabelingError, match="not one of this graph's edges"):
        built(Graph.from_edges(tails[1:], heads[1:], weights[1:], False), decompositions)
    with pytest.raises(LabelingError, match="has paths"):
        built(graph, decompositions, epsilon=0)


def test_a_resumed_build_produces_the_whole_decomposition(town, tmp_path):
    def stop_late(phase, done):
        if phase == "Labelling" and done > 0.6:
            raise KeyboardInterrupt

    options, path = Options(**OPTIONS), str(tmp_path / "labels")
    with pytest.raises(KeyboardInterrupt):
        Build(town, options, stop_late, Report()).run(path)
    (resumed := Build(town, options, lambda *_: None, report := Report())).run(path)
    assert report.facts["reused_pieces"]
    assert list(regions_of(*resumed.decompositions)) == list(regions_of(*built(town)[1]))
