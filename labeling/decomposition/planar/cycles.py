"""Triangulates a region, and finds a balanced fundamental cycle of its tree (Thorup's Lemma 2.3).

A *corner* is the gap before a dart of the tour. The corners form a polygon, and the edges outside the
tree are chords of it that do not cross. Triangulating the graph adds more chords. The root paths of a
chord's two ends separate what the tour meets between them from the rest. For any weights, the triangle
at the centroid has a chord that leaves at most two thirds of the weight on either side.

Vertices that are already removed count as the root, which contracts them into it (§2.4).
"""

from typing import NamedTuple

import numpy as np

from labeling._support.compiled import helper, inlined
from labeling._support.compiled.machine import wide
from labeling.decomposition.planar.tour import CLOSE, DOWN, OPEN, ROOT

_FIRST, _SECOND, _COMMON = range(3)  # the columns of `Polygon.chords`
_CORNER, _LEAST, _FACE = range(3)  # the columns of `Polygon.open`
_LEVEL = 1.0  # the cost of one more level, in vertices of a separator


class Polygon(NamedTuple):
    """One region's corners, and the arrays needed to triangulate them. All are int32."""

    vertex: np.ndarray  # by corner
    before: np.ndarray  # by corner, and one more: the weight of the darts before it
    depth: np.ndarray  # by vertex: the number of vertices on its root path
    cost: np.ndarray  # by vertex: what that path costs as a separator
    chords: np.ndarray  # [corners, 3]: two corners in order, and their nearest common ancestor
    open: np.ndarray  # [corners, 3]: the corners of the faces that are not yet closed


def new_polygon(vertices: int, corners: int) -> Polygon:
    """Allocate a `Polygon` that is large enough for any region of a tour of this size."""
    return Polygon(
        np.empty(corners, np.int32),
        np.zeros(corners + 1, np.int32),
        np.zeros(vertices, np.int32),
        np.zeros(vertices, np.int32),
        np.empty((corners, 3), np.int32),
        np.empty((corners, 3), np.int32),
    )


@helper
def triangulate(darts: np.ndarray, polygon: Polygon) -> int:
    """List every chord, old and new, in `polygon.chords`, and return how many there are.

    Each face is triangulated as a fan from its cheapest corner. A row of `polygon.open` holds a corner
    and the least vertex since the previous corner of its face. The first row of a face also holds the
    first row of the enclosing face. The least vertex between two corners is their nearest common
    ancestor.
    """
    rows, chords = polygon.open, 0
    size = face = 0
    least = wide(ROOT)
    for corner in range(darts.size):
        vertex, kind = wide(polygon.vertex[corner]), darts[corner] & 3
        rows[size, _CORNER], rows[size, _LEAST] = corner, min(least, vertex)
        size, least = size + 1, vertex
        if kind == OPEN:
            rows[size, _FACE], face = face, size
        elif kind == CLOSE:
            chords, least = _fan(polygon, face, size, chords)
            chords = _add(polygon, chords, face, size - 1, least)
            size, face = face, wide(rows[face, _FACE])
    return _fan(polygon, 0, size, chords)[0]


@inlined
def _add(polygon: Polygon, chords: int, first: int, second: int, common: int) -> int:
    polygon.chords[chords, _FIRST] = polygon.open[first, _CORNER]
    polygon.chords[chords, _SECOND] = polygon.open[second, _CORNER]
    polygon.chords[chords, _COMMON] = common
    return chords + 1


@inlined
def _fan(polygon: Polygon, start: int, stop: int, chords: int) -> tuple[int, int]:
    """Add the diagonals of a face. Return the new number of chords, and the face's least vertex."""
    rows, apex, cheapest = polygon.open, start, wide(2**31)
    for row in range(start, stop):
        cost = polygon.cost[polygon.vertex[rows[row, _CORNER]]]
        apex, cheapest = row if cost < cheapest else apex, min(cost, cheapest)
    earlier = later = wide(polygon.vertex[rows[apex, _CORNER]])
    for row in range(apex - 1, start - 1, -1):
        earlier = min(earlier, rows[row + 1, _LEAST])
        if 1 < apex - row < stop - start - 1:
            chords = _add(polygon, chords, row, apex, earlier)
    for row in range(apex + 1, stop):
        later = min(later, rows[row, _LEAST])
        if 1 < row - apex < stop - start - 1:
            chords = _add(polygon, chords, apex, row, later)
    return chords, min(earlier, later)


@helper
def balanced_cycle(
    darts: np.ndarray, polygon: Polygon, of_vertices: bool, price: int
) -> tuple[int, int]:
    """Return two vertices whose root paths leave at most two thirds of the weight on either side.

    Of the chords that do so, the one with the least cost for its balance is taken. `of_vertices` says
    that the weight is 1 on each dart that goes down the tree, so that it counts vertices. The vertices
    on the two paths then count for neither side. One dipath costs at most `price`.
    """
    depth, cost = polygon.depth, polygon.cost
    total = wide(polygon.before[darts.size])
    first = 0
    while darts[first] & 3 != DOWN:
        first += 1
    ends = wide(polygon.vertex[first + 1]), wide(ROOT)
    allowed = 2 * total // 3
    heaviest, best = max(total - 1 if of_vertices else total + 1, allowed), np.inf
    for chord in range(triangulate(darts, polygon)):
        start, stop = polygon.chords[chord, _FIRST], polygon.chords[chord, _SECOND]
        one, other = wide(polygon.vertex[start]), wide(polygon.vertex[stop])
        common = polygon.chords[chord, _COMMON]
        inside = polygon.before[stop] - polygon.before[start]
        outside = total - inside
        if of_vertices:
            inside, outside = inside - depth[other] + depth[common], outside - depth[one]
        heavier = max(inside, outside, allowed)
        if heavier > heaviest or one == other == ROOT:
            continue
        if depth[one] < depth[other]:
            one, other = other, one
        branch = cost[other] - cost[common] + (price if common != ROOT else 0)
        spent = _LEVEL + cost[one] + min(depth[other] - depth[common], branch)
        score = spent / (float(total) ** 2 + 1 - float(inside) ** 2 - float(outside) ** 2)
        if heavier < heaviest or score < best:
            heaviest, best, ends = heavier, score, (one, other)
    return ends
