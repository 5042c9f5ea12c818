"""The options of the commands that read a graph."""

from pathlib import Path
from typing import Annotated

import typer

GraphFile = Annotated[Path, typer.Argument(help="The graph file, plain or compressed.")]
Directed = Annotated[
    bool | None,
    typer.Option("--directed/--undirected", help="Whether edges are one-way; overrides the file."),
]
Weight = Annotated[
    str | None,
    typer.Option(metavar="COLUMN", help="The column of weights. OpenStreetMap: length or time."),
]
Unweighted = Annotated[bool, typer.Option("--unweighted", help="Every edge weighs 1.")]
Source = Annotated[str | None, typer.Option(metavar="COLUMN", help="Where edges start.")]
Target = Annotated[str | None, typer.Option(metavar="COLUMN", help="Where edges end.")]
Profile = Annotated[str | None, typer.Option(help="OpenStreetMap: car (default), bike or foot.")]
Metric = Annotated[
    str | None, typer.Option(help="For points: l1, l2, linf, any p from 1, or great-circle.")
]
Format = Annotated[
    str | None, typer.Option("--format", help="The graph's format, if its content does not tell.")
]
Nodes = Annotated[str | None, typer.Option(metavar="FILE", help="The coordinates of the vertices.")]
Geographic = Annotated[
    bool | None,
    typer.Option(
        "--geographic/--no-geographic", help="Whether x and y are longitude and latitude."
    ),
]
