"""Graph files. Each format has a module with `TAKES`, `recognises(file)` and `read(file, choices)`."""

import os

import numpy as np

from labeling._support.arguments import check_text, flag
from labeling._support.sizes import count_of
from labeling.errors import LabelingError
from labeling.graph.graph import Graph, reweighted
from labeling.readers import (
    dimacs,
    edge_list,
    graphml,
    matrix_market,
    metis,
    moving_ai,
    obj,
    osm,
    pace,
    parquet,
    point_set,
    tntp,
)
from labeling.readers.choices import Choices
from labeling.readers.nodes import is_node_file, with_nodes
from labeling.readers.text import TextFile

# They are tried in this order: those with a signature first, and those told by their shape last.
_FORMATS = {
    "parquet": parquet,
    "osm": osm,
    "graphml": graphml,
    "mtx": matrix_market,
    "tntp": tntp,
    "movingai": moving_ai,
    "pace": pace,
    "dimacs": dimacs,
    "obj": obj,
    "points": point_set,
    "metis": metis,
    "edgelist": edge_list,
}
_ALIASES = {
    "csv": "edgelist",
    "tsv": "edgelist",
    "snap": "edgelist",
    "pbf": "osm",
    "map": "movingai",
    "tsplib": "points",
}

_LONGEST_OPTION = 200  # characters, of those that a label file records

_Path = str | os.PathLike[str]


def read_graph(
    path: _Path,
    format: str | None = None,
    directed: bool | None = None,
    weight: str | None = None,
    *,
    source: str | None = None,
    target: str | None = None,
    unweighted: bool = False,
    profile: str | None = None,
    nodes: _Path | None = None,
    geographic: bool | None = None,
    metric: str | float | None = None,
) -> Graph:
    """Read a graph file, plain or compressed with gzip, bzip2 or xz.

    The format is found from the content unless `format` names it. `directed` gives the direction,
    or overrides the one that the file states. `source`, `target` and `weight` name columns, and
    `unweighted` makes every edge weigh 1. `profile` is for OpenStreetMap: car, bike or foot.
    `metric` is for a file of points, as in `Graph.from_points`.

    `nodes` is a file of coordinates. `geographic` says whether they are longitude and latitude,
    where their names do not. Whatever is chosen for you is logged to the logger `labeling`.
    """
    check_text(format=format, profile=profile)
    for column in (source, target, weight):
        if count_of(column) > 1:
            raise LabelingError(f"a column has one name or number, not {column!r}")
    directed = None if directed is None else flag(directed, "directed")
    geographic = None if geographic is None else flag(geographic, "geographic")
    unweighted, file = flag(unweighted, "unweighted"), TextFile(path)
    if format is None and source is not None and target is not None and point_set.recognises(file):
        format = "edgelist"  # with the coordinates of one end
    name = _format_of(file) if format is None else _ALIASES.get(format, format)
    if name not in _FORMATS:
        raise LabelingError(f"unknown format {format!r}: the formats are {', '.join(_FORMATS)}")
    choices = Choices(directed, unweighted, weight, source, target, profile, metric)
    for option in Choices._fields[2:]:
        if getattr(choices, option) is not None and option not in _FORMATS[name].TAKES:
            raise LabelingError(
                f"{file.name} is in the format {name}, which takes no --{option} ({option}=): "
                "leave the option out"
            )
    if unweighted and weight is not None:
        raise LabelingError("give either --weight (weight=) or --unweighted, not both")
    graph = _FORMATS[name].read(file, choices)
    graph.read_with.update(
        (
            option,
            bool(value) if option in ("directed", "unweighted") else str(value)[:_LONGEST_OPTION],
        )
        for option, value in choices._asdict().items()
        if value is not None
    )
    if unweighted:
        graph = reweighted(graph, np.ones_like(graph.ranked_edges.weight))
    if nodes is not None:
        return with_nodes(graph, TextFile(nodes), geographic)
    if geographic is not None and graph.coordinates is not None:
        return graph.with_coordinates(graph.vertices, *graph.coordinates.T, geographic)
    return graph


def _format_of(file: TextFile) -> str:
    if not file.start.strip():
        raise LabelingError(f"{file.name} is empty")
    if is_node_file(file):
        raise LabelingError(
            f"{file.name} holds points, not edges: give it as --nodes (nodes=) beside a graph file"
        )
    for name, module in _FORMATS.items():
        if module.recognises(file):
            return name
    raise LabelingError(
        f"{file.name} is in none of the known graph formats ({', '.join(_FORMATS)})"
    )
