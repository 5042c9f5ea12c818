"""The columns of a file of points besides its names, which the commands carry over to their output."""

import re

import numpy as np

from labeling.errors import LabelingError
from labeling.graph.columns import plain_name
from labeling.graph.tables.edge_table import ArrayTable
from labeling.graph.weights import is_missing
from labeling.readers import gis, parquet
from labeling.readers.points import Points
from labeling.readers.table import GEOMETRY_NAMES, Table
from labeling.readers.text import TextFile

# Text such as a postcode with a leading zero would not survive as a number.
_WHOLE, _DECIMAL = (
    re.compile(r"0|-?[1-9]\d{0,14}", re.A),
    re.compile(r"-?(0|[1-9]\d{0,14})(\.\d+)?", re.A),
)


def columns_of(file: TextFile, points: Points) -> dict[str, np.ndarray]:
    """Return each other column that has a heading, as numbers, times or text.

    Numbers and times are masked where a cell is empty. Geometries are left out.
    """
    if points.table is not None:
        found = _in_table(points.table)
    elif parquet.recognises(file):
        with parquet.opened(file) as stored:
            found = _in_arrays(stored)
    else:
        found = _in_arrays(gis.layer_of(file, "Point")) if gis.recognises(file) else {}
    left_out = ("", points.title, *GEOMETRY_NAMES)
    return {name: values for name, values in found.items() if plain_name(name) not in left_out}


def _in_table(table: Table) -> dict[str, np.ndarray]:
    if not table.header:
        return {}
    places, columns = range(table.width), [list[str]() for _ in range(table.width)]
    try:
        for chunk in table.chunks(places, places):
            for cells, more in zip(columns, chunk.columns, strict=True):
                cells += more
    except LabelingError:  # the cells of a row that is too long cannot be told apart
        return {}
    return dict(zip(table.names(), map(_typed, columns), strict=True))


def _typed(cells: list[str]) -> np.ndarray:
    filled = [*filter(None, cells)]
    for pattern, kind in ((_WHOLE, np.int64), (_DECIMAL, np.float64)):
        if filled and all(map(pattern.fullmatch, filled)):
            values = np.array([cell or "0" for cell in cells], kind)
            return _without(values, np.array(cells, object) == "")
    return np.array(cells, object)


def _without(values: np.ndarray, is_null: np.ndarray) -> np.ndarray:
    return np.ma.array(values, mask=is_null) if is_null.any() else values


def _in_arrays(table: ArrayTable) -> dict[str, np.ndarray]:
    return {
        name: _as_stored(table, place)
        for place, name in enumerate(table.names)
        if place != table.geometry
    }


def _as_stored(table: ArrayTable, place: int) -> np.ndarray:
    """Return a column of numbers or of times as it is, and any other as text."""
    stored = table.stored(place)
    kind = str(getattr(stored, "type", ""))
    if kind.startswith(("int", "uint", "bool")):
        # NumPy would make floats of these if one is null, and lose digits.
        filled = stored.fill_null(False if kind == "bool" else 0)
        return _without(np.asarray(filled), np.asarray(stored.is_null()))
    values = table.column(place)
    if values.dtype.kind in "iufb" or (values.dtype.kind == "M" and "tz=" not in kind):
        return _without(values, values != values)
    items = stored.to_pylist() if kind else values.tolist()
    return np.array(["" if is_missing(own) else str(own) for own in items], object)
