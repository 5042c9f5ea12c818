"""Computing the staircases of one source, by adding the edges in the order of their weights.

The edges of each new weight lower some distances, and Dijkstra's algorithm spreads the change over the
edges added so far. The distances are exact at every weight, so the search adds no error to that of
thinning the steps. It takes one pass over the edges, and one visit for each change of a distance.
"""

import functools

import numpy as np

from labeling._support.compiled import helper, kernel
from labeling._support.rows import Rows
from labeling.graph.adjacency import Adjacency
from labeling.graph.search import Search, new_search, pop, sift_up
from labeling.schemes.bounded_leg.staircases import Coding, Log, add, logged_by, note
from labeling.schemes.legs import SortedArcs, sorted_arcs


def hub_rows(
    graph: Adjacency, bounds: np.ndarray, hubs: np.ndarray, towards: bool, coding: Coding
) -> Rows:
    """Return, for each vertex, its staircases `towards` its region's hubs, or else from them."""
    arcs, first_hub = sorted_arcs(graph, bounds, towards), np.searchsorted(hubs, bounds)
    fill = functools.partial(_climb_from_hubs, arcs, _search_in(arcs), bounds, first_hub, hubs)
    return logged_by(fill, coding, graph.size, int(np.diff(first_hub) @ np.diff(bounds)))


def table_rows(graph: Adjacency, start: int, stop: int, coding: Coding) -> Rows:
    """Return a row for each pair of a source from `start` up to `stop` and any target: its staircase."""
    arcs, pairs = sorted_arcs(graph, np.array([0, graph.size]), False), (stop - start) * graph.size
    fill = functools.partial(_climb_from_each, arcs, _search_in(arcs), start, stop)
    return logged_by(fill, coding, pairs, pairs)


def _search_in(arcs: SortedArcs) -> Search:
    """A search whose heap can hold each arc twice: when it is added, and when its tail gets nearer."""
    room = 2 * arcs.head.size + 2
    return new_search(arcs.by_vertex)._replace(keys=np.empty(room), links=np.empty(room, np.uint64))


@kernel
def _climb_from_hubs(
    arcs: SortedArcs,
    search: Search,
    bounds: np.ndarray,
    first_hub: np.ndarray,
    hubs: np.ndarray,
    log: Log,
) -> None:
    for region in range(bounds.size - 1):
        for hub in hubs[first_hub[region] : first_hub[region + 1]]:
            for vertex in range(bounds[region], bounds[region + 1]):
                search.distance[vertex] = log.kept[vertex] = np.inf
            _climb(arcs, search, region, np.int64(hub), log, 0)
            for vertex in range(bounds[region], bounds[region + 1]):
                if search.distance[vertex] == np.inf:
                    add(log, vertex, 0.0, np.inf)


@kernel
def _climb_from_each(arcs: SortedArcs, search: Search, start: int, stop: int, log: Log) -> None:
    for source in range(start, stop):
        for vertex in range(search.distance.size):
            search.distance[vertex] = np.inf
        _climb(arcs, search, 0, source, log, (source - start) * search.distance.size)


@helper
def _climb(
    arcs: SortedArcs, search: Search, region: int, source: int, log: Log, first_owner: int
) -> None:
    """Log the steps from `source` to each vertex of `region`, for the owner `first_owner + vertex`."""
    first_out, head, weight = search.first_out, search.head, search.weight
    distance = search.distance
    one, size = np.uint64(1), np.uint64(0)
    distance[source], search.keys[0] = 0.0, -1.0
    note(log, first_owner + source, 0.0, 0.0)
    last = np.uint64(arcs.first_arc[region + 1])
    for new in range(np.uint64(arcs.first_arc[region]), last):
        leg = arcs.weight[new]
        through = distance[arcs.tail[new]] + leg
        if through < distance[arcs.head[new]]:
            distance[arcs.head[new]], size = through, size + one
            sift_up(search, size, through, np.uint64(arcs.head[new]))
        if not size or (new + one < last and arcs.weight[new + one] == leg):
            continue
        while size:
            key, vertex = pop(search, size)
            size -= one
            if key > distance[vertex]:
                continue
            note(log, first_owner + np.int64(vertex), leg, key)
            for arc in range(first_out[vertex], first_out[vertex + one]):
                if weight[arc] > leg:
                    break
                if key + weight[arc] < distance[head[arc]]:
                    distance[head[arc]], size = key + weight[arc], size + one
                    sift_up(search, size, key + weight[arc], np.uint64(head[arc]))
