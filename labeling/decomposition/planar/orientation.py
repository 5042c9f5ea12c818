"""The first phase of the left-right planarity test: a depth-first forest, and how its edges nest.

Tree edges point away from the root. The other edges, the back edges, point to an ancestor. An edge's
lowpoint is the least height that it, or any back edge below it, returns to.
"""

from typing import NamedTuple

import numpy as np

from labeling._support.compiled import inlined, kernel
from labeling._support.compiled.machine import wide
from labeling.graph.adjacency import Adjacency

NONE = -1


class Oriented(NamedTuple):
    """A depth-first forest. All arrays are int32, and the last four are indexed by edge.

    Edges are numbered as the search meets them, so those of one component are consecutive.
    """

    height: np.ndarray  # by vertex
    parent_edge: np.ndarray  # by vertex; NONE at a root
    source: np.ndarray
    target: np.ndarray
    lowpoint: np.ndarray
    nesting: np.ndarray  # twice the lowpoint, plus 1 if the edge also returns higher up


class Outgoing(NamedTuple):
    """The edges that leave vertex `v` are `edge[first[v]:first[v + 1]]`."""

    first: np.ndarray  # int32[n + 2]
    edge: np.ndarray  # int32[m]


def orient(graph: Adjacency) -> Oriented:
    """Orient the edges of `graph` by a depth-first search that ignores their own directions."""
    edges = graph.head.size // 2
    by_vertex, by_edge = np.full((2, graph.size), NONE, np.int32), np.empty((4, edges), np.int32)
    oriented = Oriented(*by_vertex, *by_edge)
    _orient(graph, oriented, graph.first_out.copy(), np.empty(edges, np.int32))
    return oriented


def outgoing_by(oriented: Oriented, key: np.ndarray) -> Outgoing:
    """Return each vertex's outgoing edges in the order of `key`, found by two counting sorts."""
    key = key - key.min(initial=0)
    by_key, edge = np.empty((2, key.size), np.int32)
    counts = np.zeros(int(key.max(initial=0)) + 3, np.int32)
    _sort_by(key, np.arange(key.size, dtype=np.int32), counts, by_key)
    first = np.zeros(oriented.height.size + 2, np.int32)
    _sort_by(oriented.source, by_key, first, edge)
    return Outgoing(first, edge)


@kernel
def _sort_by(key: np.ndarray, items: np.ndarray, first: np.ndarray, out: np.ndarray) -> None:
    for item in range(key.size):
        first[key[item] + 2] += 1
    for bucket in range(2, first.size):
        first[bucket] += first[bucket - 1]
    for item in items:
        out[first[key[item] + 1]] = item
        first[key[item] + 1] += 1


@kernel
def _orient(graph: Adjacency, oriented: Oriented, cursor: np.ndarray, second: np.ndarray) -> None:
    """Fill in `oriented`. `second` gets the second lowest height to which each edge returns."""
    height, parent_edge, source, target, lowpoint, _ = oriented
    edges = 0
    for root in range(height.size):
        if height[root] != NONE:
            continue
        height[root], vertex = 0, root
        while vertex != root or cursor[root] < graph.first_out[root + 1]:
            if cursor[vertex] == graph.first_out[vertex + 1]:
                _finish(oriented, second, wide(parent_edge[vertex]))
                vertex = source[parent_edge[vertex]]
                continue
            other = graph.head[cursor[vertex]]
            cursor[vertex] += 1
            if height[other] != NONE and height[other] >= height[vertex] - 1:
                continue
            source[edges], target[edges] = vertex, other
            lowpoint[edges] = second[edges] = height[vertex]
            if height[other] == NONE:
                height[other], parent_edge[other] = height[vertex] + 1, edges
                vertex = other
            else:
                lowpoint[edges] = height[other]
                _finish(oriented, second, edges)
            edges += 1


@inlined
def _finish(oriented: Oriented, second: np.ndarray, edge: int) -> None:
    """Set the nesting of an edge that the search is done with, and update its parent's lowpoints."""
    lowpoint, vertex = oriented.lowpoint, oriented.source[edge]
    oriented.nesting[edge] = 2 * lowpoint[edge] + (second[edge] < oriented.height[vertex])
    above = oriented.parent_edge[vertex]
    if above == NONE:
        return
    if lowpoint[edge] < lowpoint[above]:
        second[above] = min(lowpoint[above], second[edge])
        lowpoint[above] = lowpoint[edge]
    elif lowpoint[edge] > lowpoint[above]:
        second[above] = min(second[above], lowpoint[edge])
    else:
        second[above] = min(second[above], second[edge])
