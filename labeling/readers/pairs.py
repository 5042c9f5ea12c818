"""Pairs of vertices to ask about, from a table of ids or of coordinates."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from labeling._support.id_text import id_from_text
from labeling.errors import LabelingError
from labeling.graph.columns import END_NAMES, ENDS, listed, plain_name, usual_ends
from labeling.graph.coordinates import LATITUDES, LONGITUDES
from labeling.readers.table import Chunk, Table
from labeling.readers.text import TextFile
from labeling.readers.text_columns import Numbers

# Every spelling of the four columns of coordinates: the source's x and y, then the target's.
_PLACES = [
    [form.format(end=end, axis=axis) for end in ends for axis in axes]
    for ends in (*ENDS, ("1", "2"), ("o", "d"), ("pickup", "dropoff"))
    for axes in (("x", "y"), *((x, y) for x in LONGITUDES for y in LATITUDES))
    for form in ("{end}{axis}", "{axis}{end}")
]

_Snap = Callable[[np.ndarray, bool, Callable[[int], str]], tuple[Any, np.ndarray]]


class Pairs(NamedTuple):
    """Sources and targets, the ids by which both are named, and the function `blame`."""

    ends: tuple[Any, Any]
    names: tuple[np.ndarray, np.ndarray]
    blame: Callable[[], None]


def read_pairs(
    file: TextFile,
    string_ids: bool,
    check: Callable[[int | str], object],
    snap: _Snap | None = None,
) -> Iterator[Pairs]:
    """Yield the sources and targets in a table, a chunk at a time, each with a function `blame`.

    They are in the columns with the usual names, or else in the first two. The ids are not looked up
    here. If the caller finds a bad one, it calls `blame`, which passes each id of the chunk to `check`
    and adds the number of the line to the `LabelingError` that `check` raises.

    If `snap` is given and there are four columns of coordinates, such as `from_lon`, those are used
    instead. `snap` turns rows of x and y into vertices or places, and the nearest ids. It is also told
    whether the columns are named as degrees, and given a function that names a row.
    """
    table = Table(file, END_NAMES.union(*_PLACES))
    if not table.width:
        return
    if table.width < 2:
        raise LabelingError(f"{table.file.name} has one column: a pair needs a source and a target")
    plain = list(map(plain_name, table.header or ()))
    if snap and (axes := next((names for names in _PLACES if {*names} <= {*plain}), None)):
        yield _snapped(table, list(map(plain.index, axes)), snap)
        return
    places = usual_ends(table.header or ())
    if places is None and table.header and table.width > 2:
        raise LabelingError(
            f"{table.file.name} has the columns {listed(table.header)}: name two of them source and "
            "target or, if the labels have coordinates, four from_x, from_y, to_x and to_y"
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
        yield Pairs((sources, targets), (sources, targets), blame)


def _snapped(table: Table, places: Sequence[int], snap: _Snap) -> Pairs:
    """Read the four columns of coordinates at `places`, and return all their pairs as one chunk."""
    numbers = [Numbers(table.name_of(place), table.delimiter, table.error) for place in places]
    for first_row, columns in table.chunks(places):
        for axis, cells in zip(numbers, columns, strict=True):
            axis.add(first_row, cells)
    table.file.note(f"points from {listed([table.names()[place] for place in places])}")
    # Each source is followed by its target, so that the first bad line is the one that is named.
    points = np.column_stack([axis.values() for axis in numbers]).reshape(-1, 2)
    in_degrees = "lat" in plain_name(table.names()[places[1]])
    ends, ids = snap(
        points, in_degrees, lambda end: f"{table.file.name}, line {table.line_of(end // 2)}"
    )
    return Pairs((ends[::2], ends[1::2]), (ids[::2], ids[1::2]), lambda: None)


def _ids(cells: list[str], string_ids: bool) -> np.ndarray:
    if string_ids:
        return np.array(cells, object)
    try:
        return np.array(cells, np.int64)
    except (ValueError, OverflowError):
        ids = [id_from_text(cell, False) for cell in cells]
        whole = all(isinstance(one, int) and abs(one) < 2**63 for one in ids)
        return np.array(ids, np.int64 if whole else object)
