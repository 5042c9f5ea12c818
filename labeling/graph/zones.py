"""Zones without a special case: each becomes one vertex that paths leave and one that they reach."""

import numpy as np

from labeling.graph.graph import Graph, check_size


def arrivals(size: int, zones: np.ndarray) -> np.ndarray:
    """The place at which each vertex is reached, once the rising `zones` are split."""
    arrival = np.arange(size, dtype=np.uint32)
    arrival[zones] = size + np.arange(zones.size)
    return arrival


def with_zones_split(graph: Graph) -> Graph:
    """A graph of places, in which zone `i` keeps its outgoing edges and `n + i` gets the others.

    An edge of weight 0 between the two makes a zone's distance to itself 0.
    """
    if not graph._zones.size:
        return graph
    size, zones = graph.vertices.size, graph._zones
    check_size(size + zones.size, 0, "the graph, with each zone counted twice,")
    tail, head, weight = graph._tail, graph._head, graph._weight
    if not graph.directed:
        tail, head, weight = np.append(tail, head), np.append(head, tail), np.tile(weight, 2)
    tail, head = np.append(tail, zones), arrivals(size, zones)[np.append(head, zones)]
    return Graph(
        np.arange(size + zones.size), True, tail, head, np.append(weight, np.zeros(zones.size))
    )
