"""Files of points: tables, Parquet, GIS layers, DIMACS `.co`, TNTP nodes and TSPLIB.

A row has a name, coordinates, or both.
"""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from labeling._support.optional import optional
from labeling.errors import LabelingError
from labeling.graph import projections
from labeling.graph.columns import listed, plain_name
from labeling.graph.coordinates import LATITUDES, LONGITUDES
from labeling.graph.tables.edge_table import ArrayTable, Cells, EdgeTable
from labeling.graph.tables.line_strings import geometries_in
from labeling.graph.weights import is_missing
from labeling.readers import gis, parquet, tntp_nodes, tsplib
from labeling.readers.edge_list import TextTable
from labeling.readers.lines import after_header, as_announced
from labeling.readers.signatures import refuse_if_binary
from labeling.readers.table import NUMBER, Table
from labeling.readers.text import TextFile
from labeling.readers.text_columns import Numbers

VERTEX_NAMES = ("vertex", "vertexid", "node", "nodeid", "osmid", "zone", "zoneid")

_PREFERRED_NAMES = (*VERTEX_NAMES, "id")
_ID_NAMES = (*_PREFERRED_NAMES, "name", "source", "target", "origin", "destination")
_LIKE_AN_ID = re.compile(r".*(id|name|code|key|no|nr|number|label)|n|taz|stop|station")
_XS, _YS = ("x", "xcoord", "easting"), ("y", "ycoord", "northing")
_DIMACS = re.compile(
    r"(?:\s*+c\b.*+\n)*+\s*+(?:p\s+aux\s+sp\s+co\s|v\s+\d+\s+-?\d+\s+-?\d+[^\S\n]*\n)"
)
_DIMACS_SIZE = re.compile(r"p\s+aux\s+sp\s+co\s+(\d{1,30})", re.I)
_FRACTIONS_OR_NOTHING = re.compile(r"-?\d*\.\d+ -?\d*\.\d+| ")
_POINT = [("id", np.int64), ("x", np.float64), ("y", np.float64)]


class Points(NamedTuple):
    """The rows of a file of points. `names` or `places` is None if the file has no such columns."""

    names: np.ndarray | None  # as int64, or as the text of each cell
    title: str  # the heading of the column of names, as `plain_name` gives it
    places: np.ndarray | None  # rows of x and y, NaN where a cell is empty
    axes: str  # the columns of x and y, as messages name them
    in_degrees: bool  # whether the columns are named longitude and latitude
    table: Table | None = None
    lines: np.ndarray | None = None  # the line of each row, in a text file that is not a table
    crs: str | None = None  # the coordinate system, if the file states it
    pandas_index: np.ndarray | None = None  # if it has no name, and `names` may not be the ids

    def where(self, file: TextFile, row: int) -> str:
        """Return the file and the line or row of a point, for a message."""
        if self.table:
            return f"{file.name}, line {self.table.line_of(row)}"
        if self.lines is not None:
            return f"{file.name}, line {self.lines[row]}"
        return f"{file.name}, row {row + 1}"

    def placed(self, file: TextFile, unplaced: np.ndarray) -> np.ndarray:
        """Return the indices of the rows outside the mask `unplaced`, and log any that are left out."""
        if unplaced.any():
            first = self.where(file, int(unplaced.argmax()))
            file.note(
                f"{unplaced.sum():,} points have no coordinates, and are left out (first: {first})"
            )
        return np.flatnonzero(~unplaced)


def is_dimacs(file: TextFile) -> bool:
    """Whether this is a `.co` file."""
    return _DIMACS.match(file.start) is not None


def in_degrees_if_dimacs(file: TextFile, places: np.ndarray) -> np.ndarray:
    """Return longitudes and latitudes in degrees. Only a `.co` file, which has millionths, is scaled."""
    return places / 1e6 if is_dimacs(file) else places


def points_of_tsplib(problem: tsplib.Problem) -> Points:
    """Return the nodes of a TSPLIB file. They have places only if they have two coordinates."""
    nodes = problem.nodes
    if nodes is None:
        return Points(np.arange(1, problem.dimension + 1), "id", None, "", False)
    places = nodes.places if nodes.places.shape[1] == 2 else None
    axes = "latitude and longitude" if nodes.in_degrees else "x and y"
    return Points(nodes.ids, "id", places, axes, nodes.in_degrees, lines=nodes.lines)


