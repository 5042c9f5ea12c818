"""The high-degree hierarchy (§3.2), with c = 1.

A node is a set of vertices U, and its children W₁ ⊆ … ⊆ W_d lie within it. For any d vertices there is a
path from the root along which all have a low degree in every forest (Lemma 3.8). Each level divides the
size by 2d, so the depth of the recursion here is at most log₂ n.
"""

from typing import NamedTuple

import numpy as np

from labeling._support.rows import firsts_of
from labeling.failures.preorder import ABSENT, ROOT, new_forest, number
from labeling.graph.adjacency import Adjacency, tails_of, with_arcs
from labeling.graph.search import components, forest_from
from labeling.graph.spanning import spanning_forest


class EulerTour(NamedTuple):
    """A forest F_W(U) in preorder. Its major vertices are those of U without W."""

    vertex: np.ndarray
    parent: np.ndarray  # a place, or ROOT
    stop: np.ndarray  # the place after each subtree
    is_major: np.ndarray  # by vertex
    tree: np.ndarray  # by vertex: the tree in its component of the graph without W, or −1

    def high(self, threshold: int) -> np.ndarray:
        """Whether each vertex has a higher degree in the forest."""
        joined, is_high = self.parent != ROOT, np.zeros(self.is_major.size, bool)
        degree = np.bincount(self.parent[joined], minlength=self.vertex.size) + joined
        is_high[self.vertex[degree > threshold]] = True
        return is_high


class Node(NamedTuple):
    """One node, with the forests of the path down to it from the lowest level up."""

    members: np.ndarray  # bool[n]
    tours: list[EulerTour]
    children: list[int]


def threshold_for(failures: int) -> int:
    """The thesis's s."""
    return (2 * failures) ** 2 + 1


def hierarchy_of(graph: Adjacency, failures: int) -> list[Node]:
    """The nodes, the root first. A child that equals the one before it is never chosen, and left out."""
    degree, threshold = np.diff(graph.first_out), threshold_for(failures)
    # Any distinct weights will do. These keep the forests away from hubs.
    weights = np.maximum(degree[tails_of(graph)], degree[graph.head]).astype(np.float64)
    graph, nobody = (
        Adjacency(graph.first_out, graph.head, weights, weights),
        np.zeros(graph.size, bool),
    )
    whole, nodes = spanning_forest(graph), list[Node]()

    def add(members: np.ndarray, below: list[EulerTour]) -> np.ndarray:
        """Returns the vertices that are high in the forest of an edge within the new subtree."""
        nodes.append(node := Node(members, [*below, _tour(whole, members, nobody)], []))
        child, within = node.tours[-1].high(threshold), nobody
        while child.any() and len(node.children) < failures:
            kept = ~(child[tails_of(graph)] | child[graph.head])
            tour = _tour(spanning_forest(with_arcs(graph, kept)), members, child)
            node.children.append(len(nodes))
            high = tour.high(threshold) | add(child, [*below, tour])
            grown, within = child | (members & high), within | high
            child = grown if (grown != child).any() else nobody
        return within

    add(~nobody, [])
    return nodes


def _tour(spanning: Adjacency, members: np.ndarray, removed: np.ndarray) -> EulerTour:
    """The part of a `spanning` forest that connects the `members` that are not `removed`."""
    is_major, forest = members & ~removed, new_forest(spanning.size)
    order, bounds = components(spanning, np.empty(0, np.uint32))
    component = np.repeat(np.arange(bounds.size - 1), np.diff(bounds))[is_major[order]]
    roots = order[is_major[order]][np.diff(component, prepend=-1) > 0]
    search = forest_from(spanning, roots)
    forest.parent[:] = np.where(search.distance < np.inf, search.parent.view(np.int32), ABSENT)
    forest.parent[roots] = ROOT
    order = forest.order[: number(forest)]
    tree = np.full(spanning.size, -1)
    tree[order] = np.cumsum(forest.parent[order] == ROOT) - 1
    majors = firsts_of(is_major[order])
    needed = majors[forest.stop[order]] > majors[:-1]
    place, vertex = firsts_of(needed), order[needed]
    parent = np.where(
        forest.parent[vertex] == ROOT, ROOT, place[forest.place[forest.parent[vertex]]]
    )
    return EulerTour(vertex, parent, place[forest.stop[vertex]], is_major, tree)
