"""The direction of an edge list whose format does not state one."""

import dataclasses

import numpy as np

from labeling.errors import LabelingError
from labeling.graph.adjacency import adjacency_of
from labeling.graph.graph import Graph
from labeling.readers.text import TextFile


def with_direction(file: TextFile, graph: Graph, asked: bool | None, stated: bool | None) -> Graph:
    """Return `graph`, which was read as directed, with the direction that it should have.

    That is what the user `asked`, or else what the file `stated`. If both are None, every edge must
    have an equal one back, so that the direction makes no difference.
    """
    directed = stated if asked is None else bool(asked)
    if directed is not None:
        how = "directed" if directed else "undirected"
        file.note(f"{how}, as {'the file says' if asked is None else 'asked'}")
        return dataclasses.replace(graph, directed=directed)
    arcs = adjacency_of(graph)
    if not arcs.directed:
        file.note("symmetric: every edge is listed in both directions")
        return graph
    arc = int((arcs.forward < arcs.backward).argmax())
    ends = int(np.searchsorted(arcs.first_out, arc, side="right")) - 1, arcs.head[arc]
    tail, head = (graph.vertices.item(end) for end in ends)
    raise LabelingError(
        f"{file.name} does not say whether its edges are one-way, and {tail!r} → {head!r} has no equal "
        "edge back: pass --directed or --undirected (directed=True or False)"
    )
