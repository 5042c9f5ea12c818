"""`labeling route`."""

import json
from typing import Annotated, Any

import typer

from labeling.cli.one_pair import closures_of, vertices_of
from labeling.cli.output import number, printable, say
from labeling.cli.querying import Avoid, AvoidEdge, File, LargestComponent, MaxLeg
from labeling.errors import LabelingError


def route(
    file: File,
    u: Annotated[str, typer.Argument(help="From this vertex, or X,Y.")],
    v: Annotated[str, typer.Argument(help="To this vertex, or X,Y.")],
    output: Annotated[
        str | None,
        typer.Option("-o", "--output", metavar="OUT", help="Write GeoJSON there; - is stdout."),
    ] = None,
    max_leg: MaxLeg = None,
    avoid: Avoid = None,
    avoid_edge: AvoidEdge = None,
    largest_component: LargestComponent = False,
) -> None:
    """Print the vertices of a route, one on a line. The file must be built with --routes."""
    import numpy as np

    from labeling.atomic import check_apart
    from labeling.cli.table_files import opened
    from labeling.oracle import load

    if output is not None:
        check_apart(output, [file])
    oracle = load(file)
    source, target = vertices_of(oracle._file, [u, v], largest_component)
    closed = closures_of(oracle._file, avoid, avoid_edge)
    if (vertices := oracle.route(source, target, max_leg, **closed)) is None:
        within = "" if max_leg is None else f" with legs of at most {number(max_leg)}"
        within += " that avoids what is closed" * bool(closed)
        raise LabelingError(f"there is no route from {source!r} to {target!r}{within}")
    ranks = np.searchsorted(oracle.vertices, np.array(vertices, oracle.vertices.dtype))
    length = oracle._router.length(ranks)
    if output is None:
        print(*(printable(str(vertex)) for vertex in vertices), sep="\n")
    else:
        line = _geojson(oracle._places.coordinates[ranks], vertices, length)
        with opened(output) as out:
            out.write(json.dumps(line).encode() + b"\n")
        if not oracle._places.geographic:
            say("Its coordinates are the graph's own x and y, not longitude and latitude.")
    say(f"{len(vertices):,} vertices, length {number(length)}")


def _geojson(points: Any, vertices: list[Any], length: float) -> dict[str, Any]:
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
