"""`labeling query`, `label` and `decode`, and the options that other commands share with them."""

from typing import Annotated, Any

import typer

from labeling.cli.one_pair import closures_of, print_answer, vertices_of
from labeling.cli.output import number
from labeling.client.label_file import label_in, open_anywhere
from labeling.client.questions import answer
from labeling.errors import LabelingError


def output_option(help_text: str) -> Any:
    """Declare the option `-o OUT`, with a command's own help text."""
    return typer.Option("-o", "--output", metavar="OUT", help=help_text)


File = Annotated[str, typer.Argument(help="The label file.")]
TableOutput = Annotated[str | None, output_option(".csv or .parquet. Default: stdout.")]
LargestComponent = Annotated[
    bool,
    typer.Option("--largest-component", help="Snap points only to the largest strong component."),
]
MaxLeg = Annotated[
    float | None, typer.Option(metavar="L", help="Use no edge that is longer. Default: any edge.")
]
Avoid = Annotated[
    list[str] | None,
    typer.Option(
        metavar="V", help="Closed vertices, as V or V,W,... or a point X.0,Y.0. Needs --routes."
    ),
]
AvoidEdge = Annotated[
    list[str] | None,
    typer.Option(metavar="U:V", help="A closed edge. Repeat it for more. Needs --routes."),
]

_LARGEST_LABEL = 1 << 25


def query(
    file: File,
    u: Annotated[str | None, typer.Argument(help="From this vertex, or X,Y.")] = None,
    v: Annotated[str | None, typer.Argument(help="To this vertex, or X,Y.")] = None,
    pairs: Annotated[
        str | None,
        typer.Option(metavar="CSV", help="A table of sources and targets; - is standard input."),
    ] = None,
    max_leg: MaxLeg = None,
    avoid: Avoid = None,
    avoid_edge: AvoidEdge = None,
    largest_component: LargestComponent = False,
) -> None:
    """Print the answer from U to V, or a CSV of many. For one pair, FILE may be a URL."""
    if pairs is not None and u is None:
        pairs = "/dev/stdin" if pairs == "-" else pairs
        _answer_pairs(file, pairs, largest_component, max_leg, avoid, avoid_edge)
    elif pairs is None and u is not None and v is not None:
        print_answer(file, u, v, largest_component, max_leg, avoid, avoid_edge)
    else:
        raise LabelingError("give either two vertices, U and V, or --pairs CSV")


def label(
    file: File,
    v: Annotated[str, typer.Argument(help="The vertex, or X,Y.")],
    output: Annotated[str, output_option("Where to save it.")],
    largest_component: LargestComponent = False,
) -> None:
    """Save the label of one vertex."""
    from labeling._support.atomic import check_apart, replacing

    check_apart(output, [file])
    opened = open_anywhere(file)
    fetched = label_in(opened, vertices_of(opened, [v], largest_component)[0])
    with replacing(output) as saved:
        saved.write(fetched)


def decode(
    label_a: Annotated[str, typer.Argument(help="The saved label of the source.")],
    label_b: Annotated[str, typer.Argument(help="The saved label of the target.")],
    max_leg: MaxLeg = None,
) -> None:
    """Print the answer from two saved labels alone."""
    labels = _read_label(label_a), _read_label(label_b)
    try:
        print(number(answer(*labels, max_leg)))
    except LabelingError as error:
        raise LabelingError(f"{label_a}, {label_b}: {error}") from None


def _read_label(path: str) -> bytes:
    try:
        with open(path, "rb") as file:
            return file.read(_LARGEST_LABEL)
    except OSError as error:
        raise LabelingError(f"cannot read {path}: {error.strerror}") from None


def _answer_pairs(
    file: str,
    pairs: str,
    largest_component: bool,
    max_leg: float | None,
    avoid: list[str] | None,
    avoid_edges: list[str] | None,
) -> None:
    """Print a CSV with the answer for each pair in the table `pairs`."""
    import numpy as np

    from labeling.cli.table_files import output_stream, write_rows
    from labeling.queries.opened_file import OpenedFile
    from labeling.readers.pairs import read_pairs

    opened = OpenedFile(file)
    closed = closures_of(opened.file, avoid, avoid_edges)
    question, string_ids = opened.scheme.own_question(max_leg), opened.file.header["string_ids"]
    opened.matrix([], [], max_leg=max_leg)  # checks `max_leg`, so that no pair is blamed for it

    def nearest(xs: np.ndarray, ys: np.ndarray) -> np.ndarray:
        return opened.ids[opened.places.nearest(xs, ys, largest_component)[0]]

    snap = nearest if opened.places.are_known else None
    # Nothing is printed until every pair is known to be good.
    answered = []
    for sources, targets, blame in read_pairs(pairs, string_ids, opened.require, snap):
        try:
            found = opened.aligned(question, sources, targets, None, max_leg)
        except LabelingError:
            blame()
            raise
        if closed:
            ends = zip(sources.tolist(), targets.tolist(), strict=True)
            exact = [opened.distance_around(*pair, max_leg, **closed) for pair in ends]
            found = np.array(exact, float)
        answered.append((sources, targets, found))
    with output_stream(None) as out:
        write_rows(out, "csv", ("source", "target", str(question)), answered)
