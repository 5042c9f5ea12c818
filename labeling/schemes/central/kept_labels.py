"""Distance labels for a few vertices only (Le and Wulff-Nilsen, §4, Lemma 1)."""

from typing import NamedTuple

import numpy as np

from labeling._support.compiled import helper, inlined
from labeling._support.compiled.machine import wide
from labeling.format.layout import LENGTH_BITS, LENGTH_MASK, RECORD_CHECKSUM_BYTES
from labeling.graph.adjacency import Adjacency, induced
from labeling.schemes.building import Cover, Workshop
from labeling.schemes.central.tiers import large_components
from labeling.schemes.distance.construction import construction_for
from labeling.schemes.distance.in_place import Decoder, label_at, label_distance
from labeling.store.columns import Column, at


class KeptLabels(NamedTuple):
    """The bodies of the kept labels end to end, and the parameters of their decoder."""

    first: Column
    bodies: np.ndarray
    directed: int
    whole: int
    origin: int
    step: int
    stride: int


def kept_labels(
    graph: Adjacency, wanted: np.ndarray, epsilon: float, workshop: Workshop
) -> KeptLabels:
    """Return the distance labels of the `wanted` vertices. Label number `i` is that of `wanted[i]`.

    Components without a wanted vertex are not labelled at all.
    """
    is_wanted = np.zeros(graph.size, bool)
    is_wanted[wanted] = True
    used, _ = large_components(graph, wanted[:0], is_wanted, 0)
    if used.size < graph.size:
        vertices = np.sort(used)
        graph, wanted = induced(graph, vertices), np.searchsorted(vertices, wanted)
    construction = construction_for(graph, epsilon, True)
    rows = workshop.bodies(Cover(graph, construction), wanted)
    return KeptLabels(rows.starts(), rows.values, *construction.parameters)


@inlined
def location_of(labels: KeptLabels, number: int) -> int:
    """Return the offset and length of a label among the bodies, packed like a location in a file."""
    stop = min(max(at(labels.first, wide(number) + 1), 0), labels.bodies.size)
    start = min(max(at(labels.first, number), 0), stop)
    return start << LENGTH_BITS | min(stop - start + RECORD_CHECKSUM_BYTES, LENGTH_MASK)


@helper
def between(labels: KeptLabels, source: int, target: int) -> float:
    """Return the distance between the labels at two locations, or `inf` if they do not fit together."""
    parameters = labels.directed & 1, labels.whole, labels.origin, labels.step, labels.stride
    decoder = Decoder(wide(labels.bodies.ctypes.data), *parameters)
    found = label_distance(decoder, label_at(decoder, source, 0), label_at(decoder, target, 1))
    return found if found >= 0 else np.inf
