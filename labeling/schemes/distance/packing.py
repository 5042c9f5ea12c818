"""Packing a vertex's entries into the layout of `labeling.schemes.distance.layout`.

Each label counts its codes from its own base and uses the fewest bits that its range needs.
"""

from typing import NamedTuple

import numpy as np

from labeling._support.compiled import helper, kernel
from labeling._support.compiled.machine import bit_length
from labeling._support.rows import Rows
from labeling.errors import LabelingError
from labeling.schemes.address_scan import counted_by
from labeling.schemes.building import Counts
from labeling.schemes.distance import layout
from labeling.schemes.distance.portals import CODE_MASK
from labeling.schemes.distance.precision import Codes
from labeling.store.bits import put

_EXTRA = layout.PORTAL_EXTRA_BITS
_TOO_LARGE = -1


class _Entries(NamedTuple):
    """All entries of a piece, as flat arrays with the start of each vertex's row.

    A tuple holds the "to" side and the "from" side, which are the same arrays if `sides` is 1.
    """

    address_start: np.ndarray
    address: np.ndarray
    hub_start: np.ndarray
    hubs: tuple[np.ndarray, ...]
    list_start: tuple[np.ndarray, ...]
    lists: tuple[np.ndarray, ...]
    sides: int


def pack_labels(
    addresses: Rows, hubs: list[Rows], paths: list[Rows], codes: Codes
) -> tuple[Rows, Counts]:
    """Return the packed labels, and how many hub entries and portals they hold.

    `hubs` and `paths` have the rows of each side. A separator vertex's rows may run past what its
    address counts, and the rest is dropped.
    """
    entries = _Entries(
        addresses.starts(),
        addresses.values,
        hubs[0].starts(),
        (hubs[0].values, hubs[-1].values),
        (paths[0].starts(), paths[-1].starts()),
        (paths[0].values, paths[-1].values),
        len(hubs),
    )
    size = addresses.lengths.size
    words = sum(rows.values.size for rows in (*hubs, *paths))
    # Zeroed memory is committed only where it is written, so the generous bound is free.
    room = 8 * (words + size + 2) + addresses.values.size
    labels = Rows(np.empty(size, np.uint32), np.zeros(room, np.uint8))
    counts = np.zeros(2, np.int64)
    used = _pack(entries, codes, labels, counts)
    if used == _TOO_LARGE:
        raise LabelingError(
            f"a label would need over {layout.HUBS_MASK:,} hubs or {layout.ADDRESS_MASK:,} bytes of "
            "address, which the format cannot hold: this graph has no small separators"
        )
    totals = {"hubs": int(counts[0]), "portals": int(counts[1])}
    return Rows(labels.lengths, labels.values[:used]), totals


@helper
def _code_range(
    entries: _Entries, codes: Codes, vertex: int, hubs: int, paths: int
) -> tuple[int, int]:
    """Return the lowest and highest hub code between which a label's finite, positive distances lie."""
    lowest, highest = codes.infinite, 0
    for side in range(entries.sides):
        table, lists = entries.hubs[side], entries.lists[side]
        for place in range(entries.hub_start[vertex], entries.hub_start[vertex] + hubs):
            code = int(np.int64(table[place]))
            lowest = min(lowest, code if code else lowest)
            highest = max(highest, code if code != codes.infinite else 0)
        place = entries.list_start[side][vertex]
        for _ in range(paths):
            stop = place + 1 + (lists[place] >> layout.COUNT_SHIFT)
            for portal in range(place + 1, stop):
                code = ((lists[portal] & CODE_MASK) + (1 << _EXTRA) - 1) >> _EXTRA
                lowest = min(lowest, code if code else lowest)
                highest = max(highest, code)
            place = stop
    return min(lowest, max(highest, 1)), highest


@kernel
def _pack(entries: _Entries, codes: Codes, labels: Rows, counts: np.ndarray) -> int:
    """Write every label, and add its hub entries and portals to `counts`.

    Return the number of bytes used, or `_TOO_LARGE` if a label does not fit the format.
    """
    start = np.int64(labels.values.ctypes.data)
    bit = 0
    for vertex in range(labels.lengths.size):
        first_bit = bit
        address = entries.address[entries.address_start[vertex] : entries.address_start[vertex + 1]]
        (hubs, paths), length = counted_by(address), address.size
        if hubs > layout.HUBS_MASK or length > layout.ADDRESS_MASK:
            return _TOO_LARGE
        lowest, highest = _code_range(entries, codes, vertex, hubs, paths)
        base = (lowest - 1) // codes.stride if codes.step else 0
        below = base * codes.stride
        width = bit_length(highest - below + 1)
        head = base | width << layout.WIDTH_SHIFT | length << layout.ADDRESS_SHIFT
        bit = put(start, bit, head | hubs << layout.HUBS_SHIFT, 8 * layout.HEAD_BYTES)
        for byte in address:
            bit = put(start, bit, np.int64(byte), 8)

        for side in range(entries.sides):
            table = entries.hubs[side]
            for place in range(entries.hub_start[vertex], entries.hub_start[vertex] + hubs):
                code = int(np.int64(table[place]))
                code = (1 << width) - 1 if code == codes.infinite else max(code - below, 0)
                bit = put(start, bit, code, width)
            bit = (bit + 7) & ~7
        counts[0] += hubs * entries.sides

        place, other = entries.list_start[0][vertex], entries.list_start[1][vertex]
        for turn in range(paths * entries.sides):
            lists = entries.lists[turn % entries.sides]
            count = lists[place] >> layout.COUNT_SHIFT
            position_bits = lists[place] >> layout.POSITION_BITS_SHIFT & layout.POSITION_BITS_MASK
            bit = put(start, bit, lists[place], 8 * layout.LIST_HEAD_BYTES)
            for portal in range(place + 1, place + 1 + count):
                code = max((lists[portal] & CODE_MASK) - (below << _EXTRA), 0)
                packed = code << position_bits | lists[portal] >> 32
                bit = put(start, bit, packed, position_bits + width + _EXTRA)
            bit = (bit + 7) & ~7
            counts[1] += count
            place += 1 + count
            if entries.sides == 2:
                place, other = other, place
        labels.lengths[vertex] = (bit - first_bit) >> 3
    return bit >> 3
