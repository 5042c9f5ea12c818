"""The first job of a build, which turns the user's graph into the arrays that a scheme labels."""

import hashlib
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from labeling.builder.earlier import edges_checksum
from labeling.builder.options import Options
from labeling.errors import LabelingError
from labeling.graph.adjacency import node_graph, paired
from labeling.graph.graph import Graph, say_if_turns_are_ignored
from labeling.graph.turn_table import with_zones_as_turns
from labeling.schemes import schemes_that
from labeling.schemes.building import Nodes, Task
from labeling.store.records import keys_of


class Prepared(NamedTuple):
    """What the driver learns of the nodes. The `digest` does not depend on the order of the edges."""

    directed: bool
    edges_checksum: int
    digest: bytes


def as_labelled(graph: Graph, options: Options) -> Graph:
    """Return `graph` without what these labels cannot hold, and with its zones among its turns."""
    scheme, what = options.definition, f"The scheme {options.scheme!r}"
    if options.method in scheme.road_methods:
        return with_zones_as_turns(graph)
    what = f"The method {options.method!r}" if scheme.road_methods else what
    if graph.along is not None:
        raise LabelingError(
            f"{what.lower()} cannot hold a second quantity: leave out --along (along=), or use the "
            f"scheme {schemes_that(lambda own: bool(own.road_methods))} with its default method"
        )
    say_if_turns_are_ignored(graph, what)
    return graph if graph.turns is None else replace(graph, turns=None)


def task_for(graph: Graph, options: Options) -> Task:
    """Return the options in the form in which the scheme sees them."""
    nodes = graph.vertex_map.node_count
    return Task(
        epsilon=options.epsilon,
        method=options.definition.auto_method if options.method == "auto" else options.method,
        options=options.own,
        piece_size=options.piece_size,
        r=options.r(nodes),
        max_size=None if options.max_size is None else options.size_limit(nodes),
        size_limit=options.size_limit(nodes),
        split_by=graph.vertex_map.split_by,
        has_turns=graph.turns is not None,
        has_along=graph.along is not None,
    )


def split_nodes_of(graph: Graph) -> np.ndarray:
    """Return the node for leaving of each vertex that has two, and then the one for arriving of each."""
    vertices = graph.vertex_map
    return np.append(vertices.split, np.arange(vertices.ids.size, vertices.node_count))


def prepare(graph: Graph, task: Task, options: Options) -> tuple[Prepared, list[Any]]:
    """Output the `Nodes` of `graph`."""
    prepared, with_along = options.definition.compiled().prepare(graph, task), None
    whole = node_graph(graph, with_closed=True)
    is_same = prepared is graph and graph.ranked_edges.weight.max(initial=0) < np.inf
    nodes = whole if is_same else node_graph(prepared)
    if graph.along is not None:
        edges = graph.ranked_edges._replace(
            weight=paired(graph.ranked_edges.weight, graph.along.values)
        )
        with_along = node_graph(replace(graph, ranked_edges=edges), with_closed=True)
    digest = hashlib.sha256(graph.vertices.dtype.kind.encode())
    for array in (
        keys_of(graph.vertices),
        nodes.first_out,
        nodes.head,
        *nodes.weights(),
        *(with_along.weights() if with_along else ()),
        *(graph.turns.as_arrays() if graph.turns else ()),
    ):
        digest.update(array.data)
    facts = Prepared(nodes.directed, edges_checksum(graph, whole), digest.digest())
    return facts, [Nodes(nodes, split_nodes_of(graph), whole, with_along, graph.turns)]
