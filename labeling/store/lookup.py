"""Finding labels in an opened file from compiled code.

A kernel compares a page with its checksum the first time that it needs the page, without returning to
Python. So every result of `find` is final: either a location, or an error that asking again cannot
cure. Threads share only a flag for each page, which changes once, from unchecked to sound. If two
threads reach an unchecked page together, both check it, and neither waits for the other.

Every location that is returned lies among the records, with at least 32 bytes of file after it.
"""

from typing import Any, NamedTuple

import numpy as np

from labeling._support.compiled import helper, inlined, kernel
from labeling._support.compiled.machine import (
    keep_out_of_line,
    load_byte,
    load_fields,
    load_word,
    prefetch,
    shift_right,
    store_byte,
)
from labeling.format import layout, sides
from labeling.format.container import Container
from labeling.format.index import fetch_label, key_of
from labeling.store.checksums import page_crc32
from labeling.store.vertices import StoredVertices

_BIN_START_BYTES = layout.BIN_START.size
_MIXERS = tuple(mixer - 2**64 for mixer in layout.MIXERS)
_AHEAD = 16  # how many keys ahead the slots of the index are prefetched
_THREE_BYTES = 0xFFFFFF
_FOUR_BYTES = 0xFFFFFFFF
_NO_LABEL = 0


class _Index(NamedTuple):
    """What compiled code needs to read the index.

    Kernels get these fields as the address of consecutive words, which is the cheapest way to pass them.
    """

    file: int  # the address of the file's first byte
    start: int  # the offset of the index
    slots: int
    first_id: int
    homes: int
    reach: int
    is_sound: int  # the address of a byte for each page
    checksums: int  # the offset of their array, which is where the last page ends
    has_sides: int  # whether some records hold two bodies


class Lookup(StoredVertices):
    """The index of a file of labels. A location is a record's offset and length, as in the format."""

    def __init__(self, file: Container) -> None:
        super().__init__(file)
        self._bytes = np.frombuffer(file.data, np.uint8)
        self._is_sound = np.zeros(file.pages, bool)
        self._key_of_name = _Keys(file)
        self._integer: Any = None if file.header["string_ids"] else int
        self._words = np.array(
            _Index(
                self._bytes.ctypes.data,
                file.directory["index"],
                file.slots,
                file.directory["first_id"],
                file.directory["homes"],
                file.directory["reach"],
                self._is_sound.ctypes.data,
                file.directory["checksums"],
                file.has_split_vertices,
            )
        )
        self.start: int = self._bytes.ctypes.data
        self.handle: int = self._words.ctypes.data

    def key(self, vertex: Any) -> int:
        """Return the key of one id, without checking that the index has it."""
        if type(vertex) is self._integer and -(2**63) <= vertex < 2**63:
            return vertex
        return self._key_of_name[vertex] if type(vertex) is str else key_of(self.file, vertex)

    def locate(self, ids: np.ndarray, arriving: bool) -> np.ndarray:
        """Return the location of each id's label, after checking its pages.

        For a split vertex it is that of the side for a target if `arriving`, and otherwise for a source.
        """
        keys = ids
        if ids.dtype == object:
            keys = np.fromiter(map(self._key_of_name.__getitem__, ids), np.int64, ids.size)
        locations = np.empty(keys.size, np.int64)
        self.file.check_unchanged()
        place = _locate_all(self.handle, keys.ctypes.data, int(arriving), locations)
        if place == keys.size:
            return locations
        if locations[place] != _NO_LABEL:
            self.file.check_page(~int(locations[place]))
        vertex = ids.item(place)
        fetch_label(self.file, vertex)  # raises the right error for an unknown id or a bad record
        raise self.file.damaged(f"its index misplaces the label of vertex {vertex!r}")


class _Keys(dict[str, int]):
    """A cache of the keys of string ids. Its size is capped, so unknown ids cannot fill the memory."""

    def __init__(self, file: Container) -> None:
        self._file = file

    def __missing__(self, name: str) -> int:
        key = key_of(self._file, name)
        if len(self) <= 2 * self._file.slots:
            self[name] = key
        return key


@inlined
def _array_offset(start: int, place: int) -> int:
    """See `labeling.format.layout.array_offset`."""
    return start + place + _BIN_START_BYTES * ((place >> layout.BIN_SHIFT) + 1)