def read_points(file: TextFile) -> Points:
    """Read a file of points in any of the formats.

    In a table without a header, one column is names, two are x and y, and three are names, x and y.
    """
    if parquet.recognises(file):
        with parquet.opened(file) as stored:
            return points_in_arrays(stored, stored.index)
    if gis.recognises(file):
        return points_in_arrays(gis.layer_of(file, "Point"), None)
    refuse_if_binary(file)
    if is_dimacs(file):
        return _from_dimacs(file)
    if tsplib.recognises(file):
        return points_of_tsplib(tsplib.parse(file))
    if (layout := tntp_nodes.layout_of(file)) and _starts_with_ids(layout.names):
        return _from_tntp(file, layout)
    usual = {*_ID_NAMES, *LONGITUDES, *LATITUDES, *_XS, *_YS}
    table = Table(file, usual)
    if (rows := TextTable(table)).geometry is not None and not axes_among(rows.names):
        return _from_geometries(rows, table)
    if table.delimiter == " " and not all(
        NUMBER.fullmatch(row[-1]) and row[1:] for row in table.sample
    ):
        table = Table(file, usual, "\t")  # one column of names such as Den Haag
    return _from_table(table)


def axes_among(names: Sequence[str]) -> tuple[int, int, bool] | None:
    """Return the indices of the columns x and y and whether they are named as degrees, or else None."""
    plain = list(map(plain_name, names))
    last_words = [re.split(r"[\W_]+", name.casefold().strip())[-1] for name in names]
    for xs, ys in ((LONGITUDES, LATITUDES), (_XS, _YS)):
        for spelt in (plain, last_words):
            found = [
                [place for place, name in enumerate(spelt) if name in axis] for axis in (xs, ys)
            ]
            if len(found[0]) == len(found[1]) == 1:
                return found[0][0], found[1][0], xs is LONGITUDES
    return None


def _name_column(names: Sequence[str], axes: Sequence[int], index: int | None = None) -> int | None:
    """Return the column of names: one with a usual heading, or pandas' named `index`, or the first."""
    plain = list(map(plain_name, names))
    others = (place for place, name in enumerate(plain) if place not in axes and name)
    preferred = (plain.index(name) for name in _PREFERRED_NAMES if name in plain)
    if index is not None and plain[index] and index not in axes:
        return next(preferred, index)
    return next(preferred, next(others, None))


def _may_be_the_ids(titles: Sequence[str], index: int | None, name: int | None) -> bool:
    """Whether the column `index` has no name, and the column `name` is not named like an id."""
    if index is None or titles[index] not in ("", "Unnamed: 0"):
        return False
    title = "" if name is None or name == index else plain_name(titles[name])
    return not (title in _ID_NAMES or _LIKE_AN_ID.fullmatch(title))


def _from_dimacs(file: TextFile) -> Points:
    line, text, blocks = after_header(file, "c", r"p\b")
    if size := _DIMACS_SIZE.match(text):
        blocks = as_announced(blocks, line, int(size[1]), "vertices")
    fields = np.dtype([("kind", "U2"), *_POINT])
    parts = [(block.records(fields, "v ID X Y", "v"), block.record_lines()) for block in blocks]
    records, lines = map(np.concatenate, zip(*parts, strict=True))
    places = np.column_stack((records["x"], records["y"]))
    return Points(records["id"], "id", places, "x and y", False, lines=lines)


def _starts_with_ids(names: Sequence[str]) -> bool:
    """Whether a header, if there is one, has the column of ids first and coordinates after it."""
    if not names:
        return True
    if axes := axes_among(names):
        return _name_column(names, axes[:2]) == 0
    return len(names) == 3 and plain_name(names[0]).startswith("node")


def _from_tntp(file: TextFile, layout: tntp_nodes.Layout) -> Points:
    ids, numbers, lines = tntp_nodes.read(file, layout)
    x, y, in_degrees = axes_among(layout.names[1:]) or (0, 1, False)
    title, axes = "", "x and y"
    if layout.names:
        title = plain_name(layout.names[0])
        axes = f"{layout.names[1 + x]!r} and {layout.names[1 + y]!r}"
    return Points(ids, title, numbers[:, [x, y]], axes, in_degrees, lines=lines)


def points_in_arrays(table: ArrayTable, index: int | None) -> Points:
    """Return the points of a Parquet file or a GIS layer, in which `index` may be pandas' index."""
    titles, crs, in_degrees = table.names, None, False
    places: np.ndarray | None
    if table.geometry is not None and (table.is_layer or not axes_among(titles)):
        places, crs = _places_of(table, table.column(table.geometry))
        axes, spoken = [table.geometry, *(axes_among(titles) or ())[:2]], "their geometries"
        texts = [place for place in range(len(titles)) if place not in (*axes, *table.numeric)]
        named = [place for place in texts if plain_name(titles[place]) == "name"]
        name = _name_column(titles, axes, index)
        if (
            named
            and name is not None
            and name != index
            and plain_name(titles[name]) not in _ID_NAMES
        ):
            name = named[0]
        in_degrees = crs is not None and projections.is_in_degrees(crs)
    else:
        *axes, is_named = axes_among(titles) or (False,)
        read = table.read(dict.fromkeys(axes, Cells.NUMBERS_OR_NAN))
        places, in_degrees = np.column_stack([*read.values()]) if axes else None, bool(is_named)
        name, spoken = (
            _name_column(titles, axes, index),
            " and ".join(repr(titles[a]) for a in axes),
        )
    names = None
    if name is not None:
        names = _as_names(table.read({name: Cells.AS_GIVEN if axes else Cells.IDS})[name])
    numbers = None
    if axes and index is not None and _may_be_the_ids(titles, index, name):
        numbers = _as_names(table.column(index))
    title = "" if name is None else plain_name(titles[name])
    return Points(names, title, places, spoken, in_degrees, crs=crs, pandas_index=numbers)


