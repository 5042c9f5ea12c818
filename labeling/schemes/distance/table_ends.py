"""The sources and the targets of a table, sorted by address and decoded.

A member of a fold is decoded as one label: the element-wise least over its anchors, under the address of
the deeper one.
"""

from typing import NamedTuple

import numpy as np

from labeling._support.compiled import helper, inlined, kernel
from labeling._support.compiled.machine import (
    keep_out_of_line,
    load_word,
    prefetch,
    reversed_bits,
    shift_right,
    wide,
)
from labeling._support.rows import aligned_zeros
from labeling.format.layout import LENGTH_BITS
from labeling.schemes.distance import layout
from labeling.schemes.distance.heads import label_at
from labeling.schemes.distance.hub_scans import clear_row, lower_row
from labeling.schemes.distance.in_place import Decoder, anchors_of, decoder_at, last_shared_step
from labeling.schemes.distance.products import TARGETS_AT_ONCE

_KEY_WORDS = 4  # of an address's branches, by which it is sorted; the order affects the speed only
_SAME = 1 << 30  # more steps than any address has
_AHEAD, _LINE, _LINES_AHEAD = 8, 64, 4


class SortedEnds(NamedTuple):
    """The sources or the targets of a table, in the order of their addresses."""

    locations: np.ndarray  # int64[n]
    deepest: np.ndarray  # int64[n]: the location of the deepest anchor
    given_at: np.ndarray  # uint64[n]: the place of each as it was given


class Targets(NamedTuple):
    """The decoded targets in the order of their addresses."""

    ends: SortedEnds
    ranks: np.ndarray  # uint64[n]: the place in this order of each target as it was given
    common: np.ndarray  # int64[n]: the last step shared with the target before
    skip: np.ndarray  # int64[n]: the next target with a smaller `common`
    hubs: np.ndarray  # a row of distances for each target, and `TARGETS_AT_ONCE` spare rows


def sorted_ends(handle: int, locations: np.ndarray) -> tuple[SortedEnds, int]:
    """Return the vertices at `locations` in order, and their most hubs or −1 for damage."""
    keys, deepest = np.empty((locations.size, _KEY_WORDS), np.int64), np.empty_like(locations)
    steps, hubs = _find_keys(handle, locations, deepest, keys)
    order = np.argsort(
        keys[:, 0].view(np.uint64)
        if steps <= 64
        else keys.byteswap().view(f"S{8 * _KEY_WORDS}")[:, 0]
    )
    return SortedEnds(locations[order], deepest[order], order.view(np.uint64)), hubs


def decoded_targets(form: np.ndarray, handle: int, ends: SortedEnds, most: int) -> Targets | None:
    """Decode the first `most` distances of each of `ends`, or return None if a label is damaged."""
    size = ends.locations.size
    # An odd number of groups keeps the rows out of each other's cache sets.
    groups = most // layout.GROUP + 1 | 1
    hubs = aligned_zeros((size + TARGETS_AT_ONCE, groups * layout.GROUP), form.dtype)
    ranks, (common, skip) = np.empty(size, np.uint64), np.empty((2, size), np.int64)
    ranks[ends.given_at] = np.arange(size)
    targets = Targets(ends, ranks, common, skip, hubs)
    return targets if _decode(form, handle, targets) else None


def row_of(form: np.ndarray, handle: int, location: int, side: int) -> np.ndarray | None:
    """Return all distances of one vertex to the hubs or from them, or None if its labels are damaged."""
    row = np.empty(layout.HUBS_MASK + 1, form.dtype)
    return row if _unpack_whole(form, handle, location, side, row.ctypes.data) else None


@inlined
def deepest_anchor(decoder: Decoder, location: int) -> int:
    """Return the location of a vertex's deepest anchor, of which any other is an ancestor."""
    anchors = anchors_of(decoder, location, 0)
    first, second = label_at(decoder, anchors.first), label_at(decoder, anchors.second)
    is_deeper = (
        second.steps << layout.HUBS_SHIFT | second.hubs
        > first.steps << layout.HUBS_SHIFT | first.hubs
    )
    return anchors.second if is_deeper else anchors.first


@kernel
def _find_keys(
    handle: int, locations: np.ndarray, deepest: np.ndarray, keys: np.ndarray
) -> tuple[int, int]:
    """Fill `deepest` and the `keys`. Return the most steps, and the most hubs or −1 for damage."""
    decoder, steps, hubs, last = decoder_at(handle), 0, 0, locations.size - 1
    for place in range(locations.size):
        prefetch(decoder.file + (locations[min(place + 2 * _AHEAD, last)] >> LENGTH_BITS))
        soon = anchors_of(decoder, locations[min(place + _AHEAD, last)], 0)
        for line in range(0, _LINE * _LINES_AHEAD, _LINE):
            prefetch(decoder.file + (soon.first >> LENGTH_BITS) + line)
            prefetch(decoder.file + (soon.second >> LENGTH_BITS) + line)
        deepest[place] = deepest_anchor(decoder, locations[place])
        label = label_at(decoder, deepest[place])
        if not label.steps:
            return 0, -1
        for word in range(_KEY_WORDS):
            left = min(label.steps - 64 * word, 64)
            bits = (
                load_word(label.branches + 8 * word) & shift_right(-1, 64 - left) if left > 0 else 0
            )
            keys[place, word] = reversed_bits(bits)
        steps, hubs = max(steps, label.steps), max(hubs, label.hubs)
    return steps, hubs


@helper
def unpack(
    form: np.ndarray, decoder: Decoder, location: int, side: int, row: int, count: int
) -> bool:
    """Put the first `count` distances of a vertex in `row`, and return whether its labels fit."""
    keep_out_of_line()
    clear_row(form, decoder, row, count)
    anchors, fits = anchors_of(decoder, location, side), True
    for anchor, lead in (
        (anchors.first, anchors.first_lead),
        (anchors.second, anchors.second_lead),
    ):
        if lead < np.inf:
            label = label_at(decoder, anchor)
            fits = (
                fits
                and label.steps > 0
                and lower_row(form, decoder, row, label, side, lead, min(count, label.hubs))
            )
    return fits


@kernel
def _unpack_whole(form: np.ndarray, handle: int, location: int, side: int, row: int) -> bool:
    decoder = decoder_at(handle)
    return unpack(
        form,
        decoder,
        location,
        side,
        row,
        label_at(decoder, deepest_anchor(decoder, location)).hubs,
    )


@kernel
def _decode(form: np.ndarray, handle: int, targets: Targets) -> bool:
    """Fill in `common`, `skip` and `hubs` of the `targets`, and return whether all were well formed."""
    decoder, (locations, deepest, _) = decoder_at(handle), targets.ends
    for place in range(locations.size - 1, -1, -1):
        label, before = label_at(decoder, deepest[place]), deepest[max(place - 1, 0)]
        is_same = before == deepest[place]
        targets.common[place] = (
            _SAME if is_same else last_shared_step(label, label_at(decoder, before))
        )
        later = place + 1
        while later < locations.size and targets.common[later] >= targets.common[place]:
            later = targets.skip[later]
        targets.skip[place] = later
        hubs, row = min(label.hubs, targets.hubs.shape[1]), wide(targets.hubs[place].ctypes.data)
        if not unpack(form, decoder, locations[place], 1, row, hubs):
            return False
    return True
