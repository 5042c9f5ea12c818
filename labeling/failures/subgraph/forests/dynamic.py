"""A spanning forest in which an edge comes or goes in O(log² n) amortized steps.

It is that of Holm, de Lichtenberg and Thorup (2001). Each edge has a *level*, which only rises. The tree
edges of level i or more form the forest F_i, whose trees have at most n / 2^i vertices. An edge that is
not in the forest is *loose*, and its ends are connected in the forest of its level.

When a tree edge goes, the loose edges of the smaller side are searched for a replacement, and each that
fails pays for its test by rising a level. That is slow in practice, so every change also earns some
*credit*, and as long as that lasts the tests are paid from it.
"""

from typing import NamedTuple

import numpy as np

from labeling._support.compiled import helper, inlined, kernel
from labeling._support.compiled.machine import prefetch, wide
from labeling.failures.subgraph.forests.chains import AFTER, Chains, new_chains, push, unlink
from labeling.failures.subgraph.forests.tours import cut, link
from labeling.failures.subgraph.forests.treaps import (
    ALL,
    BELOW,
    LEFT,
    OWN,
    PARENT,
    RIGHT,
    Treaps,
    append,
    finish,
    nearest,
    new_treaps,
    outermost,
    root_of,
    set_flags,
)
from labeling.graph.adjacency import Adjacency

ALLOWANCE = 32  # the credit for one change, in tests of an edge
ABSENT, LOOSE = 0, -1
_ONE, _OTHER, _LEVEL, SLOT = range(4)  # the columns of `edges`
_HAS_LOOSE, _ON_ITS_LEVEL = 1, 2  # the flags of a vertex, and of one half of a tree edge
_FREE_SLOT, _CREDIT = 0, 1
_UNPAID = -1
_FETCHED_ANCESTORS = 8


class DynamicForest(NamedTuple):
    """The edges are numbered from 1. The ends of an edge are numbered `2 * edge` and one more."""

    tours: Treaps  # for each level, the nodes of the vertices and then two for each slot
    size: int  # the number of vertices, rounded up to an even one
    edges: np.ndarray  # `SLOT` is `ABSENT`, `LOOSE`, or for a tree edge a number from 1 up
    edge_in: np.ndarray  # by slot; for a free slot, the next one
    loose: Chains  # by level and vertex: its ends of loose edges
    counters: np.ndarray
    allowance: int


def new_dynamic_forest(size: int, edges: int) -> DynamicForest:
    """Allocate a forest of `size` vertices, with room for the edges below `edges`."""
    size, levels = size + size % 2, size.bit_length()
    if max(3 * size * levels, 2 * edges) >= 2**31 - 2:
        raise MemoryError
    return DynamicForest(
        new_treaps(2 + 3 * size * levels),
        size,
        np.zeros((edges, 4), np.int32),
        np.arange(1, size + 1, dtype=np.int32),
        new_chains(size * levels, 2 * edges),
        np.array([1, 0]),
        ALLOWANCE,
    )


@inlined
def node_of(forest: DynamicForest, level: int, vertex: int) -> int:
    """Return a vertex's node in the tours of one level."""
    return 2 + 3 * forest.size * level + vertex


@inlined
def tree_of(forest: DynamicForest, level: int, vertex: int) -> int:
    """Return the root of a vertex's tour. On level 0, that names its component."""
    return root_of(forest.tours, node_of(forest, level, vertex))


@helper
def fetch_trees(forest: DynamicForest, vertices: np.ndarray) -> None:
    """Bring the lower ancestors of many vertices into the cache, which goes quicker all at once."""
    links = forest.tours.links
    for vertex in vertices:
        node = node_of(forest, 0, wide(vertex))
        for _ in range(_FETCHED_ANCESTORS):
            node = wide(links[node, PARENT])
        prefetch(links.ctypes.data + node * links.strides[0])


@inlined
def _half_of(forest: DynamicForest, level: int, edge: int) -> int:
    return node_of(forest, level, forest.size + 2 * forest.edges[edge, SLOT])


