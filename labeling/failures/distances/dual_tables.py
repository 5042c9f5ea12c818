"""Builds the tables that `dual` reads, by solving every query in which both failures matter.

A first sweep over those queries finds the longest distance of each class. A second puts each query to
the tables so far, and keeps those whose answer is too long as exceptions.
"""

import logging
from typing import NamedTuple

import numpy as np

from labeling._support.compiled import helper, kernel
from labeling._support.compiled.machine import wide
from labeling._support.sizes import require_memory
from labeling._support.threads import for_each_with
from labeling.failures.distances.dual import (
    Dual,
    Keyed,
    class_count,
    least_candidate,
    locate,
    of_class,
    slot_of,
)
from labeling.failures.distances.single import Single, on_path
from labeling.failures.distances.trees import NOBODY, Room, grow, new_room, repair, restore
from labeling.failures.preorder import ABSENT, number
from labeling.graph.adjacency import Adjacency
from labeling.graph.search import BARRED

_SLOT_BYTES, _CLASS_BYTES = 14, 24  # while the tables are built
_WARN_ABOVE = 10**8  # queries, which take about a minute
_SAME = 1 + 1e-13  # allows for rounding in sums of float64

_log = logging.getLogger("labeling")


class _Sweep(NamedTuple):
    """The output of one source's sweep. The arrays that a sweep does not fill are empty.

    The first sweep fills `longest`, by target and class. The second lists exceptions in the other two.
    """

    longest: np.ndarray
    key: np.ndarray
    distance: np.ndarray


def no_dual_tables() -> Dual:
    """Return the empty tables of an oracle for one failure."""
    nothing = Keyed(np.zeros(1, np.int64), np.empty(0, np.int32), np.empty(0))
    parent, jump, hops = np.empty((3, 0), np.int16)
    return Dual(np.empty((0, 0), np.int64), np.empty(0), parent, jump, hops, nothing, nothing, 0)


def work_of(single: Single) -> int:
    """Estimate how many queries `dual_tables` would try."""
    return int(np.square(single.hops, dtype=np.int64).sum())


def dual_tables(graph: Adjacency, single: Single) -> Dual:
    """Build the tables for two failures: the trees and the classes, and then the exceptions."""
    size, keys = graph.size, class_count(graph.size)
    below = (single.stop - single.place).astype(np.int64)
    slots, hops = size**2 + int(below.sum()), np.maximum(single.hops, 0).astype(np.int64)
    classes = np.minimum(hops**2, (3 * np.frexp(hops)[1]) ** 2).sum()
    what, advice = f"the tables for two failures among {size:,} vertices", "give max_failures=1"
    require_memory(_SLOT_BYTES * slots + _CLASS_BYTES * classes, what, advice)
    if (work := work_of(single)) > _WARN_ABOVE:
        _log.warning(f"Building {what}: about {work / 1e6:,.0f} million cases. For one, {advice}.")
    first_slot = size**2 + np.cumsum(below).reshape(size, size) - below - single.place
    parent, jump, depth = np.zeros((3, slots), np.int16)
    dual = no_dual_tables()._replace(
        first_slot=first_slot, distance=np.full(slots, np.inf), parent=parent, jump=jump, hops=depth
    )
    members, found = np.zeros(size, np.int64), dict[int, tuple[np.ndarray, np.ndarray]]()

    def find_classes(room: Room, x: int) -> None:
        _fill_trees(single, dual, room, x)
        sweep = _Sweep(np.full((size, keys), -1.0), np.empty(0, np.int64), np.empty(0))
        members[x] = _sweep(single, dual, room, x, sweep)
        targets, own = np.nonzero(sweep.longest >= 0)
        found[x] = targets << 32 | own, sweep.longest[targets, own]

    def find_exceptions(room: Room, x: int) -> None:
        sweep = _Sweep(np.empty((0, 0)), np.empty(members[x], np.int64), np.empty(members[x]))
        order = np.argsort(sweep.key[: _sweep(single, dual, room, x, sweep)])
        found[x] = sweep.key[order], sweep.distance[order]

    for_each_with(lambda: new_room(graph), find_classes, range(size))
    dual = dual._replace(classes=_keyed(found))
    for_each_with(lambda: new_room(graph), find_exceptions, range(size))
    return dual._replace(exceptions=_keyed(found), tried=int(members.sum()))


