"""Converts columns of text to ids and to numbers, a chunk at a time.

Whether ids are integers, and which mark is the decimal one, is decided for whole columns.
"""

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
    """Return `cells` as int64 if each is an integer just as Python prints it, and else as strings.

    No spelling is lost that way, so `joined_ids` can turn the integers back into text.
    """
    try:
        ids = np.array(cells, np.int64)
    except (ValueError, OverflowError):
        pass
    else:
        digits = np.searchsorted(_POWERS_OF_TEN, np.abs(ids), side="right") + 1
        signs = np.count_nonzero(ids < 0)
        if len(joined := "".join(cells)) == digits.sum() + signs and joined.isascii():
            return ids
    return np.array(list(map(sys.intern, cells)), object)


def joined_ids(*columns: list[np.ndarray]) -> list[np.ndarray]:
    """Join the chunks from `id_chunk` into one array for each column.

    The ids are integers if every cell of every column is a plainly written whole number, such as `12`
    or `12.0`. Otherwise they are all strings, so `007` stays as it is.
    """
    texts = {
        text for chunks in columns for chunk in chunks if chunk.dtype == object for text in chunk
    }
    numbers = dict(zip(texts, itertools.takewhile(_fits, map(_whole, texts)), strict=False))

    def convert(chunk: np.ndarray) -> np.ndarray:
        is_text = chunk.dtype == object
        if len(numbers) < len(texts):
            return chunk if is_text else chunk.astype(str).astype(object)
        return np.fromiter(map(numbers.get, chunk), np.int64, chunk.size) if is_text else chunk

    return [np.concatenate([convert(np.empty(0, np.int64)), *map(convert, c)]) for c in columns]


def _whole(text: str) -> int | None:
    """Return the integer in text such as `12`, `12.0` or what `numpy.savetxt` writes, or else None."""
    if match := _WHOLE.fullmatch(text):
        return int(match[1])
    if _AS_NUMPY_SAVES.fullmatch(text) and float(text).is_integer():
        return int(float(text))
    return None


def _fits(number: int | None) -> bool:
    return number is not None and -(2**63) <= number < 2**63


class Numbers:
    """Parses a column of numbers, and finds from its cells whether the decimal mark is `.` or `,`.

    A chunk whose cells could be read either way, such as `1,234`, waits until the whole column has been
    seen. An empty cell is NaN. `error` makes an error from a row and a cause.
    """

    def __init__(
        self, name: str, delimiter: str, error: Callable[[int, str], LabelingError]
    ) -> None:
        self._name, self._error, self._delimiter = name, error, delimiter
        self._mark = ""
        self._parts: list[np.ndarray] = []
        self._waiting: list[tuple[int, int, str]] = []  # index in `_parts`, first row, and text

    def add(self, first_row: int, cells: Sequence[str]) -> None:
        """Read the next cells, of which the first is in row `first_row`."""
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
        """Return all the numbers, as float64."""
        if self._waiting and not self._mark:
            self._mark = self._mark_by_custom()
        for part, first_row, text in self._waiting:
            self._parts[part] = self._parsed(first_row, text)
        return np.concatenate([np.empty(0), *self._parts])

    def _mark_by_custom(self) -> str:
        """Choose the decimal mark when no cell tells it.

        A point is taken as decimal. So is a comma if the delimiter is a semicolon, as is the custom in
        files with decimal commas. Any other comma is an error.
        """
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
            tidied = _GROUP_MARKS.sub("", cells).replace("−", "-").replace("∞", "inf").split("\n")
        for row, cell in enumerate(tidied):
            if not is_number(cell):
                raise self._not_a_number(first_row + row, text.split("\n")[row])
        return np.array(tidied, np.float64)

    def _not_a_number(self, row: int, cell: str) -> LabelingError:
        like = f" with the decimal mark {self._mark!r}" if self._mark else ""
        return self._error(row, f"{self._name} holds {cell[:60]!r}, which is not a number{like}")
