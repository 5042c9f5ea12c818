"""Linear space and amortized updates (§6.3).

Hubs have a degree above m^(2/3), and a phase is m^(2/3) updates. At its start the groups are the
components of the other active vertices, the set P, and they only ever split. A vertex that is activated
joins the set Q, as a group of its own. The top graph has the hubs, Q, and the groups beside Q.
"""

from typing import NamedTuple

import numpy as np

from labeling._support.compiled import kernel
from labeling._support.compiled.machine import wide
from labeling.failures.subgraph.groups import (
    FREE_GROUP,
    LISTED,
    NONE,
    STALE,
    UPDATES,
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
from labeling.graph.adjacency import Adjacency


class Amortized(NamedTuple):
    """`groups.listed` has the vertices that were in Q in this phase."""

    groups: Groups
    is_active: np.ndarray
    phase: int


def start(graph: Adjacency, is_active: np.ndarray) -> Amortized:
    """The structure, which keeps `is_active` up to date."""
    phase = max(round((graph.head.size / 2) ** (2 / 3)), 1)
    is_hub = np.diff(graph.first_out) > phase
    state = Amortized(new_groups(graph, is_hub, 0), is_active, min(phase, graph.size))
    state.groups.is_active[:] = is_active[is_hub]
    _new_phase(state)
    return state


@kernel
def _new_phase(state: Amortized) -> None:
    clear(state.groups)
    fill(state.groups, state.is_active)


@kernel
def switch(state: Amortized, vertex: int) -> None:
    """Change whether a vertex is active."""
    groups, counters = state.groups, state.groups.counters
    state.is_active[vertex], counters[STALE] = not state.is_active[vertex], 1
    if groups.hub[vertex] != NONE:
        groups.is_active[groups.hub[vertex]] = state.is_active[vertex]
        return
    counters[UPDATES] += 1
    if counters[UPDATES] > state.phase:
        _new_phase(state)
    elif state.is_active[vertex]:
        move(groups, vertex, new_group(groups, FREE_GROUP))
        groups.listed[counters[LISTED]] = vertex
        counters[LISTED] += 1
    else:
        remove(groups, vertex)


@kernel
def connected(state: Amortized, u: int, v: int) -> bool:
    """For two active vertices. The first query that needs the top graph after an update searches it."""
    groups = state.groups
    if groups.group[u] == groups.group[v] != NONE:
        return True
    if groups.counters[STALE]:
        start_top(groups)
        for vertex in groups.listed[: groups.counters[LISTED]]:
            for other in groups.head[groups.first_out[vertex] : groups.first_out[vertex + 1]]:
                if groups.group[vertex] != NONE and groups.group[other] != NONE:
                    join_top(groups, wide(groups.group[other]), wide(groups.group[vertex]))
    return component_of(groups, u) == component_of(groups, v)
