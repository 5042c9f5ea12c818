"""Finding labels in an opened file from compiled code.

A page is trusted only once its checksum has been compared. A kernel that needs any other page marks
it as wanted and reports no location; Python then checks the wanted pages and asks again. A location
that is reported lies inside the label blocks, with at least 32 bytes of file after it.
"""

from typing import Any, NamedTuple

import numpy as np

from labeling.client import file_format as layout
from labeling.client import zones
from labeling.client.container import Container
from labeling.client.label_file import fetch_label, key_of
from labeling.compiled import helper, inlined, kernel
from labeling.compiled.machine import load_byte, load_word, prefetch, shift_right, store_byte
from labeling.graph.ids import as_ids

_BIN_START_BYTES = layout.BIN_START.size
_MIXERS = tuple(mixer - 2**64 for mixer in layout.MIXERS)
_AHEAD = 16
_THREE_BYTES = 0xFFFFFF
_ROUNDS = 3  # for the index's pages, for the labels' pages, and for the answer


class _Index(NamedTuple):
    """Kernels get these as the address of consecutive words, which is the cheapest to pass."""

    file: int
    start: int
    slots: int
    first_id: int
    homes: int
    reach: int
    checked: int
    wanted: int
    zones: int


class Lookup:
    """The index of a `Container`."""

    def __init__(self, file: Container) -> None:
        self.file = file
        self._bytes = np.frombuffer(file.data, np.uint8)
        self._checked, self._wanted = np.zeros((2, file.pages), bool)
        self._key_of_name = _Keys(file)
        self._words = np.array(
            _Index(
                self._bytes.ctypes.data,
                file.directory["index"],
                file.slots,
                file.directory["first_id"],
                file.directory["homes"],
                file.directory["reach"],
                self._checked.ctypes.data,
                self._wanted.ctypes.data,
                bool(file.header.get("zones")),
            )
        )
        self.start: int = self._bytes.ctypes.data
        self.handle: int = self._words.ctypes.data

    def key(self, vertex: Any) -> int:
        """The key of one id, which may still be missing from the index."""
        return self._key_of_name[vertex] if type(vertex) is str else key_of(self.file, vertex)

    def ids(self, vertices: Any, what: str) -> np.ndarray:
        """A sequence of ids as an array, refused if they are not of this file's kind."""
        return ids_for(self.file, vertices, what)

    def locate(self, ids: np.ndarray, arriving: bool) -> np.ndarray:
        """The location of each label, as a source's or an `arriving` one, with its pages checked."""
        if ids.dtype == object:
            keys = np.fromiter(map(self._key_of_name.__getitem__, ids), np.int64, ids.size)
        else:
            keys = ids
        locations = np.empty(keys.size, np.int64)
        for _ in range(_ROUNDS):
            if not _locate_all(self.handle, keys.ctypes.data, int(arriving), locations):
                return locations
            self.check_wanted()
        vertex = ids.item(locations.argmin())
        fetch_label(self.file, vertex)
        raise self.file.damaged(f"its index misplaces the label of vertex {vertex!r}")

    def check_wanted(self) -> int:
        """Check the pages that kernels have asked for. Returns how many are trusted now."""
        for page in np.flatnonzero(self._wanted & ~self._checked).tolist():
            self._wanted[page] = False
            self.file.check_page(page)
            self._checked[page] = True
        return int(np.count_nonzero(self._checked))


def ids_for(file: Container, vertices: Any, what: str) -> np.ndarray:
    """See `Lookup.ids`."""
    ids = as_ids(vertices, what)
    if ids.size and (ids.dtype == object) != file.header["string_ids"]:
        key_of(file, ids.item(0))
    return ids


class _Keys(dict[str, int]):
    """Keys of string ids, each hashed once. Unknown ids cannot make it outgrow the file."""

    def __init__(self, file: Container) -> None:
        self._file = file

    def __missing__(self, name: str) -> int:
        key = key_of(self._file, name)
        if len(self) <= 2 * self._file.slots:
            self[name] = key
        return key


