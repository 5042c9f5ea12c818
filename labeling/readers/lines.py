"""Shared parsing for the formats that have one record on a line, as numbers separated by spaces.

Lines are parsed a block at a time. Comments are made blank instead of being removed, so that an error
can give the number of its line.
"""

import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from labeling.graph.graph import check_size, check_weights
from labeling.readers.text import TextFile


class Header(NamedTuple):
    """The line that announces a graph's size."""

    line: int
    vertices: int
    edges: int


class Block(NamedTuple):
    """Consecutive lines, each a record or blank."""

    file: TextFile
    first_line: int
    lines: list[str]

    def records(self, fields: np.dtype, expected: str, kind: str | None = None) -> np.ndarray:
        """Parse the lines that are not blank into a structured array with these `fields`.

        `expected` shows the form of a line in errors. If `kind` is given, the field named `kind` must
        hold that letter, in either case.
        """
        records = _parse(self.lines, fields, kind)
        if records is None:
            filled = ((place, text) for place, text in enumerate(self.lines) if text.strip())
            place, text = next(line for line in filled if _parse([line[1]], fields, kind) is None)
            raise self.file.error(
                self.first_line + place, f"expected {expected!r}, found {text.strip()[:60]!r}"
            )
        return records

    def numbers(self) -> tuple[np.ndarray, np.ndarray]:
        """Return all the numbers in one array, and how many of them each line has."""
        words = list(map(str.split, self.lines))
        try:
            numbers = np.array(list(itertools.chain.from_iterable(words)), np.float64)
        except ValueError:
            for place, line in enumerate(words):
                if wrong := [word for word in line if not is_number(word)]:
                    cause = f"expected a number, found {wrong[0][:60]!r}"
                    raise self.file.error(self.first_line + place, cause) from None
            raise
        return numbers, np.fromiter(map(len, words), np.int64, len(words))

    def line_of(self, record: int) -> int:
        """Return the number in the file of the line that holds the block's record of index `record`."""
        return self.first_line + [p for p, text in enumerate(self.lines) if text.strip()][record]

    def check_weights(self, weights: np.ndarray) -> None:
        """Refuse the first bad weight, with its line."""
        check_weights(weights, lambda record: f"{self.file.name}, line {self.line_of(record)}")

    def check_ends(self, records: np.ndarray, vertices: int, advice: str) -> None:
        """Refuse the first record whose `tail` or `head` is not from 1 to `vertices`."""
        ends = np.column_stack((records["tail"], records["head"])).ravel()
        outside = np.flatnonzero((ends < 1) | (ends > vertices))
        if outside.size:
            raise self.file.error(
                self.line_of(outside[0] // 2),
                f"vertex {ends[outside[0]]} is outside 1 to {vertices}: {advice}",
            )


def blocks(file: TextFile, comment_marks: str) -> Iterator[Block]:
    """Yield the lines of `file` in blocks. A line that starts with a comment mark is made blank."""
    marks = comment_marks.lower() + comment_marks.upper()
    comment = re.compile(rf"^[^\S\n]*[{re.escape(marks)}].*", re.M)
    for line, chunk in file.chunks():
        if any(mark in chunk for mark in marks):
            chunk = comment.sub("", chunk)
        yield Block(file, line, chunk.removesuffix("\n").split("\n"))


def after_header(
    file: TextFile, comment_marks: str, pattern: str
) -> tuple[int, str, Iterator[Block]]:
    """Return the number and the text of the header line, and the blocks after it.

    The header is the first line that is neither a comment nor blank. If that line does not start with
    `pattern`, it is left in the blocks, and the text returned is empty.
    """
    rest = blocks(file, comment_marks)
    for block in rest:
        for place, text in enumerate(block.lines):
            if text.strip():
                header = text.strip() if re.match(pattern, text.strip(), re.I) else ""
                start = place + 1 if header else place
                after = Block(file, block.first_line + start, block.lines[start:])
                return block.first_line + place, header, itertools.chain([after], rest)
    return 1, "", rest


def header_in(file: TextFile, line: int, text: str, form: str) -> Header:
    """Parse the header `text`, which must be the words of `form` with numbers for the last two."""
    words = [re.escape(word) for word in form.split()[:-2]]
    match = re.fullmatch(r"\s+".join([*words, r"(\d{1,30})", r"(\d{1,30})"]), text, re.I)
    if match is None:
        raise file.error(line, f"expected {form!r}, found {text[:60]!r}")
    return checked_header(file, line, int(match[1]), int(match[2]))


def checked_header(file: TextFile, line: int, vertices: int, edges: int) -> Header:
    """Return a `Header`, and refuse one whose sizes are past the limits of a graph."""
    check_size(vertices, edges, f"{file.name}, line {line}: the graph")
    return Header(line, vertices, edges)


def check_count(file: TextFile, header: Header, found: int, what: str) -> None:
    """Refuse a file that has more or fewer records than it announces."""
    if header.edges != found:
        raise file.error(
            header.line,
            f"it announces {header.edges:,} {what}, but the file has {found:,}: "
            "the file is incomplete, or this line needs correcting",
        )


def is_number(word: str) -> bool:
    """Whether `word` can be read as a float."""
    try:
        float(word)
    except ValueError:
        return False
    return True


def _parse(lines: list[str], fields: np.dtype, kind: str | None) -> np.ndarray | None:
    """Return the records in `lines`, or None if any line is malformed."""
    if not any(map(str.strip, lines)):
        return np.empty(0, fields)
    try:
        records = np.loadtxt(lines, fields, comments=None, ndmin=1)
    except ValueError:
        return None
    if kind and not ((records["kind"] == kind) | (records["kind"] == kind.upper())).all():
        return None
    return records