def _as_names(values: np.ndarray) -> np.ndarray:
    """Return a column as integers if it has that type, and otherwise as text, empty where it is null."""
    if values.dtype.kind in "iu":
        return values
    return np.array(["" if is_missing(value) else str(value) for value in values.tolist()], object)


def _from_geometries(rows: TextTable, table: Table) -> Points:
    """Return the points of a delimited file that has them as WKT."""
    assert rows.geometry is not None
    name = _name_column(rows.names, [rows.geometry])
    cells = rows.read(
        {place: Cells.AS_GIVEN for place in (rows.geometry, name) if place is not None}
    )
    places, crs = _places_of(rows, cells[rows.geometry])
    names, title = (None, "") if name is None else (cells[name], plain_name(rows.names[name]))
    in_degrees = crs is not None and projections.is_in_degrees(crs)
    return Points(names, title, places, "their geometries", in_degrees, table, crs=crs)


def _places_of(table: EdgeTable, values: Any) -> tuple[np.ndarray, str | None]:
    """Return a point for each geometry, and their system. That of a polygon lies inside it."""
    shapely = optional("shapely", "Reading points")
    geometries, crs = geometries_in(table, values)
    dimensions = np.where(shapely.is_empty(geometries), -1, shapely.get_dimensions(geometries))
    if (dimensions == 1).any():
        raise LabelingError(
            f"{table.where(int((dimensions == 1).argmax()))}: it holds a line, not a point"
        )
    if (wide := (dimensions == 2) | (shapely.get_num_coordinates(geometries) > 1)).any():
        table.note(
            f"{wide.sum():,} polygons or groups of points are each taken as one point within"
        )
    filled = dimensions >= 0
    places = np.full((filled.size, 2), np.nan)
    places[filled] = shapely.get_coordinates(shapely.point_on_surface(geometries[filled]))
    return places, None if crs is None else projections.name_of(crs)


def _from_table(table: Table) -> Points:
    titles, width = table.names(), table.width
    if not width:
        return Points(np.empty(0, object), "", None, "", False, table)
    if table.header:
        *axes, in_degrees = axes_among(titles) or (False,)
        name = _name_column(titles, axes)
        if not axes and width > 1 and not {*map(plain_name, titles)} & {*_ID_NAMES}:
            raise LabelingError(
                f"{table.file.name} has the columns {listed(titles)}: name one of them id, "
                "or two of them lon and lat, or x and y"
            )
    elif width <= 3:
        name, in_degrees = None if width == 2 else 0, False
        axes = [width - 2, width - 1] if width > 1 else []
    else:
        raise LabelingError(
            f"{table.file.name} has {width} columns: give it a header with id, x and y"
        )
    spoken = " and ".join(repr(titles[axis]) for axis in axes)
    if _ends_with_coordinates(table, axes):
        table.file.note(
            f"its rows have more cells than its header, as text with {table.delimiter!r} in it is not "
            f"in quotes, so {spoken} are read from their last two. Quote that text to be sure"
        )
        axes = [axis - width for axis in axes]
    numbers = [Numbers(table.name_of(axis), table.delimiter, table.error) for axis in axes]
    cells: list[str] = []
    index: list[str] = []
    has_index = bool(axes and table.header) and _may_be_the_ids(titles, 0, name)
    wanted = [*axes, *([0] if has_index else []), *([] if name is None else [name])]
    for first_row, columns in table.chunks(wanted, optional=wanted if axes else ()):
        for axis, column in zip(numbers, columns, strict=False):
            axis.add(first_row, column)
        cells += columns[-1]
        index += columns[len(axes)] if has_index else []
    places = np.column_stack([axis.values() for axis in numbers]) if axes else None
    names = None if name is None else np.array(cells, object)
    title = "" if name is None else plain_name(titles[name])
    own = np.array(index, object) if has_index else None
    return Points(names, title, places, spoken, bool(in_degrees), table, pandas_index=own)


def _ends_with_coordinates(table: Table, axes: Sequence[int]) -> bool:
    """Whether rows are too long only because text before the coordinates has commas."""
    long = [row for row in table.sample if len(row) > table.width]
    if sorted(axes) != [table.width - 2, table.width - 1] or not any(row[-1] for row in long):
        return False
    return all(_FRACTIONS_OR_NOTHING.fullmatch(" ".join(row[-2:])) for row in long)
