"""Pairs of vertices to ask about, from a table."""

import os
from collections.abc import Callable, Iterator

import numpy as np

from labeling.client.id_text import id_from_text
from labeling.errors import LabelingError
from labeling.readers.table import Chunk, Table
from labeling.readers.text import TextFile

ENDS = (
    ("source", "target"),
    ("from", "to"),
    ("u", "v"),
    ("src", "dst"),
    ("node1", "node2"),
    ("origin", "destination"),
    ("tail", "head"),
    ("start", "end"),
)
_SUFFIXES = ("", "id", "node", "nodeid")
END_NAMES = {name + suffix for names in ENDS for name in names for suffix in _SUFFIXES}


def end_columns(table: Table) -> tuple[int, int] | None:
    """The columns with the usual names for the two ends, if the header has them."""
    for names in ENDS:
        for suffix in _SUFFIXES:
            source, target = (table.column([name + suffix]) for name in names)
            if source is not None and target is not None:
                return source, target
    return None


def read_pairs(
    path: str | os.PathLike[str], string_ids: bool, check: Callable[[int | str], object]
) -> Iterator[tuple[np.ndarray, np.ndarray, Callable[[], None]]]:
    """Sources and targets, a chunk at a time, and a function that blames the line of a bad id.

    They are the columns with the usual names, or else the first two. `check` raises a
    `LabelingError` for an id that is not a vertex.
    """
    table = Table(TextFile(path), END_NAMES)
    if not table.width:
        return
    if table.width < 2:
        raise LabelingError(f"{table.file.name} has one column: a pair needs a source and a target")
    places = end_columns(table)
    if places is None and table.header and table.width > 2:
        raise LabelingError(
            f"{table.file.name} has the columns {', '.join(table.header)}: "
            "name two of them source and target"
        )
    for chunk in table.chunks(places or (0, 1)):

        def blame(chunk: Chunk = chunk) -> None:
            for row, cells in enumerate(zip(*chunk.columns, strict=True), chunk.first_row):
                try:
                    for cell in cells:
                        check(id_from_text(cell, string_ids))
                except LabelingError as error:
                    raise table.error(row, str(error)) from None

        sources, targets = (_ids(column, string_ids) for column in chunk.columns)
        yield sources, targets, blame


def _ids(cells: list[str], string_ids: bool) -> np.ndarray:
    if string_ids:
        return np.array(cells, object)
    try:
        return np.array(cells, np.int64)
    except (ValueError, OverflowError):
        return np.array([id_from_text(cell, False) for cell in cells], object)
