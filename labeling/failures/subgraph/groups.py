"""Connected groups of active vertices, the hubs beside them, and the small graph on top of both.

A *hub* is a vertex of high degree, and is in no group. Each group lists the hubs beside it, active or
not (the ET-list of §6.1.3), and each two hubs count the groups that join them (the complete graphs of
§6.2.1 and §6.3). So switching a hub changes nothing here but its flag.
"""

from typing import NamedTuple

import numpy as np

from labeling._support.compiled import helper, inlined, kernel
from labeling._support.compiled.machine import wide
from labeling.graph.adjacency import Adjacency, tails_of
from labeling.graph.union_find import leader_of

NONE = -1
HUB, COUNT, NEXT = range(3)  # the columns of a cell
FREE_CELL, STAMP, TOP_STAMP, STALE, FREE_SLOT, FREE_GROUP, LISTED, UPDATES = range(8)  # `counters`
_CURSOR, _LAST, _FIRST, _LEADER, _RUNNING, _TURN = range(6)  # the columns of a search


class Groups(NamedTuple):
    """The top graph numbers the groups first, and then the hubs. Only *slots* count their contacts."""

    first_out: np.ndarray
    head: np.ndarray
    hub: np.ndarray  # by vertex: its number as a hub, or NONE
    group: np.ndarray  # by vertex; NONE for a hub, or while inactive
    size: np.ndarray  # by group; for a free one, the next that is free
    first_cell: np.ndarray  # by group
    cells: np.ndarray
    is_active: np.ndarray  # by hub
    through: np.ndarray  # [hubs, hubs]: 2 for each group beside both, and 1 for an edge
    contacts: np.ndarray  # [slots, slots]: the edges between two of the first groups
    touches: np.ndarray  # the same as bits
    top: np.ndarray  # [groups + hubs, 2]: a union-find forest, and the stamp that makes a row count
    marks: np.ndarray  # [n, 3]: a stamp, and two words for whoever set it
    searches: np.ndarray  # a row for each arc of a vertex
    listed: np.ndarray  # int64[n + 1]
    counters: np.ndarray


