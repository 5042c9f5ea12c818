"""Columns of text as ids and as numbers, a chunk at a time."""

import itertools
import re
import sys
from collections.abc import Callable, Sequence

import numpy as np

from labeling.errors import LabelingError
from labeling.readers.lines import is_number

_POWERS_OF_TEN = 10 ** np.arange(1, 19)
_WHOLE = re.compile(r"(0|-?[1-9]\d{0,18})(?:[.,](?:00?|0{4,}))?", re.A)
_AS_NUMPY_SAVES = re.compile(r"-?\d\.\d{18}e\+(0\d|1[0-4])", re.A)
_GROUP_MARKS = re.compile(r"(?<=\d)[ '’\u00a0\u202f](?=\d{3})")  # noqa: RUF001
# A comma or point before exactly three digits may group thousands; any other is a decimal mark.
_DECIMAL = {
    mark: re.compile(rf"^(?![-+]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+$).*[{mark}][^.,\n]*$", re.M)
    for mark in ".,"
}
_GROUPED = {
    mark: re.compile(rf"^(?![-+]?\d{{1,3}}(?:[{mark}]\d{{3}})+(?:[.,]\d*)?$).*[{mark}].*$", re.M)
    for mark in ".,"
}


def id_chunk(cells: Sequence[str]) -> np.ndarray:
    """Integers if every cell is one, written in the plainest way; otherwise the text."""
    try:
        ids = np.array(cells, np.int64)
    except (ValueError, OverflowError):
        pass
    else:
        digits = np.searchsorted(_POWERS_OF_TEN, np.abs(ids), side="right") + 1 + (ids < 0)
        if len(joined := "".join(cells)) == digits.sum() and joined.isascii():
            return ids
    return np.array(list(map(sys.intern, cells)), object)


def joined_ids(*columns: list[np.ndarray]) -> list[np.ndarray]:
    """Each column's chunks as one array. All are integers, or all strings, so `007` stays as it is."""
    texts = {
        text for chunks in columns for chunk in chunks if chunk.dtype == object for text in chunk
    }
    numbers = dict(zip(texts, itertools.takewhile(_fits, map(_whole, texts)), strict=False))
    if len(numbers) == len(texts):

        def convert(chunk: np.ndarray) -> np.ndarray:
            whole = chunk.dtype != object
            return chunk if whole else np.fromiter(map(numbers.get, chunk), np.int64, chunk.size)
    else:

        def convert(chunk: np.ndarray) -> np.ndarray:
            return chunk if chunk.dtype == object else chunk.astype(str).astype(object)

    return [np.concatenate([convert(np.empty(0, np.int64)), *map(convert, c)]) for c in columns]


def _whole(text: str) -> int | None:
    if match := _WHOLE.fullmatch(text):
        return int(match[1])
    return (
        int(float(text)) if _AS_NUMPY_SAVES.fullmatch(text) and float(text).is_integer() else None
    )


def _fits(number: int | None) -> bool:
    return number is not None and -(2**63) <= number < 2**63


class Numbers:
    """A column of numbers with a decimal point or a decimal comma, which its cells must tell.

    `error` makes an error from a row and a cause. An empty cell is NaN.
    """

    def __init__(
        self, name: str, delimiter: str, error: Callable[[int, str], LabelingError]
    ) -> None:
        self._name, self._error, self._delimiter = name, error, delimiter
        self._mark = ""
        self._parts: list[np.ndarray] = []
        self._waiting: list[tuple[int, int, str]] = []  # chunks such as 1,234, that do not tell

    def add(self, first_row: int, cells: Sequence[str]) -> None:
        """Read the next cells."""
        text = "\n".join(cell or "nan" for cell in cells) if not all(cells) else "\n".join(cells)
        if text.count("\n") >= len(cells):
            row = next(row for row, cell in enumerate(cells) if "\n" in cell)
            raise self._not_a_number(first_row + row, cells[row])
        marks = [mark for mark in ".," if mark in text]
        self._mark = self._mark or next((m for m in marks if _DECIMAL[m].search(text)), "")
        if marks and not self._mark:
            self._waiting.append((len(self._parts), first_row, text))
        self._parts.append(
            self._parsed(first_row, text) if self._mark or not marks else np.empty(0)
        )

    def values(self) -> np.ndarray:
        """Every number, as float64."""
        if self._waiting and not self._mark:
            self._mark = self._mark_by_custom()
        for part, first_row, text in self._waiting:
            self._parts[part] = self._parsed(first_row, text)
        return np.concatenate([np.empty(0), *self._parts])

    def _mark_by_custom(self) -> str:
        """Semicolons divide the cells of files with decimal commas."""
        for _, first_row, text in self._waiting:
            if "," in text and self._delimiter != ";":
                row = text.count("\n", 0, text.index(","))
                cell = text.split("\n")[row]
                raise self._error(
                    first_row + row,
                    f"in {self._name}, the comma of {cell!r} may mark decimals or thousands: "
                    "save the numbers with a decimal point and no separators",
                )
        return "," if any("," in text for _, _, text in self._waiting) else "."

    def _parsed(self, first_row: int, text: str) -> np.ndarray:
        cells, grouping = text, "." if self._mark == "," else ","
        if grouping in text:
            if odd := _GROUPED[grouping].search(text):
                raise self._not_a_number(first_row + text.count("\n", 0, odd.start()), odd[0])
            cells = text.replace(grouping, "")
        cells = cells.replace(",", ".").replace("_", "?")
        try:
            return np.array(cells.split("\n"), np.float64)
        except ValueError:
            tidied = _GROUP_MARKS.sub("", cells).replace("−", "-").split("\n")
        for row, cell in enumerate(tidied):
            if not is_number(cell):
                raise self._not_a_number(first_row + row, text.split("\n")[row])
        return np.array(tidied, np.float64)

    def _not_a_number(self, row: int, cell: str) -> LabelingError:
        like = f" with the decimal mark {self._mark!r}" if self._mark else ""
        return self._error(row, f"{self._name} holds {cell[:60]!r}, which is not a number{like}")
