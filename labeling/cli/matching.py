"""`labeling match`."""

from typing import Annotated, Any

import typer

from labeling.cli import reading
from labeling.cli.output import number, say
from labeling.cli.querying import TableOutput


def match(
    graph: reading.GraphFile,
    output: TableOutput = None,
    epsilon: Annotated[
        float, typer.Option(help="The most share of the best weight to lose.")
    ] = 0.01,
    source: reading.Source = None,
    target: reading.Target = None,
    weight: reading.Weight = None,
    unweighted: reading.Unweighted = False,
    profile: reading.Profile = None,
    metric: reading.Metric = None,
    file_format: reading.Format = None,
) -> None:
    """Write a matching whose total weight is nearly the greatest possible."""
    from labeling.cli import table_files
    from labeling.matching import approximate
    from labeling.readers import read_graph

    kind = table_files.kind_of(output, [str(graph)], ("csv", "parquet"))
    columns: dict[str, Any] = {
        "source": source,
        "target": target,
        "profile": profile,
        "metric": metric,
    }
    read = read_graph(graph, file_format, False, weight, unweighted=unweighted, **columns)
    found = approximate(read, epsilon)
    with table_files.output_stream(output) as out:
        rows = found.pairs[:, 0], found.pairs[:, 1], found.weights
        table_files.write_rows(out, kind, ("source", "target", "weight"), [rows])
    say(
        f"{len(found.pairs):,} pairs of {read.vertices.size:,} vertices weigh {number(found.weight)}; "
        f"no matching weighs more than {found.upper_bound:.8g}."
    )
