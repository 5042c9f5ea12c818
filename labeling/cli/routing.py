"""`labeling route`."""

import json
from typing import Annotated, Any

import typer

from labeling.cli.one_pair import Snapping, closures_of, vertices_of
from labeling.cli.output import number, printable, say
from labeling.cli.querying import (
    Avoid,
    AvoidEdge,
    File,
    LargestComponent,
    MaxLeg,
    MaxOffset,
    output_option,
)
from labeling.errors import LabelingError


def route(
    file: File,
    u: Annotated[str, typer.Argument(help="From this vertex, or X,Y.")],
    v: Annotated[str, typer.Argument(help="To this vertex, or X,Y.")],
    output: Annotated[str | None, output_option("Write GeoJSON there; - is stdout.")] = None,
    max_leg: MaxLeg = None,
    avoid: Avoid = None,
    avoid_edge: AvoidEdge = None,
    largest_component: LargestComponent = False,
    max_offset: MaxOffset = None,
) -> None:
    """Print the vertices of a route, one on a line. The file must be built with --routes."""
    from labeling._support.atomic import check_apart
    from labeling.cli.table_files import output_stream
    from labeling.queries.opened_file import OpenedFile

    if output is not None:
        check_apart(output, [file])
    opened, how = OpenedFile(file), Snapping(largest_component, max_offset)
    source, target = vertices_of(opened.file, [u, v], how)
    closed = closures_of(opened.file, avoid, avoid_edge, how)
    if (ranks := opened.route(source, target, max_leg, **closed)) is None:
        within = "" if max_leg is None else f" with legs of at most {number(max_leg)}"
        within += " that avoids what is closed" if closed else ""
        raise LabelingError(f"there is no route from {source!r} to {target!r}{within}")
    vertices, length = opened.ids[ranks].tolist(), opened.router.length(ranks)
    if output is None:
        print(*(printable(str(vertex)) for vertex in vertices), sep="\n")
    else:
        points = opened.router.points(ranks, opened.places.coordinates)
        line = _geojson(_in_degrees_if_possible(opened.places, points), vertices, length)
        with output_stream(output) as out:
            out.write(json.dumps(line).encode() + b"\n")
    unit = opened.file.directory.get("unit", "")
    say(f"{len(vertices):,} vertices, length {number(length)} {unit}".rstrip())


def _in_degrees_if_possible(places: Any, points: Any) -> Any:
    """Return `points` in degrees, as GeoJSON asks, or say that they are not."""
    from labeling.graph.projections import LONGITUDE_LATITUDE, transformed

    if places.crs:
        try:
            return transformed(points, places.crs, LONGITUDE_LATITUDE)
        except LabelingError as error:
            say(str(error))
    if not places.geographic:
        say("Its coordinates are the graph's own x and y, not longitude and latitude.")
    return points


def _geojson(points: Any, vertices: list[Any], length: float) -> dict[str, Any]:
    """Return a route as a GeoJSON line, without the points that are NaN.

    A line needs two positions, so a single point is repeated.
    """
    line = points[points[:, 0] == points[:, 0]].tolist()
    if not line:
        raise LabelingError("no vertex on the route has coordinates")
    feature = {
        "type": "Feature",
        "geometry": {"type": "LineString", "coordinates": line * 2 if len(line) == 1 else line},
        "properties": {
            "source": vertices[0],
            "target": vertices[-1],
            "length": length,
            "vertices": vertices,
        },
    }
    return {"type": "FeatureCollection", "features": [feature]}
