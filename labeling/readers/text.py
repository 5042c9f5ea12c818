"""Opens the files that the readers read, and undoes compression, encoding and line ends."""

import bz2
import codecs
import contextlib
import functools
import gzip
import io
import logging
import lzma
import os
import shutil
import tempfile
import zlib
from collections.abc import Callable, Iterator
from typing import Any, TextIO

from labeling._support.arguments import path_name
from labeling.errors import LabelingError

_CHUNK = 1 << 20  # characters read at a time, which also limits the length of a line
_COMPRESSION: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_MAGIC_BYTES = 64
_END_OF_FILE_MARK = "\x1a"
_AS_WINDOWS = "labeling.cp1252"

_log = logging.getLogger("labeling")


def _decode_as_windows(error: Any) -> tuple[str, int]:
    """Decode bytes that are not UTF-8 as Windows-1252, the Western code page that Excel saves in."""
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_AS_WINDOWS, _decode_as_windows)


class TextFile:
    """A file that can be read more than once, in chunks of whole lines. A pipe is kept in memory."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.name = path_name(path, "a file")
        self.is_short = False  # whether `start`, once it is read, is all of it
        self._piped: bytes | None = None

    @functools.cached_property
    def magic(self) -> bytes:
        """The first bytes, once any compression is undone."""
        with self._unpacked() as plain:
            return plain.read(_MAGIC_BYTES)

    @functools.cached_property
    def start(self) -> str:
        """The first lines, enough to tell the format. The last may be cut short."""
        with self._open() as text:
            start = text.read(_CHUNK)
            self.is_short = not text.read(1)
        return _without_marks(start)

    def fragments(self) -> Iterator[str]:
        """Yield the text in fragments that may end anywhere, for formats without lines."""
        with self._open() as text:
            while fragment := text.read(_CHUNK):
                yield _without_marks(fragment)

    def chunks(self) -> Iterator[tuple[int, str]]:
        """Yield the text in runs of whole lines, each after the number of its first line."""
        line = 1
        with self._open() as text:
            while chunk := text.read(_CHUNK):
                rest = text.readline(_CHUNK)
                if len(rest) == _CHUNK:
                    raise self.error(line + chunk.count("\n"), f"over {_CHUNK:,} characters long")
                chunk += rest
                yield line, _without_marks(chunk)
                line += chunk.count("\n")

    def error(self, line: int, cause: str) -> LabelingError:
        """Return an error about one line of this file."""
        return LabelingError(f"{self.name}, line {line}: {cause}")

    @contextlib.contextmanager
    def named_in_errors(self) -> Iterator[None]:
        """Put this file's name before the message of any `LabelingError` that the block raises."""
        try:
            yield
        except LabelingError as error:
            raise LabelingError(f"{self.name}: {error}") from None

    def note(self, message: str) -> None:
        """Log a choice that was made in reading this file."""
        _log.info("%s: %s", self.name, message)

    @contextlib.contextmanager
    def plain_path(self) -> Iterator[str]:
        """Give the absolute path of the uncompressed bytes, for a library that opens files itself.

        A compressed file or a pipe is copied to a temporary file, which lasts until the block ends.
        """
        if os.path.isfile(self.name) and self._unpacker_of_file() is None:
            yield os.path.abspath(self.name)
            return
        with tempfile.TemporaryDirectory() as folder:
            with self._unpacked() as plain, open(os.path.join(folder, "plain"), "wb") as copy:
                shutil.copyfileobj(plain, copy)
            yield copy.name

    def _unpacker_of_file(self) -> Callable[[Any], Any] | None:
        with self._open_bytes() as stored:
            return _unpacker(stored)

    @contextlib.contextmanager
    def _open(self) -> Iterator[TextIO]:
        with (
            self._unpacked() as plain,
            io.TextIOWrapper(plain, _encoding(plain.peek(4)), _AS_WINDOWS) as text,
        ):
            yield text

    @contextlib.contextmanager
    def _unpacked(self) -> Iterator[Any]:
        try:
            with self._open_bytes() as stored:
                unpack = _unpacker(stored)
                yield unpack(stored) if unpack else stored
        except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
            cause = getattr(error, "strerror", None) or f"it is truncated or damaged ({error})"
            raise LabelingError(f"cannot read {self.name}: {cause}") from None

    def _open_bytes(self) -> Any:
        if self._piped is None:
            if os.path.isfile(self.name):
                return open(self.name, "rb")
            with open(self.name, "rb") as pipe:
                self._piped = pipe.read()
        return io.BufferedReader(io.BytesIO(self._piped))


def _unpacker(stored: Any) -> Callable[[Any], Any] | None:
    magic = stored.peek(8)
    return next((unpack for mark, unpack in _COMPRESSION.items() if magic.startswith(mark)), None)


def _without_marks(text: str) -> str:
    """Remove DOS end-of-file marks and byte-order marks, wherever they are in `text`."""
    return text.replace(_END_OF_FILE_MARK, "").replace("\ufeff", "")


def _encoding(start: bytes) -> str:
    """Tell the encoding from a byte-order mark, or from the zero bytes of UTF-16 without one."""
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if 0 in start[:2]:
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return "utf-8-sig"
