"""The parts of a label file: its header, its framed records and arrays, and its end."""

import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import msgpack
import numpy as np

from labeling._support.rows import firsts_of
from labeling.format import layout
from labeling.format.envelope import FORMAT_VERSION
from labeling.store.arrays import Extras, packed
from labeling.store.parts import as_part
from labeling.store.records import Records

BUILD_ID_BYTES = 8

_BIN_BYTES = 1 << layout.BIN_SHIFT


class Listing(NamedTuple):
    """What the directory needs for some framed arrays. Their offsets count from the first one's."""

    arrays: dict[str, tuple[int, int]]
    fields: dict[str, Any]

    def enter(self, directory: dict[str, Any], start: int) -> None:
        """Add the arrays to `directory`, given that they start at the offset `start`."""
        placed = {name: (start + offset, size) for name, (offset, size) in self.arrays.items()}
        directory |= {"arrays": directory.get("arrays", {}) | placed, **self.fields}


def packed_header(header: dict[str, Any], ids: np.ndarray) -> bytes:
    """Return the start of a file whose vertices have these `ids`."""
    return msgpack.packb(
        {"format": layout.FORMAT_NAME, "version": FORMAT_VERSION}
        | header
        | {"vertices": ids.size, "string_ids": ids.dtype == object}
    )


def names_of(ids: np.ndarray) -> dict[str, np.ndarray]:
    """Return the array that lists string ids, under its name. Integers need none."""
    if ids.dtype != object:
        return {}
    return {"names": as_part(msgpack.packb(ids.tolist(), unicode_errors="surrogatepass"))}


def framed_arrays(extras: Extras) -> tuple[Listing, list[np.ndarray]]:
    """Pack the arrays that gain by it, and return the listing and the parts of all."""
    (arrays, fields), parts, places, size = packed(extras), list[np.ndarray](), {}, 0
    for name, array in arrays.items():
        own = [*_bins(as_part(np.ascontiguousarray(array, array.dtype.newbyteorder("<"))))]
        places[name], size = (size, array.nbytes), size + sum(part.size for part in own)
        parts += own
    return Listing(places, fields), parts


def ending(header: bytes, directory: dict[str, Any], offset: int, checksums: list[int]) -> bytes:
    """Return the page checksums, the directory and the trailer, which follow `offset` bytes."""
    table = b"".join(own.data for own in _bins(as_part(np.array(checksums, "<u4"))))
    packed_directory = msgpack.packb(
        directory | {"checksums": offset, "checksums_checksum": zlib.crc32(table)}
    )
    trailer = layout.TRAILER.pack(
        layout.TRAILER_START,
        offset + len(table),
        len(packed_directory),
        len(header),
        zlib.crc32(header + packed_directory),
        layout.TRAILER_MARK,
    )
    return table + packed_directory + trailer


def bin_start(size: int) -> np.ndarray:
    """Return the framing that goes before a msgpack bin of `size` bytes."""
    return as_part(layout.BIN_START.pack(layout.BIN_TYPE, size))


def _bins(data: np.ndarray) -> Iterator[np.ndarray]:
    for start in range(0, data.size, _BIN_BYTES):
        yield bin_start((part := data[start : start + _BIN_BYTES]).size)
        yield part


def _bin_bounds(firsts: np.ndarray) -> Iterator[tuple[int, int]]:
    """Yield the first record of each bin, and the one after its last. No record is divided."""
    first = 0
    while first < firsts.size - 1:
        stop = max(first + 1, int(firsts.searchsorted(firsts[first] + _BIN_BYTES, "right")) - 1)
        yield first, stop
        first = stop


def framed_records(records: Records) -> list[np.ndarray]:
    """Return the parts that hold `records` in bins."""
    firsts = firsts_of(records.lengths)
    contents = (records.data[firsts[first] : firsts[stop]] for first, stop in _bin_bounds(firsts))
    return [part for own in contents for part in (bin_start(own.size), own)]


def offsets_in_frames(lengths: np.ndarray) -> np.ndarray:
    """Return where each record lies in its `framed_records`, and then where those end."""
    firsts = firsts_of(lengths)
    for first, _ in [*_bin_bounds(firsts)]:
        firsts[first:] += layout.BIN_START.size
    return firsts
