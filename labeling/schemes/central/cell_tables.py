"""Bit-packed tables of the distances inside each cell of an undirected graph.

An entry is an exponent and a few bits of mantissa, stored as its excess over the least entry in its
block. This follows Le and Wulff-Nilsen, §4.3, and Lemma 5 in §5.1.
"""

from typing import NamedTuple

import numpy as np

from labeling._support.compiled import inlined, kernel
from labeling._support.rows import firsts_of
from labeling.graph.adjacency import Adjacency
from labeling.graph.search import Search, dijkstra, new_search
from labeling.schemes.building import Workshop
from labeling.schemes.central.tiers import Tier, induced_parts, runs_for_jobs
from labeling.store.columns import Column, Floats, at, float_at, rounded_up, size_of


class CellTables(NamedTuple):
    """A triangular table for each cell, of the distances among its *members*.

    The members are the vertices that the tables cover, numbered cell by cell. Each has a row, with the
    distances to the earlier members of its cell.
    """

    cell: Column  # of each member
    first_member: Column
    first_entry: Column
    distance: Floats


def cell_tables(
    tier: Tier, is_member: np.ndarray, epsilon: float, workshop: Workshop
) -> CellTables:
    """Return the tables for the vertices of `tier.inside` that `is_member` marks, in that order."""
    sizes = np.diff(firsts_of(is_member)[tier.bounds])
    runs = [tier.bounds[first : stop + 1] for first, stop in runs_for_jobs(tier.bounds)]
    tasks = [
        (part, run - run[0], np.flatnonzero(is_member[run[0] : run[-1]]))
        for part, run in zip(induced_parts(tier.graph, tier.inside, runs), runs, strict=True)
    ]
    entries = np.concatenate([np.empty(0), *workshop.map("tables", _tables, tasks)])
    sizes = sizes[sizes > 0]
    return CellTables(
        np.repeat(np.arange(sizes.size), sizes),
        firsts_of(sizes),
        firsts_of(sizes * (sizes - 1) // 2),
        rounded_up(entries, epsilon),
    )


def _tables(graph: Adjacency, bounds: np.ndarray, members: np.ndarray) -> np.ndarray:
    first = np.searchsorted(members, bounds)
    entries = np.empty(int(np.diff(first) @ (np.diff(first) - 1)) // 2)
    _fill(new_search(graph), bounds, first, members, entries)
    return entries


@kernel
def _fill(
    search: Search, bounds: np.ndarray, first: np.ndarray, members: np.ndarray, entries: np.ndarray
) -> None:
    count = 0
    for cell in range(bounds.size - 1):
        for row in range(first[cell] + 1, first[cell + 1]):
            for vertex in range(bounds[cell], bounds[cell + 1]):
                search.distance[vertex] = np.inf
            dijkstra(search, members[row], bounds[cell + 1] - bounds[cell])
            for column in range(first[cell], row):
                entries[count], count = search.distance[members[column]], count + 1


@inlined
def within_cell(tables: CellTables, one: int, other: int) -> float:
    """Return the distance between two different members inside their cell.

    It is `inf` if they are in different cells, or if either number is not a member's.
    """
    if max(one, other) >= size_of(tables.cell):
        return np.inf
    cell = at(tables.cell, one)
    if cell != at(tables.cell, other):
        return np.inf
    first = at(tables.first_member, cell)
    row, column = max(one, other) - first, min(one, other) - first
    return float_at(tables.distance, at(tables.first_entry, cell) + row * (row - 1) // 2 + column)
