"""The sources or the targets of a table, from a file of ids or of points."""

from typing import NamedTuple

import numpy as np

from labeling._support.id_text import id_from_text
from labeling.cli.output import offset
from labeling.errors import LabelingError
from labeling.graph.coordinates import why_out_of_range, within_range
from labeling.graph.ids import as_ids
from labeling.queries.opened_file import OpenedFile
from labeling.readers.points import VERTEX_NAMES, Points, in_degrees_if_dimacs, read_points
from labeling.readers.text import TextFile
from labeling.readers.text_columns import id_chunk, joined_ids


class Ends(NamedTuple):
    """The sources or the targets of a table: the name of each in the output, and its vertex."""

    names: np.ndarray
    vertices: np.ndarray


def read_ends(opened: OpenedFile, path: str, largest_component: bool, may_skip: bool) -> Ends:
    """Read a file of vertex ids, or of points, which are snapped to their nearest vertices.

    The rows are taken as ids if they have no coordinates, or if their column has a name such as
    `vertex`. If those ids are not in the label file, coordinates are used where both files have them.
    With `may_skip`, points whose coordinates are both empty are left out.
    """
    file = TextFile("/dev/stdin" if path == "-" else path)
    points = read_points(file)
    if points.places is None or points.title in VERTEX_NAMES:
        try:
            vertices = _vertices(opened, file, points)
            return Ends(vertices, vertices)
        except LabelingError:
            if points.places is None or not opened.places.are_known:
                raise
    unplaced = np.isnan(points.places).all(axis=1)
    if unplaced.any() and (not may_skip or unplaced.all()):
        first = points.where(file, int(unplaced.argmax()))
        raise LabelingError(f"{first}: the point has no coordinates")
    rows = points.placed(file, unplaced)
    names: np.ndarray = rows + 1 if points.names is None else points.names[rows]
    if names.dtype == object:
        (names,) = joined_ids([id_chunk(names.tolist())])
    return Ends(names, _snapped(opened, file, points, rows, largest_component))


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
    opened: OpenedFile, file: TextFile, points: Points, rows: np.ndarray, largest_component: bool
) -> np.ndarray:
    """Return the vertex nearest to each of these `rows` of `points`, and report how far off they are."""
    assert points.places is not None
    places = opened.places
    if not places.are_known:
        raise LabelingError(
            f"{file.name} holds points, and the label file no coordinates: build it with --nodes, "
            "or name a column of vertex ids `vertex`"
        )
    if points.in_degrees and not places.geographic:
        raise LabelingError(
            f"{file.name} holds longitudes and latitudes, and the label file's coordinates are on a "
            "plane: give x and y in its units, or build it with --geographic"
        )
    spots = in_degrees_if_dimacs(file, points.places) if places.geographic else points.places
    spots = spots[rows]
    if not (good := within_range(spots, places.geographic)).all():
        x, y = spots[row := int(good.argmin())]
        raise LabelingError(
            f"{points.where(file, rows[row])}: {why_out_of_range(x, y, places.geographic)}"
        )
    ranks, offsets = places.nearest(spots[:, 0], spots[:, 1], largest_component)
    if ranks.size:
        farthest = points.where(file, rows[offsets.argmax()])
        file.note(
            f"{ranks.size:,} points from {points.axes}, each at its nearest vertex; the farthest is "
            f"{offset(offsets.max(), places.geographic)} away ({farthest})"
        )
    if cut_off := np.count_nonzero(~places.in_largest_component[ranks]):
        file.note(
            f"{cut_off:,} of these vertices cannot reach, or be reached from, the main network: "
            "--largest-component keeps to it"
        )
    return opened.ids[ranks]
