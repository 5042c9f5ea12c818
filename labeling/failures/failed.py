"""Checks of the failed vertices and edges that a user names, and of graphs for connectivity."""

from collections.abc import Container
from typing import Any

import numpy as np

from labeling._support.sizes import require_room
from labeling.errors import LabelingError
from labeling.graph.adjacency import Adjacency, adjacency_of, arc_between
from labeling.graph.graph import Graph, require_graph, say_if_turns_are_ignored
from labeling.graph.ids import Ranks, as_ids

_FEW_IDS = 16  # up to this many are quicker to look up one at a time than as an array


def failed_vertices(ranks: Ranks, vertices: Any, what: str) -> list[int]:
    """Return the ranks of `vertices`, each once. Errors call the argument `what`."""
    if vertices is None:
        return []
    if type(vertices) in (list, tuple, set) and len(vertices) <= _FEW_IDS:
        return list(dict.fromkeys(map(ranks.of_one, vertices)))
    return np.unique(ranks.of(as_ids(vertices, what))).tolist()


def failed_edges(
    ranks: Ranks,
    edges: Any,
    what: str,
    arcs: Any,
    both_ways: bool,
    closed: Container[tuple[int, int]] = (),
) -> list[tuple[int, int]]:
    """Return the ranks of the ends of `edges`, each pair once. Errors call the argument `what`.

    Each must be an arc of `arcs`, which has the fields `first_out` and `head`, or else be among
    the `closed` ones, which are left out. If edges fail `both_ways`, the lower rank comes first.
    """
    require_room(edges, what)
    try:
        pairs = [] if edges is None else list(edges)
        if any(isinstance(pair, str | bytes) or len(pair) != 2 for pair in pairs):
            raise TypeError
    except TypeError:
        raise LabelingError(
            f"{what} must be a sequence of pairs of ids, such as [(u, v)]"
        ) from None
    found: dict[tuple[int, int], None] = {}
    for u, v in pairs:
        tail, head = ranks.of_one(u), ranks.of_one(v)
        if arc_between(arcs.first_out, arcs.head, tail, head) < 0:
            if (tail, head) in closed or (both_ways and (head, tail) in closed):
                continue
            u, v = ranks.ids.item(tail), ranks.ids.item(head)
            message = f"there is no edge from {u!r} to {v!r}"
            if arc_between(arcs.first_out, arcs.head, head, tail) >= 0:
                message += ", only one the other way"
            raise LabelingError(message)
        found[(head, tail) if both_ways and head < tail else (tail, head)] = None
    return list(found)


def check_count(count: int, most: int, advice: str) -> None:
    """Refuse more failures than a structure was built for."""
    if count > most:
        raise LabelingError(
            f"{count} vertices and edges have failed, and this oracle takes at most {most}: {advice}"
        )


def undirected(graph: Graph, what: str) -> Adjacency:
    """Return the adjacency of `graph`. Refuse directions and zones, which `what` cannot handle."""
    require_graph(graph, what)
    say_if_turns_are_ignored(graph, what)
    adjacency = adjacency_of(graph)
    if adjacency.directed:
        raise LabelingError(
            f"{what} needs an undirected graph, and this one is directed: read it with "
            "directed=False to ignore directions, or use avoid= on labels with routes"
        )
    if split_by := graph.vertex_map.split_by:
        raise LabelingError(
            f"{what} needs a graph without {split_by}, as no path passes through one: make it again "
            "with Graph.from_edges(*graph.edges(), directed=False, vertices=graph.vertices)"
        )
    return adjacency
