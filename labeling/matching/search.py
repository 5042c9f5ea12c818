"""One scale's rounds of augmentation, blossom shrinking and dual adjustment (§2.4.1, Figure 2.2).

The search is Gabow and Tarjan's depth-first one, which finds a maximal set of augmenting paths in one
pass. It shrinks blossoms as it goes. A pass that augments nothing has done the shrinking step, and has
labelled the outer and inner nodes.
"""

from typing import NamedTuple

import numpy as np

from labeling.compiled import helper, inlined, kernel
from labeling.compiled.machine import wide
from labeling.matching.blossoms import (
    NONE,
    Blossoms,
    dissolve,
    enclose,
    match,
    new_blossom,
    other_end,
    root_of,
)

_UNSEEN, _INNER = 0, -1  # an outer node's label is when it became outer


class Live(NamedTuple):
    """The edges that can be eligible on this scale, at both their ends."""

    first_out: np.ndarray
    arcs: np.ndarray  # int32[arcs, 2]: the head and the edge
    needed: np.ndarray  # by arc: the rounded weight less δ
    rounded: np.ndarray  # by edge: the rounded weight, or −1 if it is not live
    step: int  # δ


class Trees(NamedTuple):
    """The alternating trees of one pass. All are int32."""

    label: np.ndarray  # by node
    entry: np.ndarray  # [nodes, 2]: the edge into an inner node, and its end there
    seen: np.ndarray
    stack: np.ndarray  # [n, 2]: outer vertices, and the next arc of each


def new_trees(blossoms: Blossoms) -> Trees:
    """Room for any pass."""
    label, seen = np.zeros((2, blossoms.up.size), np.int32)
    entry, stack = np.empty((2, blossoms.up.size, 2), np.int32)
    return Trees(label, entry, seen, stack)


@inlined
def _push(blossoms: Blossoms, live: Live, trees: Trees, node: int, height: int) -> int:
    vertex = blossoms.leaves[node, 0]
    while True:
        trees.stack[height, 0], trees.stack[height, 1] = vertex, live.first_out[vertex]
        height += 1
        if vertex == blossoms.leaves[node, 1]:
            return height
        vertex = blossoms.next_leaf[vertex]


@helper
def _augment(blossoms: Blossoms, trees: Trees, vertex: int, edge: int) -> None:
    """Flip the path from an outer `vertex`, which `edge` is to match, up to its root."""
    while True:
        outer = root_of(blossoms, vertex)
        base = wide(blossoms.base[outer])
        old = wide(blossoms.mate[base])
        match(blossoms, outer, vertex, edge)
        if old == NONE:
            return
        inner = root_of(blossoms, other_end(blossoms, old, base))
        edge, end = wide(trees.entry[inner, 0]), wide(trees.entry[inner, 1])
        match(blossoms, inner, end, edge)
        vertex = other_end(blossoms, edge, end)


@helper
def _shrink(
    blossoms: Blossoms, live: Live, trees: Trees, vertex: int, edge: int, height: int
) -> tuple[int, int]:
    """Close the cycle that `edge` makes from `vertex` down to an outer descendant.

    Its inner nodes go on the stack, the shallowest last. Returns the blossom and the stack's height.
    """
    first = last = root_of(blossoms, vertex)
    node = new_blossom(blossoms, first)
    outer = root_of(blossoms, other_end(blossoms, edge, vertex))
    while outer != node:
        enclose(blossoms, node, last, edge, vertex, outer)
        base = wide(blossoms.base[outer])
        matched = wide(blossoms.mate[base])
        last = root_of(blossoms, other_end(blossoms, matched, base))
        enclose(blossoms, node, outer, matched, base, last)
        height = _push(blossoms, live, trees, last, height)
        edge, vertex = wide(trees.entry[last, 0]), wide(trees.entry[last, 1])
        outer = root_of(blossoms, other_end(blossoms, edge, vertex))
    enclose(blossoms, node, last, edge, vertex, first)
    trees.label[node] = trees.label[first]
    return node, height


@helper
def _search(blossoms: Blossoms, live: Live, trees: Trees, roots: np.ndarray) -> tuple[int, bool]:
    """One pass from the free vertices. Returns how many nodes it labelled, and whether it augmented."""
    dual, mate, (label, entry, seen, stack) = blossoms.dual, blossoms.mate, trees
    count, augmented = 0, False
    for free in roots:
        node = root_of(blossoms, free)
        if label[node] != _UNSEEN:
            continue
        seen[count], label[node], count = node, count + 1, count + 1
        height = _push(blossoms, live, trees, node, 0)
        while height:
            vertex, arc = wide(stack[height - 1, 0]), wide(stack[height - 1, 1])
            own, stop = dual[vertex], live.first_out[vertex + 1]
            while arc < stop and own + dual[np.uint32(live.arcs[arc, 0])] != live.needed[arc]:
                arc += 1
            if arc == stop:
                height -= 1
                continue
            stack[height - 1, 1] = arc + 1
            head, edge = wide(live.arcs[arc, 0]), wide(live.arcs[arc, 1])
            node = root_of(blossoms, head)
            if label[node] > label[root_of(blossoms, vertex)]:
                seen[count], height = _shrink(blossoms, live, trees, vertex, edge, height)
                count += 1
            elif label[node] == _UNSEEN:
                seen[count], label[node], count = node, _INNER, count + 1
                base = wide(blossoms.base[node])
                matched = wide(mate[base])
                if matched == NONE:
                    match(blossoms, node, head, edge)
                    _augment(blossoms, trees, vertex, edge)
                    height, augmented = 0, True
                    continue
                entry[node, 0], entry[node, 1] = edge, head
                partner, rounded = other_end(blossoms, matched, base), live.rounded[matched]
                excess = dual[base] + dual[partner] - rounded
                if min(rounded, excess) >= 0 and excess & live.step - 1 == 0:
                    node = root_of(blossoms, partner)
                    seen[count], label[node], count = node, count + 1, count + 1
                    height = _push(blossoms, live, trees, node, height)
    return count, augmented


@kernel
def run_rounds(blossoms: Blossoms, live: Live, trees: Trees, roots: np.ndarray, rounds: int) -> int:
    """Each round lowers the y of the free vertices, which are `roots`, by δ / 2.

    Those that stay free are moved to the front, and their number is returned.
    """
    size, dual, free = blossoms.mate.size, blossoms.dual, roots.size
    while rounds:
        count, augmented = _search(blossoms, live, trees, roots[:free])
        for node in trees.seen[:count]:
            half = live.step >> 1 if trees.label[node] == _INNER else -live.step >> 1
            trees.label[node] = _UNSEEN
            if augmented or blossoms.up[node] != node:
                continue
            dual[node] += half if node < size else -2 * half
            vertex = blossoms.leaves[node, 0]
            while node >= size:
                dual[vertex] += half
                if vertex == blossoms.leaves[node, 1]:
                    break
                vertex = blossoms.next_leaf[vertex]
        for node in trees.seen[:count]:
            if node >= size and blossoms.up[node] == node and not dual[node]:
                dissolve(blossoms, wide(node), False)
        if augmented:
            before, free = free, 0
            for vertex in roots[:before]:
                roots[free] = vertex
                free += blossoms.mate[blossoms.base[root_of(blossoms, vertex)]] == NONE
        else:
            rounds -= 1
    return free