@inlined
def _take_slot(forest: DynamicForest, edge: int) -> None:
    forest.edges[edge, SLOT] = slot = forest.counters[_FREE_SLOT]
    forest.counters[_FREE_SLOT], forest.edge_in[slot] = forest.edge_in[slot], edge


@helper
def _link(forest: DynamicForest, edge: int, lowest: int) -> None:
    """Put a tree edge into the forests from the level `lowest` up to its own."""
    one, other, own, _ = forest.edges[edge]
    set_flags(forest.tours, _half_of(forest, wide(own), edge), _ON_ITS_LEVEL)
    for level in range(lowest, own + 1):
        u, v = node_of(forest, level, wide(one)), node_of(forest, level, wide(other))
        link(forest.tours, u, v, _half_of(forest, level, edge))


@inlined
def _list(forest: DynamicForest, edge: int, is_added: bool) -> None:
    """Add a loose edge to the lists of its ends, or remove it from them."""
    level = wide(forest.edges[edge, _LEVEL])
    for side in range(2):
        vertex = wide(forest.edges[edge, side])
        owner, end = level * forest.size + vertex, 2 * edge + side
        beside = (
            push(forest.loose, owner, end) if is_added else max(unlink(forest.loose, owner, end))
        )
        if not beside:
            set_flags(forest.tours, node_of(forest, level, vertex), _HAS_LOOSE * is_added)


@inlined
def insert(forest: DynamicForest, edge: int, u: int, v: int) -> None:
    """Add an edge that is absent."""
    own = forest.edges[edge]
    own[_ONE], own[_OTHER], own[_LEVEL], own[SLOT] = u, v, 0, LOOSE
    forest.counters[_CREDIT] += forest.allowance
    if tree_of(forest, 0, u) == tree_of(forest, 0, v):
        _list(forest, edge, True)
    else:
        _take_slot(forest, edge)
        _link(forest, edge, 0)


@inlined
def delete(forest: DynamicForest, edge: int) -> None:
    """Remove an edge that is present."""
    forest.counters[_CREDIT] += forest.allowance
    forest.tours.steps[0] += 1
    if forest.edges[edge, SLOT] == LOOSE:
        _list(forest, edge, False)
    else:
        _replace(forest, edge)
    forest.edges[edge, SLOT] = ABSENT


@helper
def _replace(forest: DynamicForest, edge: int) -> None:
    """Cut a tree edge, and join the two sides by a loose edge if there is one."""
    tours, (one, other, own, slot) = forest.tours, forest.edges[edge]
    set_flags(tours, _half_of(forest, wide(own), edge), 0)
    for level in range(own + 1):
        cut(tours, _half_of(forest, level, edge))
    forest.edge_in[slot], forest.counters[_FREE_SLOT] = forest.counters[_FREE_SLOT], slot
    for level in range(own, -1, -1):
        small, large = tree_of(forest, level, wide(one)), tree_of(forest, level, wide(other))
        small = small if tours.links[small, BELOW] <= tours.links[large, BELOW] else large
        found = _search_on_credit(forest, level, small)
        found = _search_and_raise(forest, level, small) if found == _UNPAID else found
        if found:
            _list(forest, found, False)
            _take_slot(forest, found)
            _link(forest, found, 0)
            return


@inlined
def _leaves(forest: DynamicForest, level: int, tree: int, end: int) -> bool:
    """Whether the loose edge with this `end` in `tree` has its other end outside."""
    return tree_of(forest, level, wide(forest.edges[end >> 1, 1 - (end & 1)])) != tree


