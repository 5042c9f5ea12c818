"""Writing a label file from front to back, one piece's records at a time."""

import zlib
from collections.abc import Callable, Iterable
from typing import Any, BinaryIO, NamedTuple, Protocol

import msgpack
import numpy as np

from labeling._support.rows import Rows, runs
from labeling.errors import LabelingError
from labeling.format import layout
from labeling.format.envelope import FORMAT_VERSION
from labeling.format.folds import MOST_MEMBERS
from labeling.store.arrays import Extras, packed
from labeling.store.index_writer import index_of
from labeling.store.records import Records, seal

BUILD_ID_BYTES = 8

_BIN_BYTES = 1 << layout.BIN_SHIFT
_PAGE_BYTES = 1 << layout.PAGE_SHIFT


class Written(NamedTuple):
    """The labels of one piece, ready to be written."""

    vertices: np.ndarray  # ranks among the ids, or higher numbers for nodes that are no vertices
    records: Records
    settled: int  # how many of the first vertices are on a separator above the piece


class FoldRecords(Protocol):
    """The vertices that have no records of their own. See `labeling.format.folds`."""

    @property
    def members(self) -> Rows:
        """The ranks of the members of each fold."""

    def bodies(self, references: np.ndarray, size: int) -> Rows:
        """Return the body of each fold, given a reference of `size` bytes for every other vertex."""


def write_label_file(
    file: BinaryIO,
    header: dict[str, Any],
    ids: np.ndarray,
    keys: np.ndarray,
    pieces: Iterable[Written],
    folds: FoldRecords | None,
    extras_for: Callable[[np.ndarray], Extras],
    size: int,
) -> None:
    """Write the labels of the sorted `ids`, whose keys are `keys`.

    The vertices and any other nodes with records have the numbers below `size`. `extras_for` takes the
    stored location of each.
    """
    pages, seed = start_file(file, header, ids), header["checksum_seed"]
    offsets, lengths = np.zeros((2, size), np.int64)
    piece_starts = []
    for vertices, records, settled in pieces:
        start = pages.offset
        offsets[vertices] = written = _write_records(pages, records)
        lengths[vertices] = records.lengths
        piece_starts += [start, written[settled] if settled < written.size else pages.offset]

    length_bits = int(lengths.max(initial=MOST_MEMBERS)).bit_length()
    locations = offsets << length_bits | lengths
    width = (pages.offset.bit_length() + length_bits + 7) // 8
    directory: dict[str, Any] = {"length_bits": length_bits, "folds": pages.offset}
    directory |= {"reference_bytes": width, "longest_fold": 0}
    if folds is not None:
        records, (counts, members) = seal(*folds.bodies(locations, width), seed), folds.members
        locations[members] = runs(_write_records(pages, records) << length_bits | 1, counts)
        directory["longest_fold"] = int(records.lengths.max(initial=0))
    blocks, shape = index_of(ids, keys, locations[: ids.size], seed)
    directory |= {"index": pages.offset, **shape}
    pages.write(blocks)
    extras = extras_for(locations)
    arrays = {"pieces": np.array(piece_starts, np.int64), **extras.arrays}
    finish_file(pages, directory, ids, extras._replace(arrays=arrays))


def start_file(file: BinaryIO, header: dict[str, Any], ids: np.ndarray) -> "Pages":
    """Write the header, and return the `Pages` through which the rest is written."""
    packed_header = msgpack.packb(
        {"format": layout.FORMAT_NAME, "version": FORMAT_VERSION}
        | header
        | {"vertices": ids.size, "string_ids": ids.dtype == object}
    )
    return Pages(file, packed_header)


def finish_file(pages: "Pages", directory: dict[str, Any], ids: np.ndarray, extras: Extras) -> None:
    """Write what follows the index: the arrays, page checksums, directory and trailer."""
    arrays = (extras := packed(extras)).arrays
    if ids.dtype == object:
        names = msgpack.packb(ids.tolist(), unicode_errors="surrogatepass")
        arrays["names"] = np.frombuffer(names, np.uint8)
    directory["arrays"] = {name: _write_array(pages, array) for name, array in arrays.items()}
    directory |= extras.fields

    directory["checksums"] = pages.offset
    table = b"".join(_bins(np.array(pages.checksums, "<u4").tobytes()))
    directory["checksums_checksum"] = zlib.crc32(table)
    packed_directory = msgpack.packb(directory)
    trailer = layout.TRAILER.pack(
        layout.TRAILER_START,
        pages.offset + len(table),
        len(packed_directory),
        len(pages.header),
        zlib.crc32(pages.header + packed_directory),
        layout.TRAILER_MARK,
    )
    pages.file.write(table + packed_directory + trailer)


class Pages:
    """A file that is being written, with the checksum of each page so far."""

    def __init__(self, file: BinaryIO, header: bytes) -> None:
        self.file, self.header = file, header
        self.offset = 0
        self.checksums: list[int] = []
        self.write(header)

    def write(self, data: bytes | memoryview) -> None:
        """Append `data`."""
        if self.offset + len(data) >= layout.MAX_FILE_BYTES:
            raise LabelingError(f"the labels pass {layout.MAX_FILE_BYTES:,} bytes, a file's limit")
        self.file.write(data)
        rest = memoryview(data)
        while rest:
            if self.offset % _PAGE_BYTES == 0:
                self.checksums.append(0)
            part = rest[: _PAGE_BYTES - self.offset % _PAGE_BYTES]
            self.checksums[-1] = zlib.crc32(part, self.checksums[-1])
            self.offset += len(part)
            rest = rest[len(part) :]


def _bins(data: bytes) -> Iterable[bytes | memoryview]:
    """Cut `data` into msgpack bins, and yield the header and then the contents of each."""
    for start in range(0, len(data), _BIN_BYTES):
        part = memoryview(data)[start : start + _BIN_BYTES]
        yield layout.BIN_START.pack(layout.BIN_TYPE, len(part))
        yield part


def _write_array(pages: Pages, array: np.ndarray) -> tuple[int, int]:
    """Write an array, and return its offset and the size of its items in bytes."""
    start = pages.offset
    for part in _bins(array.astype(array.dtype.newbyteorder("<"), copy=False).tobytes()):
        pages.write(part)
    return start, array.nbytes


def _write_records(pages: Pages, records: Records) -> np.ndarray:
    """Write records in bins that never divide one, and return their offsets."""
    lengths = records.lengths.astype(np.int64)
    ends = np.cumsum(lengths)
    offsets = ends - lengths
    first = 0
    while first < lengths.size:
        start = int(offsets[first])
        last = max(first + 1, int(np.searchsorted(ends, start + _BIN_BYTES, side="right")))
        in_bin = records.data[start : ends[last - 1]]
        pages.write(layout.BIN_START.pack(layout.BIN_TYPE, in_bin.size))
        offsets[first:last] += pages.offset - start
        pages.write(in_bin.data)
        first = last
    return offsets
