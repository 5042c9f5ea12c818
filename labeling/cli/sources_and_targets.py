"""The sources or the targets of a table, from a file of ids or of points."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from labeling._support.id_text import id_from_text
from labeling.cli.one_pair import Snapping
from labeling.cli.snapping import in_system_of, offset_in, snapped
from labeling.errors import LabelingError
from labeling.graph.columns import named
from labeling.graph.ids import as_ids
from labeling.graph.projections import LONGITUDE_LATITUDE
from labeling.queries.opened_file import OpenedFile
from labeling.queries.places import Places
from labeling.readers.point_columns import columns_of
from labeling.readers.points import (
    VERTEX_NAMES,
    Points,
    axes_among,
    in_degrees_if_dimacs,
    read_points,
)
from labeling.readers.table import NUMBER
from labeling.readers.text import TextFile
from labeling.readers.text_columns import Numbers, id_chunk, joined_ids
from labeling.readers.workbooks import POINT_SHEETS, opened_as_text


class Ends(NamedTuple):
    """The sources or the targets of a table: the name of each in the output, and its vertex or place."""

    names: np.ndarray
    vertices: Any  # ids, or `Places`
    columns: dict[str, np.ndarray]  # the file's others, if they were asked for
    file_name: str

    def each(self) -> list[Any]:
        """Return the ids or the places one by one."""
        return self.vertices.tolist() if isinstance(self.vertices, np.ndarray) else [*self.vertices]

    def carried(self, prefix: str) -> dict[str, np.ndarray]:
        """Return the columns other than coordinates, with `prefix` before their names."""
        axes = (axes_among([*self.columns]) or ())[:2]
        named = enumerate(self.columns.items())
        return {prefix + name: values for place, (name, values) in named if place not in axes}

    def properties(self) -> list[dict[str, Any]]:
        """Return the name and the columns of each row, as JSON can hold them."""
        columns = {
            name: _as_json(own)
            for name, own in (
                renamed(self.carried(""), ("source", "limit", "unit")) | {"source": self.names}
            ).items()
        }
        rows = zip(*columns.values(), strict=True)
        return [dict(zip(columns, row, strict=True)) for row in rows]

    def numbers(self, wanted: list[str]) -> tuple[list[str], np.ndarray]:
        """Return the names of the `wanted` columns and their numbers. An empty cell counts as 0."""
        if not (titles := [*self.columns]):
            raise LabelingError(f"{self.file_name} has no column for --values besides its names")
        parts = [
            part for text in wanted for part in ([text] if text in titles else text.split(","))
        ]
        names, table = (
            [titles[named(titles, part, self.file_name)] for part in dict.fromkeys(parts)],
            [],
        )
        for name in names:
            if (values := self.columns[name]).dtype == object:
                parsed = Numbers(f"column {name!r}", ",", self._error)
                parsed.add(0, values.tolist())
                values = parsed.values()
            if values.dtype.kind == "M":
                raise LabelingError(f"{self.file_name}: column {name!r} holds times, not numbers")
            table.append(np.ma.filled(np.ma.masked_where(values != values, values), 0))
            if (is_infinite := np.isinf(table[-1])).any():
                raise self._error(int(is_infinite.argmax()), f"column {name!r} is infinite")
        return names, np.column_stack(table)

    def _error(self, row: int, cause: str) -> LabelingError:
        return LabelingError(f"{self.file_name}, at {self.names.item(row)!r}: {cause}")


def renamed(columns: dict[str, np.ndarray], taken: Sequence[str]) -> dict[str, np.ndarray]:
    """Return the `columns` of sources, with `source_` before each name that the output has `taken`."""
    found = {}
    for name, values in columns.items():
        new = name
        while new in taken or new in found or (new != name and new in columns):
            new = f"source_{new}"
        found[new] = values
    return found


def _as_json(values: np.ndarray) -> list[Any]:
    if values.dtype.kind == "M":
        return [
            None if own == "NaT" else own
            for own in np.datetime_as_string(np.ma.getdata(values), "auto").tolist()
        ]
    return (np.ma.masked_invalid(values) if values.dtype.kind == "f" else values).tolist()


def read_ends(
    opened: OpenedFile,
    path: str,
    how: Snapping,
    may_skip: bool,
    with_columns: bool,
    **text: str | None,
) -> Ends:
    """Read a file of vertex ids, or of points, which are moved to the network.

    The rows are taken as ids if they have no coordinates, or if their column has a name such as
    `vertex`. If those ids are not in the label file, coordinates are used where both files have them.
    With `may_skip`, points whose coordinates are both empty are left out.
    """
    file = opened_as_text("/dev/stdin" if path == "-" else path, POINT_SHEETS, **text)
    points = read_points(file)
    columns = columns_of(file, points) if with_columns else {}
    if points.places is None or points.title in VERTEX_NAMES:
        try:
            vertices = _vertices(opened, file, points)
            return Ends(vertices, vertices, columns, file.name)
        except LabelingError:
            if points.places is None or not opened.geography.are_known:
                raise
    unplaced = np.isnan(points.places).all(axis=1)
    if unplaced.any() and (not may_skip or unplaced.all()):
        first = points.where(file, int(unplaced.argmax()))
        raise LabelingError(f"{first}: the point has no coordinates")
    rows = points.placed(file, unplaced)
    names: np.ndarray = rows + 1 if points.names is None else points.names[rows]
    # Numbers that repeat, under a heading that is not like an id's, are counts and not names.
    if points.pandas_index is not None and _are_counts(names):
        names = points.pandas_index[rows]
    if names.dtype == object:
        (names,) = joined_ids([id_chunk(names.tolist())])
    columns = {name: values[rows] for name, values in columns.items()}
    return Ends(names, _snapped(opened, file, points, rows, how), columns, file.name)


def _are_counts(names: np.ndarray) -> bool:
    are_numbers = all(NUMBER.fullmatch(str(name)) for name in names[:100])
    return are_numbers and np.unique(names).size < names.size


def _vertices(opened: OpenedFile, file: TextFile, points: Points) -> np.ndarray:
    """Return the names of `points` as vertex ids. The error for an unknown id says where it stands."""
    assert points.names is not None
    string_ids = opened.file.header["string_ids"]
    ids = [id_from_text(str(name), string_ids) for name in points.names.tolist()]
    try:
        vertices = as_ids(ids, file.name)
        opened.vertices.locate(opened.vertices.ids(vertices, file.name), False)
    except LabelingError:
        for row, vertex in enumerate(ids):
            try:
                opened.require(vertex)
            except LabelingError as error:
                raise LabelingError(f"{points.where(file, row)}: {error}") from None
        raise
    file.note(f"{vertices.size:,} vertex ids")
    return vertices


def _snapped(
    opened: OpenedFile, file: TextFile, points: Points, rows: np.ndarray, how: Snapping
) -> Any:
    """Move these `rows` of `points` to the network, and report how far off they are."""
    assert points.places is not None
    geography = opened.geography
    if not geography.are_known:
        raise LabelingError(
            f"{file.name} holds points, and the label file no coordinates: build it with --nodes, "
            "or name a column of vertex ids `vertex`"
        )
    spots = in_degrees_if_dimacs(file, points.places) if geography.geographic else points.places
    named_degrees = LONGITUDE_LATITUDE if points.in_degrees and not geography.geographic else None
    spots = in_system_of(geography, spots[rows], points.crs or named_degrees, file.name)
    found = snapped(
        geography, opened.vertices, spots, how, lambda row: points.where(file, rows[row])
    )
    offsets, kinds = (
        found.offsets,
        ("edge", "places") if isinstance(found.ends, Places) else ("vertex", "vertices"),
    )
    if offsets.size:
        farthest = points.where(file, rows[offsets.argmax()])
        file.note(
            f"{offsets.size:,} points from {points.axes}, each at its nearest {kinds[0]}; the "
            f"farthest is {offset_in(geography, offsets.max())} away ({farthest})"
        )
    if cut_off := np.count_nonzero(found.is_aside):
        file.note(
            f"{cut_off:,} of these {kinds[1]} cannot reach, or be reached from, the main network: "
            "--largest-component keeps to it"
        )
    return found.ends