@helper
def _search_on_credit(forest: DynamicForest, level: int, tree: int) -> int:
    """Return a loose edge that leaves `tree`, 0 if none does, or `_UNPAID` if the credit runs out."""
    node = outermost(forest.tours, tree, _HAS_LOOSE, LEFT)
    while node:
        end = wide(forest.loose.first[level * forest.size + node - node_of(forest, level, 0)])
        while end:
            if not forest.counters[_CREDIT]:
                return _UNPAID
            forest.counters[_CREDIT] -= 1
            if _leaves(forest, level, tree, end):
                return end >> 1
            end = wide(forest.loose.beside[end, AFTER])
        node = nearest(forest.tours, node, _HAS_LOOSE, RIGHT)
    return 0


@helper
def _search_and_raise(forest: DynamicForest, level: int, tree: int) -> int:
    """Raise the edges of `tree`, and its loose edges until one leaves it. Return that one, or 0."""
    tours, first = forest.tours, node_of(forest, level, 0)
    while tours.flags[tree, ALL] & _ON_ITS_LEVEL:
        half = outermost(tours, tree, _ON_ITS_LEVEL, LEFT)
        edge = wide(forest.edge_in[half - first - forest.size >> 1])
        set_flags(tours, half, 0)
        forest.edges[edge, _LEVEL] += 1
        _link(forest, edge, level + 1)
    while tours.flags[tree, ALL] & _HAS_LOOSE:
        vertex = outermost(tours, tree, _HAS_LOOSE, LEFT) - first
        end = wide(forest.loose.first[level * forest.size + vertex])
        if _leaves(forest, level, tree, end):
            return end >> 1
        _list(forest, end >> 1, False)
        forest.edges[end >> 1, _LEVEL] += 1
        _list(forest, end >> 1, True)
    return 0


def plant(forest: DynamicForest, graph: Adjacency, edge_of: np.ndarray, is_in: np.ndarray) -> None:
    """Give an empty forest all edges among the vertices that are `is_in`, in linear time.

    `edge_of` has the number of each arc's edge.
    """
    room = np.zeros((3, graph.size), np.int64)
    _plant(forest, graph, edge_of, is_in, room)


@kernel
def _plant(
    forest: DynamicForest,
    graph: Adjacency,
    edge_of: np.ndarray,
    is_in: np.ndarray,
    room: np.ndarray,
) -> None:
    queue, cursor, came_by, tours = room[0], room[1], room[2], forest.tours
    for start in range(is_in.size):
        if not is_in[start] or came_by[start]:
            continue
        # A breadth-first tree, as most of its edges cut off only a few vertices.
        queue[0], came_by[start], done, count = start, -1, 0, 1
        while done < count:
            vertex, done = queue[done], done + 1
            cursor[vertex] = graph.first_out[vertex]
            for arc in range(graph.first_out[vertex], graph.first_out[vertex + 1]):
                other, edge = wide(graph.head[arc]), wide(edge_of[arc])
                if is_in[other] and forest.edges[edge, SLOT] == ABSENT:
                    own = forest.edges[edge]
                    own[_ONE], own[_OTHER], own[SLOT] = vertex, other, LOOSE
                    forest.counters[_CREDIT] += forest.allowance
                    if came_by[other]:
                        _list(forest, edge, True)
                    else:
                        _take_slot(forest, edge)
                        tours.flags[_half_of(forest, 0, edge), OWN] = _ON_ITS_LEVEL
                        queue[count], came_by[other], count = other, edge, count + 1
            tours.steps[0] += graph.first_out[vertex + 1] - cursor[vertex]
        vertex, last = start, node_of(forest, 0, start)
        while vertex != start or cursor[vertex] < graph.first_out[vertex + 1]:
            arc, cursor[vertex] = cursor[vertex], cursor[vertex] + 1
            if arc == graph.first_out[vertex + 1]:
                last = append(tours, last, _half_of(forest, 0, came_by[vertex]) ^ 1)
                vertex = wide(forest.edges[came_by[vertex], _ONE])
            elif came_by[graph.head[arc]] == edge_of[arc]:
                vertex = wide(graph.head[arc])
                last = append(tours, last, _half_of(forest, 0, came_by[vertex]))
                last = append(tours, last, node_of(forest, 0, vertex))
        finish(tours, last)