@inlined
def _index_at(handle: int) -> _Index:
    return _Index(
        load_word(handle),
        load_word(handle + 8),
        load_word(handle + 16),
        load_word(handle + 24),
        load_word(handle + 32),
        load_word(handle + 40),
        load_word(handle + 48),
        load_word(handle + 56),
        load_word(handle + 64),
    )


@helper
def _want(index: _Index, offset: int, length: int) -> bool:
    trusted = True
    for page in range(offset >> layout.PAGE_SHIFT, (offset + length - 1 >> layout.PAGE_SHIFT) + 1):
        if not load_byte(index.checked + page):
            store_byte(index.wanted + page, 1)
            trusted = False
    return trusted


@inlined
def _trusted(index: _Index, offset: int, length: int) -> bool:
    page = offset >> layout.PAGE_SHIFT
    if page == offset + length - 1 >> layout.PAGE_SHIFT and load_byte(index.checked + page):
        return True
    return _want(index, offset, length)


@inlined
def _first_slot(index: _Index, key: int) -> int:
    """See `labeling.client.file_format.home_slot`."""
    if not index.homes:
        return key - index.first_id
    mixed = key * _MIXERS[0]
    mixed = (mixed ^ shift_right(mixed, 32)) * _MIXERS[1]
    return shift_right(mixed, 32) * index.homes >> 32


@inlined
def _slot_offset(index: _Index, slot: int) -> int:
    place = slot << (4 if index.homes else 3)
    return index.start + place + _BIN_START_BYTES * ((place >> layout.BIN_SHIFT) + 1)


@inlined
def _find(index: _Index, key: int, arriving: int) -> int:
    slot = _first_slot(index, key)
    if not 0 <= slot < index.slots:
        return 0
    offset = _slot_offset(index, slot)
    if index.homes:
        if not _trusted(index, offset, _slot_offset(index, slot + index.reach) + 16 - offset):
            return 0
        last = slot + index.reach
        while load_word(index.file + offset) != key or not load_word(index.file + offset + 8):
            if slot == last:
                return 0
            slot += 1
            offset = _slot_offset(index, slot)
        offset += 8
    elif not _trusted(index, offset, 8):
        return 0
    location = load_word(index.file + offset)
    start, length = location >> layout.LENGTH_BITS, location & layout.LENGTH_MASK
    inside = (start > 0) & (length > layout.RECORD_CHECKSUM_BYTES) & (start + length <= index.start)
    if not (inside and _trusted(index, start, length)):
        return 0
    return _side_of(index.file, start, length, arriving) if index.zones else location


@inlined
def _side_of(file: int, start: int, length: int, arriving: int) -> int:
    """See `labeling.client.zones`. The location of a part also counts a checksum after it."""
    head = load_word(file + start)
    if head & _THREE_BYTES == 0:
        first = head >> 24 & _THREE_BYTES
        if not 0 < first < length - zones.HEAD_BYTES - layout.RECORD_CHECKSUM_BYTES:
            return 0
        start += zones.HEAD_BYTES + first * arriving
        length = (
            length - zones.HEAD_BYTES - first if arriving else first + layout.RECORD_CHECKSUM_BYTES
        )
    return start << layout.LENGTH_BITS | length


@helper
def find(handle: int, key: int, arriving: int) -> int:
    """The location of one label; 0 if the key is unknown or a page is not yet checked."""
    return _find(_index_at(handle), key, arriving)


@kernel
def _locate_all(handle: int, keys: int, arriving: int, locations: np.ndarray) -> int:
    """Returns how many were not found. `keys` is an address, so read-only arrays need no variant."""
    index = _index_at(handle)
    missing = 0
    for place in range(locations.size):
        later = load_word(keys + 8 * min(place + _AHEAD, locations.size - 1))
        prefetch(index.file + _slot_offset(index, _first_slot(index, later)))
        locations[place] = _find(index, load_word(keys + 8 * place), arriving)
        missing += locations[place] == 0
    return missing
