"""A file as a list of *parts*, each of which is bytes in memory or a span of another file.

A build first lays the parts end to end, which moves none of them. Any range of whole pages can then be
written by itself, on any machine that sees those other files.
"""

import mmap
import os
import zlib
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from labeling.errors import LabelingError
from labeling.format import layout

PAGE_BYTES = 1 << layout.PAGE_SHIFT

_BYTES_A_READ = 4 * PAGE_BYTES


class FileSpan(NamedTuple):
    """`size` bytes of the file at `path`."""

    path: str
    start: int
    size: int


Part = np.ndarray | FileSpan  # an array is flat, and of uint8


def as_part(data: Any) -> np.ndarray:
    """Return bytes, or the bytes of a contiguous array, as a part."""
    return (
        data.reshape(-1).view(np.uint8)
        if isinstance(data, np.ndarray)
        else np.frombuffer(data, np.uint8)
    )


def span_of(part: Part, start: int, stop: int) -> Part:
    """Return the bytes `start` up to `stop` of a part, as another."""
    if isinstance(part, FileSpan):
        return FileSpan(part.path, part.start + start, stop - start)
    return part[start:stop]


def mapped(part: Part) -> np.ndarray:
    """Return the bytes of a part. From a file, only those that are used are read."""
    if not isinstance(part, FileSpan):
        return part
    with open(part.path, "rb") as file:
        data = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    return np.frombuffer(data, np.uint8, part.size, part.start)


class Parts:
    """Parts end to end. `size` is their bytes, and so the offset of the next."""

    def __init__(self, parts: Iterable[Part] = ()) -> None:
        self.listed: list[Part] = []
        self._starts: list[int] = []
        self.size = 0
        self.add(parts)

    def add(self, parts: Iterable[Part]) -> int:
        """Append `parts`, and return the offset of the first."""
        first = self.size
        for part in parts:
            self.listed.append(part)
            self._starts.append(self.size)
            self.size += part.size
        if self.size >= layout.MAX_FILE_BYTES:
            raise LabelingError(f"the labels pass {layout.MAX_FILE_BYTES:,} bytes, a file's limit")
        return first

    def between(self, start: int, stop: int) -> list[Part]:
        """Return the parts that make up the bytes `start` up to `stop`."""
        places = range(
            max(bisect_right(self._starts, start) - 1, 0), bisect_right(self._starts, stop)
        )
        spans = ((self.listed[place], self._starts[place]) for place in places)
        return [
            span_of(part, max(start - at, 0), min(stop - at, part.size))
            for part, at in spans
            if max(start, at) < min(stop, at + part.size)
        ]


def write_pages(parts: Iterable[Part], write: Callable[[Any], Any]) -> list[int]:
    """Pass the bytes of `parts`, which start a page, to `write`. Return the checksum of each page."""
    checksums, used = list[int](), PAGE_BYTES
    for data in _chunks(parts):
        write(data)
        while data:
            if used == PAGE_BYTES:
                checksums.append(used := 0)
            own, data = data[: PAGE_BYTES - used], data[PAGE_BYTES - used :]
            checksums[-1], used = zlib.crc32(own, checksums[-1]), used + len(own)
    return checksums


def _chunks(parts: Iterable[Part]) -> Iterator[memoryview]:
    """Yield the bytes of `parts`. Each chunk is valid only until the next is asked for."""
    buffer = np.empty(_BYTES_A_READ, np.uint8).data
    for part in parts:
        if not isinstance(part, FileSpan):
            yield part.data
            continue
        with open(part.path, "rb") as file:
            file.seek(part.start)
            for left in range(part.size, 0, -_BYTES_A_READ):
                if file.readinto(chunk := buffer[:left]) < len(chunk):
                    raise OSError(f"{part.path} is shorter than it was")
                yield chunk


def write_at(path: str, offset: int, parts: list[Part]) -> list[int]:
    """Write `parts` into the existing file at `path`, from a page's start. Return their checksums.

    Doing this twice, or at the same time as other ranges, does no harm: the same bytes go to the same
    place, and a file that has been renamed or removed is not made again.
    """
    with open(path, "r+b") as file:
        file.seek(offset)
        checksums = write_pages(parts, file.write)
        file.flush()
        os.fsync(file.fileno())
    return checksums
