"""Updates that are bounded one by one, with no phases (§6.2).

Hubs have a degree of m^(3/5) or more: they are the thesis's V_C and V_D. The other vertices are in one
of Frederickson's structures of clusters (1985), in which a change of an edge takes O(m^(2/3)) time.

Each such vertex is a chain of *nodes* of degree at most 6. A group of nodes is a whole component of
fewer than `least` nodes, or else has a slot, and from `least` to 7 × `least` nodes. So an update
searches only a few groups, and then the top graph of the slots and the hubs.
"""

from typing import NamedTuple

import numpy as np

from labeling._support.compiled import helper, kernel
from labeling._support.compiled.machine import trailing_zeros, wide
from labeling._support.rows import firsts_of
from labeling.failures.subgraph.groups import (
    FREE_GROUP,
    FREE_SLOT,
    NONE,
    STALE,
    STAMP,
    Groups,
    clear,
    component_of,
    fill,
    join_top,
    move,
    new_group,
    new_groups,
    remove,
    start_top,
)
from labeling.graph.adjacency import Adjacency, adjacency_of, tails_of
from labeling.graph.graph import Graph

MOST_DEGREE = 6
_SIZE_DIVISOR = 16  # a node costs about as much to search as this many words of the top graph
_PARENT, _BELOW = 1, 2  # the columns of `marks`


class WorstCase(NamedTuple):
    """The groups are of nodes."""

    groups: Groups
    is_active: np.ndarray
    first_node: np.ndarray
    least: int


def start(graph: Adjacency, is_active: np.ndarray) -> WorstCase:
    """The structure, which keeps `is_active` up to date."""
    degree, tails = np.diff(graph.first_out).astype(np.int64), tails_of(graph)
    is_hub = degree >= max((graph.head.size / 2) ** 0.6, MOST_DEGREE + 1)
    share = np.where(is_hub | (degree <= MOST_DEGREE), degree + 1, MOST_DEGREE - 2)
    counts = np.maximum(-(-degree // share), 1)
    first_node = firsts_of(counts)
    node = first_node[tails] + (np.arange(tails.size) - graph.first_out[tails]) // share[tails]
    twin, once = np.argsort(graph.head, kind="stable"), tails < graph.head
    links = np.setdiff1d(np.arange(first_node[-1]), first_node)
    ends = np.append(node[once], links - 1), np.append(node[twin[once]], links)
    nodes = adjacency_of(Graph.from_edges(*ends, None, False, range(first_node[-1])))
    least = max(round(nodes.size ** (2 / 3) / _SIZE_DIVISOR), 2)
    groups = new_groups(nodes, np.repeat(is_hub, counts), nodes.size // least + MOST_DEGREE + 2)
    groups.is_active[:] = is_active[is_hub]
    state = WorstCase(groups, is_active, first_node, least)
    _start(state, np.repeat(is_active, counts))
    return state


@kernel
def _start(state: WorstCase, is_wanted: np.ndarray) -> None:
    groups = state.groups
    clear(groups)
    fill(groups, is_wanted)
    for node in range(is_wanted.size):
        if groups.group[node] != NONE and groups.size[groups.group[node]] >= state.least:
            _settle(groups, node, state.least)
    _update_top(groups)


@helper
def _members(groups: Groups, start: int) -> tuple[int, int]:
    """List a node's group breadth first. Returns its size, and some other group beside it."""
    marks, queue, beside = groups.marks, groups.listed, NONE
    groups.counters[STAMP] = stamp = groups.counters[STAMP] + 1
    queue[0], marks[start, 0], done, count = start, stamp, 0, 1
    while done < count:
        node, done = queue[done], done + 1
        marks[node, _BELOW] = 1
        for other in groups.head[groups.first_out[node] : groups.first_out[node + 1]]:
            if groups.group[other] != groups.group[start]:
                beside = max(beside, wide(groups.group[other]))
            elif marks[other, 0] != stamp:
                marks[other, 0], marks[other, _PARENT] = stamp, node
                queue[count], count = other, count + 1
    return count, beside


@helper
def _move_all(groups: Groups, count: int, group: int) -> None:
    for node in groups.listed[:count]:
        move(groups, node, group)


@helper
def _settle(groups: Groups, start: int, least: int) -> None:
    """Bring a node's group within the limits."""
    slots, marks, queue = groups.contacts.shape[0], groups.marks, groups.listed
    if groups.size[groups.group[start]] < least:
        count, beside = _members(groups, start)
        if beside != NONE or groups.group[start] < slots:
            _move_all(groups, count, beside if beside != NONE else new_group(groups, FREE_GROUP))
    own, size = wide(groups.group[start]), wide(groups.size[groups.group[start]])
    if size < least or (own < slots and size <= (MOST_DEGREE + 1) * least):
        return
    count = _members(groups, start)[0]
    for place in range(count - 1, 0, -1):
        below = marks[queue[place], _BELOW]
        if least <= below <= size - least:
            size, marks[queue[place], _PARENT] = size - below, NONE
        else:
            marks[marks[queue[place], _PARENT], _BELOW] += below
    marks[start, _PARENT] = NONE
    for node in queue[:count]:
        parent = marks[node, _PARENT]
        move(
            groups,
            node,
            new_group(groups, FREE_SLOT) if parent == NONE else wide(groups.group[parent]),
        )


@helper
def _update_top(groups: Groups) -> None:
    start_top(groups)
    for slot in range(groups.touches.shape[0]):
        for word in range(slot >> 6, groups.touches.shape[1]):
            bits = groups.touches[slot, word]
            while bits:
                join_top(groups, slot, 64 * word + trailing_zeros(bits))
                bits &= bits - 1


@helper
def _insert(groups: Groups, node: int, least: int) -> None:
    """Join the largest group beside the node, and bring along the small ones that it connects."""
    beside, own = groups.head[groups.first_out[node] : groups.first_out[node + 1]], NONE
    for other in beside:
        group = wide(groups.group[other])
        if group != NONE and (own == NONE or groups.size[group] > groups.size[own]):
            own = group
    own = new_group(groups, FREE_GROUP) if own == NONE else own
    for other in beside:
        if groups.group[other] != own and groups.group[other] >= groups.contacts.shape[0]:
            _move_all(groups, _members(groups, wide(other))[0], own)
    move(groups, node, own)
    if groups.size[own] >= least:
        _settle(groups, node, least)


@kernel
def switch(state: WorstCase, vertex: int) -> None:
    """Change whether a vertex is active."""
    groups, state.is_active[vertex] = state.groups, not state.is_active[vertex]
    for node in range(state.first_node[vertex], state.first_node[vertex + 1]):
        if groups.hub[node] != NONE:
            groups.is_active[groups.hub[node]], groups.counters[STALE] = state.is_active[vertex], 1
        elif state.is_active[vertex]:
            _insert(groups, node, state.least)
        else:
            remove(groups, node)
            for other in groups.head[groups.first_out[node] : groups.first_out[node + 1]]:
                if groups.group[other] != NONE:
                    _settle(groups, wide(other), state.least)
    if groups.counters[STALE]:
        _update_top(groups)


@kernel
def connected(state: WorstCase, u: int, v: int) -> bool:
    """For two active vertices."""
    one, other = state.first_node[u], state.first_node[v]
    return component_of(state.groups, one) == component_of(state.groups, other)