def _keyed(found: dict[int, tuple[np.ndarray, np.ndarray]]) -> Keyed:
    """Join the results of all sources. Each has its sorted `target << 32 | key`, and their distances."""
    rows = [found[x] for x in range(len(found))]
    counts = [np.bincount(keys >> 32, minlength=len(rows)) for keys, _ in rows]
    return Keyed(
        np.cumsum(np.concatenate([[0], *counts])),
        np.concatenate([np.empty(0, np.int32), *(keys.astype(np.int32) for keys, _ in rows)]),
        np.concatenate([np.empty(0), *(distances for _, distances in rows)]),
    )


@kernel
def _fill_trees(single: Single, dual: Dual, room: Room, x: int) -> None:
    """Store the tree of the source `x`, and its tree without each vertex that has others below it."""
    forest, size = room.forest, room.distance.size
    for u in range(NOBODY, size):
        if u != NOBODY and (u == x or single.stop[x, u] - single.place[x, u] < 2):
            continue
        grow(room, x, u)
        for y in range(size):
            if not on_path(single, x, y, u):
                forest.parent[y] = single.parent[x, y]
        for vertex in forest.order[: number(forest)]:
            y, parent = wide(vertex), wide(forest.parent[vertex]) if vertex != x else x
            if u != NOBODY and not on_path(single, x, y, u):
                continue
            slot, far = slot_of(single, dual, x, u, y), x
            if y != x:
                far = wide(dual.jump[slot_of(single, dual, x, u, parent)])
                farther = wide(dual.jump[slot_of(single, dual, x, u, far)])
                even = 2 * forest.depth[far] == forest.depth[parent] + forest.depth[farther]
                far = farther if even else parent
            dual.distance[slot], dual.hops[slot] = room.distance[y], forest.depth[y]
            dual.parent[slot], dual.jump[slot] = parent, far


@helper
def _load(single: Single, dual: Dual, room: Room, x: int, u: int) -> int:
    """Put the tree of `x` without `u` in `room`, and return how many vertices it has.

    Afterwards `forest.child[v] >= 0` if `v` lies on the detour to some vertex that was below `u`.
    """
    forest = room.forest
    for y in range(room.distance.size):
        slot = slot_of(single, dual, x, u, y)
        room.search.distance[y] = room.distance[y] = BARRED if y == u else dual.distance[slot]
        forest.parent[y] = dual.parent[slot] if dual.distance[slot] < np.inf else ABSENT
    forest.parent[x] = single.parent[x, x]
    count = number(forest)
    for place in range(count - 1, 0, -1):
        y = wide(forest.order[place])
        if forest.child[y] >= 0 or on_path(single, x, y, u):
            forest.child[forest.parent[y]] = y
    return count


@kernel
def _sweep(single: Single, dual: Dual, room: Room, x: int, sweep: _Sweep) -> int:
    """Go through the queries from `x` in which both failures matter, and fill `sweep`.

    Returns the number of those queries in the first sweep, and the number of exceptions in the second.
    """
    forest, size, count = room.forest, room.distance.size, 0
    for u in range(size):
        if u == x or single.stop[x, u] - single.place[x, u] < 2:
            continue
        for top in forest.order[1 : _load(single, dual, room, x, u)]:
            v = wide(top)
            if forest.child[v] < 0 or on_path(single, x, u, v):
                continue
            repair(room, v, False)
            for vertex in forest.order[forest.place[v] + 1 : forest.stop[v]]:
                y, true = wide(vertex), room.search.distance[vertex]
                # No candidate is too short, so an unreachable target is never an exception.
                if not on_path(single, x, y, u) or (true == np.inf and not sweep.longest.size):
                    continue
                at = locate(single, dual, x, y, u, v)
                if sweep.longest.size:
                    sweep.longest[y, at.key], count = max(sweep.longest[y, at.key], true), count + 1
                elif of_class(single, dual, x, y, at) <= true * _SAME:
                    continue
                elif least_candidate(single, dual, x, y, at)[0] > true * _SAME:
                    sweep.key[count], sweep.distance[count] = y << 32 | u * size + v, true
                    count += 1
            restore(room, v)
    return count
