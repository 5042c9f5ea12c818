"""TSPLIB files and tables of coordinates, as the graph in which every two points are joined."""

import re

import numpy as np

from labeling.errors import LabelingError
from labeling.graph.columns import END_NAMES, plain_name
from labeling.graph.coordinates import why_out_of_range, within_range
from labeling.graph.graph import Graph
from labeling.graph.metrics import GREAT_CIRCLE
from labeling.readers import edge_list
from labeling.readers.choices import Choices
from labeling.readers.points import (
    LATITUDES,
    LONGITUDES,
    Points,
    axes_among,
    is_tsplib,
    read_points,
)
from labeling.readers.table import Table
from labeling.readers.text import TextFile
from labeling.readers.text_columns import id_chunk, joined_ids

TAKES = ("metric",)

_KIND = re.compile(r"^\s*EDGE_WEIGHT_TYPE\s*:\s*(\w+)", re.M)
_TSPLIB_METRICS = {"MAN_2D": "l1", "MAX_2D": "linf", "GEO": GREAT_CIRCLE}


def recognises(file: TextFile) -> bool:
    """Whether the file is TSPLIB, or a table with x and y but without columns for the ends of edges."""
    if is_tsplib(file):
        return True
    if not edge_list.recognises(file):
        return False
    header = Table(file, {*END_NAMES, *LONGITUDES, *LATITUDES, "x", "y"}).header or []
    names = {*map(plain_name, header)}
    return axes_among(header) is not None and len(names & END_NAMES) < 2


def read(file: TextFile, choices: Choices) -> Graph:
    """Read the complete graph on the points in `file`. Lengths are not rounded as TSPLIB's own are."""
    points = read_points(file)
    if points.places is None:
        raise LabelingError(
            f"{file.name} needs two columns of coordinates: lon and lat, or x and y"
        )
    if points.table and not points.in_degrees and "z" in map(plain_name, points.table.names()):
        raise LabelingError(
            f"{file.name} has a column z, and files of points are read in the plane: remove it, or "
            "give all three columns to Graph.from_points"
        )
    if choices.directed:
        raise LabelingError(
            f"{file.name} holds points, whose legs go both ways: leave out --directed"
        )
    places, kind = points.places, _KIND.search(file.start) if is_tsplib(file) else None
    if kind and kind[1] == "GEO":  # latitude first, in degrees and then minutes after the point
        places = (np.trunc(places) + (places - np.trunc(places)) * (100 / 60))[:, ::-1]
    stated = _TSPLIB_METRICS.get(kind[1], "l2") if kind else "l2"
    usual = GREAT_CIRCLE if points.in_degrees else stated
    metric = usual if choices.metric is None else choices.metric
    unplaced = np.isnan(places).all(axis=1)
    if not (good := within_range(places, metric == GREAT_CIRCLE) | unplaced).all():
        row = int(good.argmin())
        cause = why_out_of_range(places[row, 0], places[row, 1], metric == GREAT_CIRCLE)
        raise LabelingError(f"{points.where(file, row)}: {cause}")
    rows = points.placed(file, unplaced)
    ids, named = _ids(points, rows)
    unit = ", in metres" if metric == GREAT_CIRCLE else ""
    file.note(f"{rows.size:,} points at {points.axes}, {named}; legs by the metric {metric}{unit}")
    with file.named_in_errors():
        return Graph.from_points(places[rows], metric, ids)


def _ids(points: Points, rows: np.ndarray) -> tuple[np.ndarray, str]:
    """Return ids for the points at `rows`, and words that say where they come from.

    They are the points' names if all have different ones, and otherwise their rows, counted from 1.
    """
    if points.names is not None and rows.size:
        names = points.names[rows]
        if len({*names.tolist()} - {""}) == rows.size:
            ids = joined_ids([id_chunk(names.tolist())])[0] if names.dtype == object else names
            column = repr(points.title) if points.title else "the first column"
            return ids, f"named by {column}"
    return rows + 1, "numbered from 1 in the file's order"
