"""`labeling build`."""

import time
from pathlib import Path
from typing import Annotated

import typer

from labeling.cli import reading
from labeling.cli.output import say
from labeling.cli.progress import showing_progress
from labeling.sizes import in_units


def build(
    graph: Annotated[Path, typer.Argument(help="The graph file, plain or compressed.")],
    output: Annotated[str, typer.Option("-o", "--output", metavar="FILE", help="The label file.")],
    scheme: Annotated[
        str,
        typer.Option(
            help="distance, reachability, bounded-leg or bottleneck; or without labels, compact, "
            "compact-coarse or compact-leg."
        ),
    ] = "distance",
    epsilon: Annotated[float, typer.Option(help="The most relative error; 0 is exact.")] = 0.01,
    method: Annotated[
        str,
        typer.Option(
            help="auto, cuts, planar; for bounded-leg, table or duan-pettie; for compact, portals "
            "or nets."
        ),
    ] = "auto",
    workers: Annotated[
        int | None,
        typer.Option(help="1: this process. N: actors on a local Ray. Default: a thread a core."),
    ] = None,
    address: Annotated[
        str | None, typer.Option(help="A Ray cluster to build on: HOST:PORT, or auto.")
    ] = None,
    routes: Annotated[bool, typer.Option("--routes", help="Keep the graph, for routes.")] = False,
    widest: Annotated[
        bool, typer.Option("--widest", help="For bottleneck: the weights are capacities.")
    ] = False,
    levels: Annotated[
        int | None, typer.Option(help="For compact-leg: more are smaller and slower. Default: 3.")
    ] = None,
    directed: reading.Directed = None,
    source: reading.Source = None,
    target: reading.Target = None,
    weight: reading.Weight = None,
    unweighted: reading.Unweighted = False,
    profile: reading.Profile = None,
    metric: reading.Metric = None,
    nodes: reading.Nodes = None,
    geographic: reading.Geographic = None,
    file_format: reading.Format = None,
    piece_size: Annotated[
        int | None, typer.Option(help="The most vertices in a piece, which is one job.")
    ] = None,
    max_size: Annotated[
        str | None,
        typer.Option(help="Refuse labels estimated at more, such as 20GB. Default: 8KiB a vertex."),
    ] = None,
    report: Annotated[
        str | None, typer.Option(metavar="FILE", help="Write a JSON record of the jobs.")
    ] = None,
) -> None:
    """Build the labels of a graph. Run it again to resume a build that was cut short."""
    from labeling.atomic import check_writable
    from labeling.builder import build_with
    from labeling.builder.options import Options
    from labeling.readers import read_graph

    began = time.monotonic()
    options = Options(
        scheme, epsilon, method, workers, address, piece_size, max_size, routes, widest, levels
    )
    check_writable(output, apart_from=[graph, nodes])
    if report is not None:
        check_writable(report, apart_from=[graph, nodes, output])
    with showing_progress() as progress:
        progress("Reading", 0)
        read = read_graph(
            graph,
            file_format,
            directed,
            weight,
            source=source,
            target=target,
            unweighted=unweighted,
            profile=profile,
            metric=metric,
            nodes=nodes,
            geographic=geographic,
        )
        progress("Reading", 1)
        say(f"{graph}: {repr(read).removeprefix('<Graph: ').removesuffix('>')}")
        beside = graph.with_name(graph.name.replace(".gr", ".co"))
        if read.coordinates is None and beside != graph and beside.is_file():
            say(f"For coordinates, add --nodes {beside}")
        facts = build_with(read, output, options, report, progress).info()
    bound = f"epsilon {facts['epsilon']:g}"
    if scheme == "compact-coarse":
        bound = (
            f"answers of up to {1 + facts['epsilon']:g} times the distance whatever --epsilon is"
        )
    say(
        f"Wrote {output} in {time.monotonic() - began:.1f} s: {in_units(facts['bytes'])}, "
        f"{facts['bytes_per_vertex']:,.0f} bytes a vertex, {bound}, "
        f"{'directed' if facts['directed'] else 'the same in both directions'}."
    )