@helper
def _check_pages(index: _Index, first: int, last: int) -> int:
    """Check the pages `first` to `last`. Return 0 if all are sound, or `~page` for one that is not."""
    keep_out_of_line()
    for page in range(first, last + 1):
        if not load_byte(index.is_sound + page):
            start = page << layout.PAGE_SHIFT
            length = min(1 << layout.PAGE_SHIFT, index.checksums - start)
            stored = load_word(index.file + _array_offset(index.checksums, 4 * page)) & _FOUR_BYTES
            if page_crc32(index.file + start, length) != stored:
                return ~page
            store_byte(index.is_sound + page, 1)
    return 0


@inlined
def _damage_in(index: _Index, offset: int, length: int) -> int:
    """Return 0 if the pages that hold these bytes are sound, or `~page` for one that is not."""
    first, last = offset >> layout.PAGE_SHIFT, offset + length - 1 >> layout.PAGE_SHIFT
    if first == last and load_byte(index.is_sound + first):
        return 0
    return _check_pages(index, first, last)


@inlined
def _first_slot(index: _Index, key: int) -> int:
    """See `labeling.format.layout.home_slot`."""
    if not index.homes:
        return key - index.first_id
    mixed = key * _MIXERS[0]
    mixed = (mixed ^ shift_right(mixed, 32)) * _MIXERS[1]
    return shift_right(mixed, 32) * index.homes >> 32


@inlined
def _slot_offset(index: _Index, slot: int) -> int:
    return _array_offset(index.start, slot << (4 if index.homes else 3))


@inlined
def _find(index: _Index, key: int, arriving: int) -> int:
    """Return the location of a label, `_NO_LABEL` if there is none, or `~page` for a damaged page."""
    slot = _first_slot(index, key)
    if not 0 <= slot < index.slots:
        return _NO_LABEL
    offset, last = _slot_offset(index, slot), slot + index.reach
    damage = _damage_in(
        index, offset, _slot_offset(index, last) + 16 - offset if index.homes else 8
    )
    if damage:
        return damage
    if index.homes:
        while load_word(index.file + offset) != key or not load_word(index.file + offset + 8):
            if slot == last:
                return _NO_LABEL
            slot += 1
            offset = _slot_offset(index, slot)
        offset += 8
    location = load_word(index.file + offset)
    start, length = location >> layout.LENGTH_BITS, location & layout.LENGTH_MASK
    if (start <= 0) | (length <= layout.RECORD_CHECKSUM_BYTES) | (start + length > index.start):
        return _NO_LABEL
    damage = _damage_in(index, start, length)
    if damage:
        return damage
    return _side_of(index.file, start, length, arriving) if index.has_sides else location


@inlined
def _side_of(file: int, start: int, length: int, arriving: int) -> int:
    """Return the location of one side of a split vertex's record, or that of any other record whole.

    `arriving` is 0 or 1. A side's length includes room for a checksum after it, so that decoders can
    treat it like a record. See `labeling.format.sides`.
    """
    head = load_word(file + start)
    if head & _THREE_BYTES == 0:
        first = head >> 24 & _THREE_BYTES
        if not 0 < first < length - sides.HEAD_BYTES - layout.RECORD_CHECKSUM_BYTES:
            return _NO_LABEL
        start += sides.HEAD_BYTES + first * arriving
        length = (
            length - sides.HEAD_BYTES - first if arriving else first + layout.RECORD_CHECKSUM_BYTES
        )
    return start << layout.LENGTH_BITS | length


@helper
def find(handle: int, key: int, arriving: int) -> int:
    """Return the location of one label, which is positive.

    Any other result is an error that asking again cannot cure: the key is unknown, or the file is
    damaged. `Lookup.locate` raises the matching exception.
    """
    return _find(load_fields(_Index, handle), key, arriving)


@kernel
def _locate_all(handle: int, keys: int, arriving: int, locations: np.ndarray) -> int:
    """Fill `locations`, and return how many labels were found before the first that was not.

    `keys` is an address, so that Numba need not compile a second version for read-only arrays.
    """
    index = load_fields(_Index, handle)
    for place in range(locations.size):
        later = load_word(keys + 8 * min(place + _AHEAD, locations.size - 1))
        prefetch(index.file + _slot_offset(index, _first_slot(index, later)))
        locations[place] = _find(index, load_word(keys + 8 * place), arriving)
        if locations[place] <= 0:
            return place
    return locations.size
