"""Coarsens a large graph by grouping its vertices into small, connected cells."""

import math
from typing import NamedTuple

import numpy as np

from labeling._support.compiled import kernel
from labeling.graph.adjacency import Adjacency

_GONE, _UNCLAIMED = -2, -1
_SMALLEST_CELL = 8
_FINENESS = 32  # a full cell has √n / _FINENESS vertices


class Coarsening(NamedTuple):
    """The graph of the cells. Cell `c` has the vertices `members[bounds[c]:bounds[c + 1]]`."""

    graph: Adjacency  # which cells touch; it has no weights
    members: np.ndarray  # uint32
    bounds: np.ndarray  # int64

    def vertices(self, cells: np.ndarray) -> np.ndarray:
        """Return the members of `cells`, cell after cell."""
        vertices = np.empty(int(np.diff(self.bounds)[cells].sum()), np.uint32)
        _gather(self.members, self.bounds, cells.astype(np.int64), vertices)
        return vertices

    def means(self, values: np.ndarray) -> np.ndarray:
        """Return the mean of the vertices' `values` in each cell."""
        return np.add.reduceat(values[self.members], self.bounds[:-1]) / np.diff(self.bounds)


def coarsened(graph: Adjacency, removed: np.ndarray) -> Coarsening:
    """Group every vertex of `graph` that is not in `removed` into a cell."""
    cell = np.full(graph.size, _UNCLAIMED, np.int32)
    cell[removed] = _GONE
    most = max(math.isqrt(graph.size) // _FINENESS, _SMALLEST_CELL)
    count = _grow(graph, cell, np.empty(most, np.uint32))
    bounds, members = np.zeros(count + 2, np.int64), np.empty(graph.size, np.uint32)
    no_weights = np.empty(0)
    head = np.empty(graph.head.size + 1, np.uint32)
    coarse = Adjacency(np.empty(count + 1, np.uint32), head, no_weights, no_weights)
    arcs = _connect(graph, cell, members, bounds, coarse, np.full(count + 2, -1, np.int32))
    return Coarsening(coarse._replace(head=head[:arcs]), members[: bounds[count]], bounds[:-1])


@kernel
def _grow(graph: Adjacency, cell: np.ndarray, queue: np.ndarray) -> int:
    """Grow each cell breadth first until `queue` is full, and return the number of cells.

    A cell that stops at less than half that size joins an adjacent cell, if there is one.
    """
    count = 0
    for seed in range(cell.size):
        if cell[seed] != _UNCLAIMED:
            continue
        cell[seed], queue[0] = count, seed
        front, back, beside = 0, 1, -1
        while front < back < queue.size:
            vertex = queue[front]
            front += 1
            for arc in range(graph.first_out[vertex], graph.first_out[vertex + np.uint32(1)]):
                neighbour = graph.head[arc]
                if cell[neighbour] == _UNCLAIMED and back < queue.size:
                    cell[neighbour], queue[back] = count, neighbour
                    back += 1
                elif 0 <= cell[neighbour] < count:
                    beside = cell[neighbour]
        if beside >= 0 and 2 * back < queue.size:
            for place in range(back):
                cell[queue[place]] = beside
        else:
            count += 1
    return count


@kernel
def _connect(
    graph: Adjacency,
    cell: np.ndarray,
    members: np.ndarray,
    bounds: np.ndarray,
    coarse: Adjacency,
    seen_from: np.ndarray,
) -> int:
    """List each cell's members and neighbours, and return the number of arcs between cells.

    `seen_from[c - _GONE]` is the last cell that met cell `c`. The offset gives removed vertices a slot.
    """
    for vertex in range(cell.size):
        bounds[cell[vertex] + 2] += cell[vertex] >= 0
    for place in range(2, bounds.size):
        bounds[place] += bounds[place - 1]
    for vertex in range(cell.size):
        if cell[vertex] >= 0:
            members[bounds[cell[vertex] + 1]] = vertex
            bounds[cell[vertex] + 1] += 1
    arcs = 0
    for own in range(bounds.size - 2):
        coarse.first_out[own] = arcs
        seen_from[0] = seen_from[own - _GONE] = own
        for place in range(bounds[own], bounds[own + 1]):
            vertex = members[place]
            for arc in range(graph.first_out[vertex], graph.first_out[vertex + np.uint32(1)]):
                other = cell[graph.head[arc]]
                if seen_from[np.uint32(other - _GONE)] != own:
                    seen_from[np.uint32(other - _GONE)] = own
                    coarse.head[arcs] = other
                    arcs += 1
    coarse.first_out[bounds.size - 2] = arcs
    return arcs


@kernel
def _gather(members: np.ndarray, bounds: np.ndarray, cells: np.ndarray, out: np.ndarray) -> None:
    size = 0
    for cell in cells:
        for place in range(bounds[cell], bounds[cell + 1]):
            out[size] = members[place]
            size += 1
