"""What the schemes that compare legs share: exact codes of weights, and arcs by rising weight."""

from typing import NamedTuple

import numpy as np

from labeling._support.compiled import inlined, kernel
from labeling._support.compiled.machine import bits_of, load_word, shift_right
from labeling.format.leg_codes import MIRROR
from labeling.graph.adjacency import Adjacency, positive_weights, tails_of
from labeling.graph.graph import Graph, reweighted


class LegCodes(NamedTuple):
    """See `labeling.format.leg_codes`."""

    origin: int
    shift: int
    size: int  # bytes; all ones is above every code


def leg_codes_for(graph: Adjacency) -> LegCodes:
    """The shortest codes that tell every weight of `graph` exactly."""
    bits = positive_weights(graph).view(np.int64)
    if not bits.size:
        return LegCodes(0, 52, 1)
    used = int(np.bitwise_or.reduce(bits)) | 1 << 52
    shift = (used & -used).bit_length() - 1
    origin = int(bits.min()) - (1 << shift)
    return LegCodes(origin, shift, ((int(bits.max()) - origin >> shift) + 1).bit_length() + 7 >> 3)


@inlined
def leg_code(origin: int, shift: int, leg: float) -> int:
    """The highest code whose weight is at most `leg`."""
    return max(bits_of(leg) - origin >> shift, 0)


@inlined
def load_bytes(address: int, size: int) -> int:
    """The number in 1 to 8 bytes. Eight are read."""
    return load_word(address) & shift_right(-1, 64 - 8 * size)


def mirrored(graph: Graph) -> Graph:
    """`graph` with weights in the opposite order, exactly, so that the widest edge is the lightest."""
    return reweighted(graph, (MIRROR - graph.ranked_edges.weight.view(np.int64)).view(np.float64))


class SortedArcs(NamedTuple):
    """The arcs of one direction of travel, by rising weight within each region, and at each vertex."""

    first_arc: np.ndarray  # int64[regions + 1]
    tail: np.ndarray
    head: np.ndarray
    weight: np.ndarray
    by_vertex: Adjacency


def sorted_arcs(graph: Adjacency, bounds: np.ndarray, backward: bool) -> SortedArcs:
    """The arcs as a search from a source takes them, or with `backward` one towards it."""
    weight = graph.backward if backward else graph.forward
    arcs = np.flatnonzero(weight < np.inf)
    tails, first_arc = tails_of(graph), np.searchsorted(arcs, graph.first_out[bounds])
    first_out = np.searchsorted(arcs, graph.first_out).astype(np.uint32)
    arcs = arcs[np.argsort(weight[arcs], kind="stable")]
    region = np.repeat(np.arange(bounds.size - 1), np.diff(bounds))
    weights = np.empty((2, arcs.size))
    tail, *heads = np.empty((3, arcs.size), np.uint32)
    own = Adjacency(first_out, heads[1], weights[1], weights[1])
    result = SortedArcs(first_arc, tail, heads[0], weights[0], own)
    listed = tails[arcs], graph.head[arcs], weight[arcs]
    _deal(listed, region, first_arc.copy(), first_out.copy(), result)
    return result


@kernel
def _deal(
    listed: tuple[np.ndarray, ...],
    region: np.ndarray,
    in_region: np.ndarray,
    at_vertex: np.ndarray,
    arcs: SortedArcs,
) -> None:
    tails, heads, weights = listed
    for arc in range(tails.size):
        tail = tails[arc]
        place, own = in_region[region[tail]], at_vertex[tail]
        arcs.tail[place], arcs.head[place], arcs.weight[place] = tail, heads[arc], weights[arc]
        arcs.by_vertex.head[own], arcs.by_vertex.forward[own] = heads[arc], weights[arc]
        in_region[region[tail]], at_vertex[tail] = place + 1, own + 1
