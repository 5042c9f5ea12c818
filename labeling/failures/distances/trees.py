"""Shortest-path trees with consistent ties, and the distances below a vertex once it fails.

The thesis assumes unique shortest paths. Here a second search, over the arcs that are tight, takes the
path with the least sum of random numbers, so the trees of different sources agree on their subpaths.
"""

from typing import NamedTuple

import numpy as np

from labeling._support.compiled import helper
from labeling._support.compiled.machine import wide
from labeling.failures.preorder import ABSENT, ROOT, Forest, new_forest
from labeling.graph.adjacency import Adjacency
from labeling.graph.search import BARRED, Search, dijkstra, new_search, settle

NOBODY = -1
_TIGHT = 1 + 2e-15  # so that 0.1 + 0.2 ties with 0.3


class Room(NamedTuple):
    """One tree. `search.distance` has its distances, and so has `distance` during a repair."""

    search: Search
    backward: np.ndarray
    distance: np.ndarray
    ties: Search
    tie: np.ndarray  # by arc
    forest: Forest


def new_room(graph: Adjacency) -> Room:
    """Room for any source."""
    tie = np.random.default_rng(0).integers(2**36, 2**37, graph.head.size).astype(np.float64)
    ties = new_search(graph)._replace(weight=tie.copy())
    return Room(
        new_search(graph), graph.backward, np.empty(graph.size), ties, tie, new_forest(graph.size)
    )


@helper
def search_without(search: Search, source: int, failed: int) -> None:
    """Search the whole graph but for one vertex, or `NOBODY`."""
    for vertex in range(search.distance.size):
        search.distance[vertex] = BARRED if vertex == failed else np.inf
    dijkstra(search, source, search.distance.size)


@helper
def grow(room: Room, source: int, failed: int) -> None:
    """Find the distances, and the parents of `room.forest`."""
    first_out, head, weight, distance = room.search[:4]
    search_without(room.search, source, failed)
    for tail in range(distance.size):
        room.distance[tail] = distance[tail]
        for arc in range(first_out[tail], first_out[tail + 1]):
            tight = 0 <= distance[tail] + weight[arc] <= distance[head[arc]] * _TIGHT < np.inf
            room.ties.weight[arc] = room.tie[arc] if tight else np.inf
    search_without(room.ties, source, failed)
    for vertex in range(distance.size):
        reached = 0 <= room.ties.distance[vertex] < np.inf
        room.forest.parent[vertex] = wide(room.ties.parent[vertex]) if reached else ABSENT
    room.forest.parent[source] = ROOT


@helper
def repair(room: Room, top: int, only_its_arc: bool) -> None:
    """Search the subtree of `top` again, without that vertex or the arc from its parent."""
    search, forest, end = room.search, room.forest, 1
    below = forest.order[forest.place[top] : forest.stop[top]]
    for vertex in below:
        search.distance[vertex] = np.inf
    if not only_its_arc:
        search.distance[top] = BARRED
    for vertex in below:
        best = search.distance[vertex]
        for arc in range(search.first_out[vertex], search.first_out[vertex + 1]):
            tail = search.head[arc]
            if search.distance[tail] >= 0 and (vertex != top or tail != forest.parent[top]):
                best = min(best, search.distance[tail] + room.backward[arc])
        if 0 <= best < np.inf:
            search.distance[vertex] = search.keys[end] = best
            search.links[end], end = vertex, end + 1
    settle(search, np.uint64(end))


@helper
def restore(room: Room, top: int) -> None:
    """Undo `repair`."""
    for vertex in room.forest.order[room.forest.place[top] : room.forest.stop[top]]:
        room.search.distance[vertex] = room.distance[vertex]
