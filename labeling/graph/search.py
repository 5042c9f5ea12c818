"""The one Dijkstra and the one breadth-first search.

Both are confined by their distance array: the caller sets it to "not reached" on the vertices that
the search may enter, and to `BARRED` on the others, since no path improves on a negative value.
"""

from typing import NamedTuple

import numpy as np

from labeling.compiled import helper, kernel
from labeling.graph.adjacency import Adjacency

BARRED = -1
NO_HOPS = 2**31 - 1


class Search(NamedTuple):
    """A direction of travel in a graph, with room to search it."""

    first_out: np.ndarray
    head: np.ndarray
    weight: np.ndarray
    distance: np.ndarray  # float64[n]
    parent: np.ndarray  # uint32[n]
    heap_key: np.ndarray  # float64[arcs + 2]; the heap starts at 1
    heap_vertex: np.ndarray  # uint32[arcs + 2]


def new_search(graph: Adjacency, backward: bool = False) -> Search:
    """A search from a source, or with `backward` towards it. Every vertex starts barred."""
    room = graph.head.size + 2
    return Search(
        graph.first_out,
        graph.head,
        graph.backward if backward else graph.forward,
        np.full(graph.size, float(BARRED)),
        np.empty(graph.size, np.uint32),
        np.empty(room),
        np.empty(room, np.uint32),
    )


@helper
def dijkstra(search: Search, source: int, target: int) -> None:
    """Lower `search.distance` from `source` outwards, until `target` (or -1: all) is settled."""
    first_out, head, weight, distance, parent, keys, vertices = search
    # Unsigned places spare every access the test for a negative index.
    one = np.uint64(1)
    distance[source] = 0.0
    keys[0] = -1.0
    keys[1] = 0.0
    vertices[1] = source
    size = one
    while size:
        key, vertex = keys[one], vertices[one]
        last_key, last_vertex = keys[size], vertices[size]
        keys[size] = np.inf
        size -= one
        hole, child = one, one + one
        while child <= size:
            child += np.uint64(keys[child + one] < keys[child])
            if keys[child] >= last_key:
                break
            keys[hole], vertices[hole] = keys[child], vertices[child]
            hole, child = child, child + child
        keys[hole], vertices[hole] = last_key, last_vertex
        if key > distance[vertex]:
            continue
        if vertex == target:
            return
        for arc in range(first_out[vertex], first_out[vertex + one]):
            neighbour = head[arc]
            through = key + weight[arc]
            if through < distance[neighbour]:
                distance[neighbour] = through
                parent[neighbour] = vertex
                size += one
                hole = size
                while keys[hole >> one] > through:
                    keys[hole], vertices[hole] = keys[hole >> one], vertices[hole >> one]
                    hole >>= one
                keys[hole], vertices[hole] = through, neighbour


@kernel
def _trace(search: Search, source: int, target: int, path: np.ndarray) -> int:
    """Search, and write the path from `target` back to `source`. Returns its vertex count."""
    dijkstra(search, source, target)
    if target < 0 or search.distance[target] == np.inf:
        return 0
    path[0] = target
    count = 1
    while path[count - 1] != source:
        path[count] = search.parent[path[count - 1]]
        count += 1
    return count


def distances_from(search: Search, source: int, removed: np.ndarray) -> np.ndarray:
    """Distances from `source` that avoid the vertices listed in `removed`, in `search`'s array."""
    shortest_path(search, source, -1, removed)
    return search.distance


def shortest_path(search: Search, source: int, target: int, removed: np.ndarray) -> np.ndarray:
    """The vertices of a shortest path that avoids those in `removed`; empty if there is none."""
    search.distance.fill(np.inf)
    search.distance[removed] = BARRED
    path = np.empty(search.distance.size, np.uint32)
    return path[: _trace(search, int(source), int(target), path)][::-1].copy()


@helper
def breadth_first(
    graph: Adjacency, source: int, hops: np.ndarray, queue: np.ndarray, start: int
) -> int:
    """Count `hops` (int32) from `source`, ignoring directions, over vertices that hold `NO_HOPS`.

    The vertices reached go to `queue` from `start` on, and the end of that run is returned. `queue`
    needs one spare place.
    """
    one = np.uint64(1)
    hops[source] = 0
    queue[start] = source
    front = np.uint64(start)
    back = front + one
    while front < back:
        vertex = queue[front]
        front += one
        further = hops[vertex] + 1
        for arc in range(graph.first_out[vertex], graph.first_out[vertex + one]):
            # Written without a branch, which no predictor could guess.
            neighbour = graph.head[arc]
            known = hops[neighbour]
            queue[back] = neighbour
            hops[neighbour] = min(known, further)
            back += np.uint64(known == NO_HOPS)
    return int(np.int64(back))


def components(graph: Adjacency, removed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The weak components left without the vertices in `removed`, by their lowest vertex.

    Component `i` is `order[bounds[i]:bounds[i + 1]]`, in breadth-first order.
    """
    hops = np.full(graph.size, NO_HOPS, np.int32)
    hops[removed] = BARRED
    order = np.empty(graph.size + 1, np.uint32)
    bounds = np.zeros(graph.size + 1, np.int64)
    count = _list_components(graph, hops, order, bounds)
    return order[: bounds[count]], bounds[: count + 1].copy()


@kernel
def _list_components(
    graph: Adjacency, hops: np.ndarray, order: np.ndarray, bounds: np.ndarray
) -> int:
    count = 0
    for vertex in range(hops.size):
        if hops[vertex] == NO_HOPS:
            bounds[count + 1] = breadth_first(graph, vertex, hops, order, bounds[count])
            count += 1
    return count
