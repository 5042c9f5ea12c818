"""Bottlenecks from many sources at once, in a list of arcs that is sorted by leg."""

from typing import NamedTuple

import numpy as np

from labeling._support.compiled import inlined, kernel
from labeling._support.compiled.machine import trailing_zeros, wide

TAIL, HEAD, LEG = range(3)
"""The columns of a list of arcs, which is int32[m, 3]."""


class _Room(NamedTuple):
    reached: np.ndarray  # int64[n]: a bit for each of the 64 current sources that reaches it
    latest: np.ndarray  # int32[n]: the arc out of the vertex that was added last, or −1
    earlier: np.ndarray  # int32[m]: the arc out of the same vertex that was added before
    stack: np.ndarray  # int32[n]


def bottlenecks(
    arcs: np.ndarray, size: int, ends: np.ndarray, towards: bool, never: int
) -> np.ndarray:
    """Return a row for each vertex, with its bottlenecks `towards` each of `ends`, or else from them."""
    table = np.full((size, ends.size), never, np.int32)
    latest, stack = np.empty((2, size), np.int32)
    room = _Room(np.empty(size, np.int64), latest, np.empty(len(arcs), np.int32), stack)
    _flood(arcs, int(towards), ends, room, table)
    return table


@inlined
def _reach(room: _Room, table: np.ndarray, vertex: int, first: int, bits: int, leg: int) -> None:
    room.reached[vertex] |= bits
    while bits:
        table[vertex, first + trailing_zeros(bits)] = leg
        bits &= bits - 1


@kernel
def _flood(arcs: np.ndarray, start: int, ends: np.ndarray, room: _Room, table: np.ndarray) -> None:
    """Fill `table` by adding the arcs in order, for 64 sources at a time.

    When an arc brings new sources to its head, they spread from there over the arcs added so far.
    `start` is the column of `arcs` that counts as the tail.
    """
    reached, latest, earlier, stack = room
    for first in range(0, ends.size, 64):
        for vertex in range(reached.size):
            reached[vertex], latest[vertex] = 0, -1
        for bit in range(min(64, ends.size - first)):
            _reach(room, table, wide(ends[first + bit]), first, 1 << bit, 0)
        for new in range(arcs.shape[0]):
            tail, head, leg = arcs[new, start], wide(arcs[new, 1 - start]), wide(arcs[new, LEG])
            earlier[new], latest[tail] = latest[tail], new
            bits = reached[tail] & ~reached[head]
            if not bits:
                continue
            _reach(room, table, head, first, bits, leg)
            stack[0], height = head, 1
            while height:
                height -= 1
                arc = latest[stack[height]]
                while arc >= 0:
                    other = wide(arcs[arc, 1 - start])
                    if bits & ~reached[other]:
                        _reach(room, table, other, first, bits & ~reached[other], leg)
                        stack[height], height = other, height + 1
                    arc = earlier[arc]


def certificate(table: np.ndarray, vertices: np.ndarray, never: int) -> np.ndarray:
    """Return a small set of arcs with the same bottlenecks as the square `table` among `vertices`.

    These arcs replace the paper's dense distance graph.
    """
    legs = table.ravel()
    order = np.argsort(legs, kind="stable")[: np.count_nonzero(legs < never)]
    reach = np.zeros((len(table), len(table) + 63 >> 6), np.int64)
    kept = order[: _keep_needed(order, reach)]
    arcs = np.empty((kept.size, 3), np.int32)
    arcs[:, TAIL], arcs[:, HEAD] = vertices[kept // len(table)], vertices[kept % len(table)]
    arcs[:, LEG] = legs[kept]
    return arcs


@kernel
def _keep_needed(order: np.ndarray, reach: np.ndarray) -> int:
    """Move to the front of `order` the pairs that earlier ones do not connect, and return their number.

    `reach` is the transitive closure of the pairs kept so far, with a row of bits for each vertex.
    """
    size, count = reach.shape[0], 0
    for vertex in range(size):
        reach[vertex, vertex >> 6] = 1 << (vertex & 63)
    for pair in order:
        tail, head = pair // size, pair % size
        if reach[tail, head >> 6] >> (head & 63) & 1:
            continue
        order[count], count = pair, count + 1
        for vertex in range(size):
            reaches_tail = reach[vertex, tail >> 6] >> (tail & 63)
            reaches_head = reach[vertex, head >> 6] >> (head & 63)
            if reaches_tail & ~reaches_head & 1:
                for word in range(reach.shape[1]):
                    reach[vertex, word] |= reach[head, word]
    return count
