"""A rooted forest in preorder, in which every subtree is a run."""

from typing import NamedTuple

import numpy as np

from labeling._support.compiled import kernel

ROOT, ABSENT = -1, -2


class Forest(NamedTuple):
    """All are int32[n]. `number` fills the others from `parent`; an absent vertex gets −1."""

    parent: np.ndarray
    order: np.ndarray
    place: np.ndarray
    stop: np.ndarray  # the place after the subtree
    depth: np.ndarray
    child: np.ndarray
    sibling: np.ndarray


def new_forest(size: int) -> Forest:
    """Room for one."""
    return Forest(*np.empty((len(Forest._fields), size), np.int32))


@kernel
def number(forest: Forest) -> int:
    """Returns how many vertices the forest has."""
    parent, order, place, stop, depth, child, sibling = forest
    for vertex in range(parent.size):
        place[vertex] = stop[vertex] = depth[vertex] = child[vertex] = -1
    for vertex in range(parent.size):
        if parent[vertex] >= 0:
            sibling[vertex], child[parent[vertex]] = child[parent[vertex]], vertex
    count = 0
    for root in range(parent.size):
        vertex = root if parent[root] == ROOT else ROOT
        while vertex != ROOT:
            if place[vertex] < 0:
                order[count], place[vertex], count = vertex, count, count + 1
                depth[vertex] = depth[parent[vertex]] + 1 if vertex != root else 0
            below = child[vertex]
            if below >= 0:
                child[vertex], vertex = sibling[below], below
            else:
                stop[vertex], vertex = count, parent[vertex]
    return count
