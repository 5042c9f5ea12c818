"""The one place where a text file is opened: compression, encoding and line ends are undone here."""

import bz2
import codecs
import contextlib
import gzip
import io
import lzma
import os
import zlib
from collections.abc import Callable, Iterator
from typing import Any, TextIO

from labeling.errors import LabelingError

_CHUNK = 1 << 20  # characters, and the longest line
_COMPRESSION: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_END_OF_FILE_MARK = "\x1a"
_AS_WINDOWS = "labeling.cp1252"


def _decode_as_windows(error: Any) -> tuple[str, int]:
    """Bytes that are not UTF-8 are taken for the Western code page that Excel saves in."""
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_AS_WINDOWS, _decode_as_windows)


class TextFile:
    """A file that can be read more than once, in chunks of whole lines."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        if not isinstance(path, str | os.PathLike):
            raise LabelingError(f"expected the path of a graph file, not {type(path).__name__}")
        self.name = os.fspath(path)
        self._piped: bytes | None = None

    def start(self) -> str:
        """The first lines, enough to tell the format."""
        with self._open() as text:
            return _without_marks(text.read(_CHUNK))

    def chunks(self) -> Iterator[tuple[int, str]]:
        """Runs of whole lines, each with the number of its first line."""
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
        """An error about one line of this file."""
        return LabelingError(f"{self.name}, line {line}: {cause}")

    @contextlib.contextmanager
    def _open(self) -> Iterator[TextIO]:
        try:
            with self._open_bytes() as stored:
                magic = stored.peek(8)
                unpack = next((f for m, f in _COMPRESSION.items() if magic.startswith(m)), None)
                plain = unpack(stored) if unpack else stored
                with io.TextIOWrapper(plain, _encoding(plain.peek(4)), _AS_WINDOWS) as text:
                    yield text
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


def _without_marks(text: str) -> str:
    return text.replace(_END_OF_FILE_MARK, "").replace("\ufeff", "")


def _encoding(start: bytes) -> str:
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if 0 in start[:2]:
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return "utf-8-sig"
