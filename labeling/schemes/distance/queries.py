"""Distances for one pair, for aligned pairs and for a table, from the locations of their labels."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numba
import numpy as np

from labeling.client.file_format import LENGTH_BITS, LENGTH_MASK
from labeling.compiled import helper, kernel
from labeling.compiled.machine import load_word, prefetch
from labeling.schemes.address import shared_entries
from labeling.schemes.distance.decoding import (
    Decoder,
    decoder_at,
    hub_distance,
    label_at,
    label_distance,
    through_paths,
)
from labeling.schemes.distance.scans import LANES, least_float_sum
from labeling.store.lookup import Lookup, find

_AHEAD = 12  # pairs; about one trip to main memory
_LINE = 64


class Unpacked(NamedTuple):
    """Labels with their hub tables decoded, in the order of their addresses."""

    locations: np.ndarray  # int64[n]
    places: np.ndarray  # int64[n]: where each stood before sorting
    hubs: np.ndarray  # float64[n, a multiple of eight]


class Queries:
    """The kernels, bound to one file. Every method answers NaN for a malformed label."""

    def __init__(self, lookup: Lookup) -> None:
        parameters = lookup.file.header["parameters"]
        kinds = [bool, bool, int, int, int]
        if list(map(type, parameters)) != kinds or not all(0 <= p < 2**63 for p in parameters):
            raise lookup.file.damaged("its parameters are not those of distance labels")
        self._lookup = lookup
        self._words = np.array(Decoder(lookup.start, *parameters), np.int64)
        self._handle = self._words.ctypes.data

    def one_pair(self) -> Callable[[int, int], float]:
        """A function of two keys. It also answers NaN for whatever `Lookup.locate` must see first."""
        # The compiled entry point itself spares the dispatcher's type checks.
        entry = _one_pair.compile((numba.int64,) * 4)
        return functools.partial(entry, self._lookup.handle, self._handle)

    def pairs(self, sources: np.ndarray, targets: np.ndarray, out: np.ndarray) -> None:
        """Fill `out` for aligned locations."""
        _pairs(self._handle, sources, targets, out)

    def unpack(self, locations: np.ndarray, as_targets: bool) -> Unpacked:
        """Decode labels once, for use in many pairs."""
        keys = np.empty(locations.size, np.int64)
        most_hubs = _address_keys(self._handle, locations, keys)
        places = np.argsort(keys.view(">u8"))
        hubs = np.empty((locations.size, most_hubs // LANES * LANES + LANES))
        unpacked = Unpacked(locations[places], places, hubs)
        _unpack(self._handle, unpacked, int(as_targets))
        return unpacked

    def table(self, sources: Unpacked, targets: Unpacked, out: np.ndarray, column: int) -> bool:
        """Fill the rows of `out` from `column` on. Returns whether every label was well formed."""
        return _table(
            self._handle, sources, targets, np.full_like(sources.hubs[0], np.inf), out, column
        )


@kernel
def _one_pair(index: int, handle: int, key_u: int, key_v: int) -> float:
    source, target = find(index, key_u), find(index, key_v)
    if not (source and target):
        return np.nan
    decoder = decoder_at(handle)
    return label_distance(decoder, label_at(decoder, source, 0), label_at(decoder, target, 1))


@kernel
def _pairs(handle: int, sources: np.ndarray, targets: np.ndarray, out: np.ndarray) -> None:
    decoder = decoder_at(handle)
    last = out.size - 1
    # Most pairs share the first half of their labels. A count fixed for the batch is predictable.
    lines = min(((sources[0] & LENGTH_MASK) + (targets[last] & LENGTH_MASK)) // (4 * _LINE) + 2, 8)
    for pair in range(out.size):
        later = np.uint64(min(pair + _AHEAD, last))
        for location in (sources[later], targets[later]):
            start = decoder.file + (location >> LENGTH_BITS)
            for line in range(lines):
                prefetch(start + line * _LINE)
        source, target = label_at(decoder, sources[pair], 0), label_at(decoder, targets[pair], 1)
        out[pair] = label_distance(decoder, source, target)


@kernel
def _address_keys(handle: int, locations: np.ndarray, keys: np.ndarray) -> int:
    """The first word of each address. Returns the length of the longest table."""
    decoder = decoder_at(handle)
    most = 0
    for place in range(locations.size):
        label = label_at(decoder, locations[place], 0)
        keys[place] = load_word(label.address)
        most = max(most, label.hubs if label.address_length else 0)
    return most


@kernel
def _unpack(handle: int, unpacked: Unpacked, is_target: int) -> None:
    decoder = decoder_at(handle)
    for place in range(unpacked.locations.size):
        label = label_at(decoder, unpacked.locations[place], is_target)
        hubs = min(label.hubs if label.address_length else 0, unpacked.hubs.shape[1])
        for hub in range(hubs):
            unpacked.hubs[place, hub] = hub_distance(decoder, label, hub)
        for hub in range(hubs, min(hubs + LANES, unpacked.hubs.shape[1])):
            unpacked.hubs[place, hub] = np.inf


@helper
def _show(row: np.ndarray, shown: int, hubs: np.ndarray, place: int, wanted: int) -> None:
    """Make `row` hold the first `wanted` entries of `hubs[place]`, and `inf` after them."""
    for hub in range(shown, wanted):
        row[hub] = hubs[place, hub]
    for hub in range(wanted, shown):
        row[hub] = np.inf


@kernel
def _table(
    handle: int, sources: Unpacked, targets: Unpacked, row: np.ndarray, out: np.ndarray, column: int
) -> bool:
    """Sorted targets share the same hubs with a source in long runs, so `row` seldom changes."""
    decoder = decoder_at(handle)
    room = min(row.size, targets.hubs.shape[1])
    row_start, first_target = np.int64(row.ctypes.data), np.int64(targets.hubs.ctypes.data)
    for i in range(sources.locations.size):
        source = label_at(decoder, sources.locations[i], 0)
        line = np.uint64(sources.places[i])
        shown = 0
        for j in range(targets.locations.size):
            target = label_at(decoder, targets.locations[j], 1)
            length = min(source.address_length, target.address_length)
            if not length:
                return False
            hubs, paths = shared_entries(source.address, target.address, length)
            if hubs > min(source.hubs, target.hubs, room):
                return False
            if hubs != shown:
                _show(row, shown, sources.hubs, i, hubs)
                shown = hubs
            best = least_float_sum(row_start, first_target + j * targets.hubs.strides[0], hubs)
            if paths:
                best = through_paths(decoder, source, target, paths, best)
                if np.isnan(best):
                    return False
            out[line, np.uint64(column + targets.places[j])] = (
                np.floor(best) if decoder.whole else best
            )
        _show(row, shown, sources.hubs, i, 0)
    return True