def new_groups(graph: Adjacency, is_hub: np.ndarray, slots: int) -> Groups:
    """With every vertex inactive. `clear` must follow."""
    hub, hubs = np.where(is_hub, np.cumsum(is_hub) - 1, NONE).astype(np.int32), int(is_hub.sum())
    count, degree, tails = slots + graph.size + 1, np.diff(graph.first_out), tails_of(graph)
    groups = Groups(
        graph.first_out,
        graph.head,
        hub,
        np.empty(graph.size, np.int32),
        np.empty(count, np.int32),
        np.empty(count, np.int32),
        np.empty((int(degree[is_hub].sum()) + 1, 3), np.int32),
        np.zeros(hubs, bool),
        np.zeros((hubs, hubs), np.int32),
        np.zeros((slots, slots), np.int32),
        np.zeros((slots, slots // 64 + 1), np.int64),
        np.zeros((count + hubs, 2), np.int64),
        np.zeros((graph.size, 3), np.int64),
        np.empty((int(degree[~is_hub].max(initial=0)), 6), np.int64),
        np.empty(graph.size + 1, np.int64),
        np.zeros(8, np.int64),
    )
    direct = is_hub[tails] & is_hub[graph.head]
    groups.through[hub[tails[direct]], hub[graph.head[direct]]] = 1
    return groups


@kernel
def clear(groups: Groups) -> None:
    """Empty every group, before any has a slot."""
    for group in range(groups.size.size):
        groups.size[group], groups.first_cell[group] = group + 1, NONE
    for cell in range(groups.cells.shape[0]):
        groups.cells[cell, NEXT] = cell + 1
    for vertex in range(groups.group.size):
        groups.group[vertex] = NONE
    for one in range(groups.is_active.size):
        for other in range(groups.is_active.size):
            groups.through[one, other] &= 1
    counters = groups.counters
    counters[FREE_CELL] = counters[FREE_SLOT] = counters[LISTED] = counters[UPDATES] = 0
    counters[FREE_GROUP], counters[STALE] = groups.contacts.shape[0], 1


@inlined
def new_group(groups: Groups, free: int) -> int:
    """An empty one, from the list `FREE_GROUP` or `FREE_SLOT`. It is free again once emptied."""
    group = groups.counters[free]
    groups.counters[free], groups.size[group] = groups.size[group], 0
    return group


@helper
def _count_hub(groups: Groups, group: int, hub: int, change: int) -> None:
    cells, before, cell = groups.cells, NONE, wide(groups.first_cell[group])
    while cell != NONE and cells[cell, HUB] != hub:
        before, cell = cell, wide(cells[cell, NEXT])
    if cell == NONE:
        cell, before = groups.counters[FREE_CELL], NONE
        groups.counters[FREE_CELL], cells[cell, NEXT] = cells[cell, NEXT], groups.first_cell[group]
        cells[cell, HUB], cells[cell, COUNT], groups.first_cell[group] = hub, 0, cell
    cells[cell, COUNT] += change
    if cells[cell, COUNT] != max(change, 0):
        return
    if change < 0:
        if before == NONE:
            groups.first_cell[group] = cells[cell, NEXT]
        else:
            cells[before, NEXT] = cells[cell, NEXT]
        cells[cell, NEXT], groups.counters[FREE_CELL] = groups.counters[FREE_CELL], cell
    other, groups.counters[STALE] = wide(groups.first_cell[group]), 1
    while other != NONE:
        groups.through[hub, cells[other, HUB]] += 2 * change * (other != cell)
        groups.through[cells[other, HUB], hub] += 2 * change * (other != cell)
        other = wide(cells[other, NEXT])


@helper
def _count_arcs(groups: Groups, vertex: int, group: int, change: int) -> None:
    slots = groups.contacts.shape[0]
    groups.size[group] += change
    if group >= slots and not groups.is_active.size:
        return
    for other in groups.head[groups.first_out[vertex] : groups.first_out[vertex + 1]]:
        beside = wide(groups.group[other])
        if groups.hub[other] != NONE:
            _count_hub(groups, group, wide(groups.hub[other]), change)
        elif beside != group and beside != NONE and max(beside, group) < slots:
            low, high = min(beside, group), max(beside, group)
            groups.contacts[low, high] += change
            if groups.contacts[low, high] == max(change, 0):
                groups.touches[low, high >> 6] ^= 1 << (high & 63)
                groups.counters[STALE] = 1


@helper
def move(groups: Groups, vertex: int, group: int) -> None:
    """Put a vertex in another group, or in `NONE`."""
    old = wide(groups.group[vertex])
    if old != NONE:
        _count_arcs(groups, vertex, old, -1)
        if not groups.size[old]:
            free = FREE_SLOT if old < groups.contacts.shape[0] else FREE_GROUP
            groups.size[old], groups.counters[free] = groups.counters[free], old
    groups.group[vertex] = group
    if group != NONE:
        _count_arcs(groups, vertex, group, 1)


@helper
def fill(groups: Groups, is_wanted: np.ndarray) -> None:
    """After `clear`: make a group of each component of the wanted vertices that are not hubs."""
    queue = groups.listed
    for start in range(groups.group.size):
        if not is_wanted[start] or groups.hub[start] != NONE or groups.group[start] != NONE:
            continue
        group, queue[0], done, count = new_group(groups, FREE_GROUP), start, 0, 1
        move(groups, start, group)
        while done < count:
            for other in groups.head[
                groups.first_out[queue[done]] : groups.first_out[queue[done] + 1]
            ]:
                if groups.group[other] == NONE and is_wanted[other] and groups.hub[other] == NONE:
                    move(groups, wide(other), group)
                    queue[count], count = other, count + 1
            done += 1


@helper
def remove(groups: Groups, vertex: int) -> None:
    """Take a vertex out, and give a new group to each part that this cuts off from its own.

    Searches from its neighbours take turns, and join when they meet (as Even and Shiloach's do). They
    stop when one is left, so the largest part is not visited.
    """
    group, marks, searches, count = wide(groups.group[vertex]), groups.marks, groups.searches, 0
    leaders = searches[:, _LEADER]
    move(groups, vertex, NONE)
    groups.counters[STAMP] = stamp = groups.counters[STAMP] + 1
    for other in groups.head[groups.first_out[vertex] : groups.first_out[vertex + 1]]:
        if groups.group[other] == group:
            marks[other, 0], marks[other, 1], marks[other, 2] = stamp, count, NONE
            searches[count, _CURSOR] = searches[count, _LAST] = searches[count, _FIRST] = other
            leaders[count], searches[count, _RUNNING] = count, 1
            searches[count, _TURN], count = count, count + 1
    parts, waiting, turn = count, count, 0
    while parts > 1:
        turn = (turn + 1) % waiting
        search = searches[turn, _TURN]
        own = searches[search, _CURSOR]
        for other in groups.head[groups.first_out[own] : groups.first_out[own + 1]]:
            if groups.group[other] != group:
                continue
            if marks[other, 0] != stamp:
                marks[other, 0], marks[other, 1], marks[other, 2] = stamp, search, NONE
                marks[searches[search, _LAST], 2] = other
                searches[search, _LAST] = other
            met, leader = leader_of(leaders, marks[other, 1]), leader_of(leaders, search)
            if met != leader:
                leaders[met], parts = leader, parts - 1
                searches[leader, _RUNNING] += searches[met, _RUNNING]
        searches[search, _CURSOR] = marks[own, 2]
        if marks[own, 2] == NONE and parts > 1:
            waiting -= 1
            searches[turn, _TURN], leader = searches[waiting, _TURN], leader_of(leaders, search)
            searches[leader, _RUNNING] -= 1
            parts -= searches[leader, _RUNNING] == 0
    for search in range(count):
        leader = leader_of(leaders, search)
        if searches[leader, _RUNNING]:
            continue
        if searches[leader, _CURSOR] == NONE:
            searches[leader, _CURSOR] = new_group(groups, FREE_GROUP)
        own = searches[search, _FIRST]
        while own != NONE:
            move(groups, own, searches[leader, _CURSOR])
            own = marks[own, 2]


@helper
def start_top(groups: Groups) -> None:
    """Begin the top graph anew, with the active hubs alone."""
    groups.counters[TOP_STAMP] += 1
    first, groups.counters[STALE] = groups.size.size, 0
    for one in range(groups.is_active.size):
        groups.top[first + one, 0] = first + one
        for other in range(one if groups.is_active[one] else 0):
            if groups.through[one, other] and groups.is_active[other]:
                groups.top[leader_of(groups.top[:, 0], first + other), 0] = first + one


@inlined
def in_top(groups: Groups, group: int) -> int:
    """A group's component. The first time, it joins the top graph and the active hubs beside it."""
    if groups.top[group, 1] != groups.counters[TOP_STAMP]:
        groups.top[group, 0], groups.top[group, 1] = group, groups.counters[TOP_STAMP]
        cell = groups.first_cell[group]
        # The hubs beside one group are already connected, so any one of them will do.
        while cell != NONE and not groups.is_active[groups.cells[cell, HUB]]:
            cell = groups.cells[cell, NEXT]
        if cell != NONE:
            groups.top[group, 0] = groups.size.size + groups.cells[cell, HUB]
    return leader_of(groups.top[:, 0], group)


@inlined
def join_top(groups: Groups, one: int, other: int) -> None:
    """Connect two groups."""
    leader = in_top(groups, one)
    groups.top[in_top(groups, other), 0] = leader


@helper
def component_of(groups: Groups, vertex: int) -> int:
    """That of an active vertex, in a top graph that is up to date."""
    if groups.hub[vertex] != NONE:
        return leader_of(groups.top[:, 0], groups.size.size + groups.hub[vertex])
    return in_top(groups, wide(groups.group[vertex]))
