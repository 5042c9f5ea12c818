"""Nets and sparse covers (§7).

The cover is the paper's three rounds of slicing by the distance from a root, with slices that overlap
on one side only. The net is greedy, in a random order: a weak net whose two radii are the same.
"""

from typing import NamedTuple

import numpy as np

from labeling._support.compiled import kernel
from labeling.graph.adjacency import Adjacency, adjacency_from, induced, tails_of
from labeling.graph.search import Search, dijkstra, nearest_sources, new_search
from labeling.schemes.central.tiers import large_components

ROUNDS = 3  # as a planar graph has no K₃,₃ minor
WIDTH = 12  # of a slice without its overlap, in radii


class Clusters(NamedTuple):
    """Connected subgraphs side by side."""

    graph: Adjacency
    vertex: np.ndarray  # what each vertex is a copy of
    bounds: np.ndarray


def net_of(graph: Adjacency, points: np.ndarray, radius: float) -> np.ndarray:
    """For each of the distinct `points`, a point of the net within `radius`, as a place among them.

    The points of the net are at least `radius` apart, and are their own.
    """
    search, order = new_search(graph), np.random.default_rng(0).permutation(points.size)
    search.distance.fill(radius)
    chosen = np.zeros(points.size, bool)
    _choose(search, points.astype(np.int64), order, radius, chosen)
    return np.flatnonzero(chosen)[nearest_sources(graph, points[chosen])[1][points]]


@kernel
def _choose(
    search: Search, points: np.ndarray, order: np.ndarray, radius: float, chosen: np.ndarray
) -> None:
    """A search goes only where it is nearer than `radius` and than all before it."""
    for place in order:
        if search.distance[points[place]] >= radius:
            chosen[place] = True
            dijkstra(search, points[place], search.distance.size)


def sparse_cover(graph: Adjacency, is_point: np.ndarray, radius: float) -> Clusters:
    """Clusters, of which one holds any path between two points that is no longer than `radius`.

    A vertex is in at most `2**ROUNDS`. In a planar graph their vertices are O(radius) apart.
    """
    clusters = _with_two_points(graph, np.arange(graph.size), is_point)
    for _ in range(ROUNDS):
        clusters = _with_two_points(*_sliced(clusters, radius), is_point)
    return clusters


def _with_two_points(graph: Adjacency, vertex: np.ndarray, is_point: np.ndarray) -> Clusters:
    order, bounds = large_components(graph, np.empty(0, np.uint32), is_point[vertex], 1)
    return Clusters(induced(graph, order), vertex[order], bounds)


def _sliced(clusters: Clusters, radius: float) -> tuple[Adjacency, np.ndarray]:
    """Slice `i` has the depths from `i × WIDTH` up to `(i + 1) × WIDTH + 1`, in radii."""
    graph, vertex, bounds = clusters
    # The last in breadth-first order is at an end, so a long cluster is sliced across.
    depth = nearest_sources(graph, bounds[1:] - 1)[0] / radius
    last = np.ceil((np.maximum.reduceat(depth, bounds[:-1]) - 1) / WIDTH) - 1
    own = np.minimum(depth // WIDTH, np.repeat(np.maximum(last, 0), np.diff(bounds)))
    twice = (own > 0) & (depth <= own * WIDTH + 1)
    second = graph.size + np.cumsum(twice) - 1
    tails = tails_of(graph)
    edges = np.flatnonzero(tails < graph.head)
    ends, parts = np.array([tails[edges], graph.head[edges]]), []
    for below in (0, 1):
        is_own = own[ends] == (wanted := own[ends[0]] - below)
        inside = (is_own | (twice[ends] & (own[ends] - 1 == wanted))).all(axis=0)
        parts.append((edges[inside], *np.where(is_own, ends, second[ends])[:, inside]))
    arcs, tails, heads = map(np.concatenate, zip(*parts, strict=True))
    vertex = np.append(vertex, vertex[twice])
    return adjacency_from(graph, arcs, tails, heads, vertex.size), vertex
