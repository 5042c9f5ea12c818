"""`labeling query`, `label` and `decode`."""

import sys
from typing import Annotated

import typer

from labeling import client
from labeling.cli.one_pair import label_of, print_answer
from labeling.cli.output import inert, number
from labeling.client.container import Container
from labeling.errors import LabelingError

File = Annotated[str, typer.Argument(help="The label file.")]

_LARGEST_LABEL = 1 << 25


def query(
    file: File,
    u: Annotated[str | None, typer.Argument(help="From this vertex.")] = None,
    v: Annotated[str | None, typer.Argument(help="To this vertex.")] = None,
    pairs: Annotated[
        str | None,
        typer.Option(metavar="CSV", help="A table of sources and targets; - is standard input."),
    ] = None,
) -> None:
    """Print the distance from U to V, or a CSV of the distances of many pairs."""
    if pairs is not None and u is None:
        _answer_pairs(file, "/dev/stdin" if pairs == "-" else pairs)
    elif pairs is None and u is not None and v is not None:
        print_answer(file, u, v)
    else:
        raise LabelingError("give either two vertices, U and V, or --pairs CSV")


def label(
    file: File,
    v: Annotated[str, typer.Argument(help="The vertex.")],
    output: Annotated[str, typer.Option("-o", "--output", metavar="OUT", help="Where to save it.")],
) -> None:
    """Save the label of one vertex."""
    from labeling.atomic import check_apart, replacing

    check_apart(output, [file])
    fetched = label_of(Container(file), v)
    with replacing(output) as saved:
        saved.write(fetched)


def decode(
    label_a: Annotated[str, typer.Argument(help="The saved label of the source.")],
    label_b: Annotated[str, typer.Argument(help="The saved label of the target.")],
) -> None:
    """Print the distance from two saved labels alone."""
    labels = _read_label(label_a), _read_label(label_b)
    try:
        print(number(client.distance(*labels)))
    except LabelingError as error:
        raise LabelingError(f"{label_a}, {label_b}: {error}") from None


def _read_label(path: str) -> bytes:
    try:
        with open(path, "rb") as file:
            return file.read(_LARGEST_LABEL)
    except OSError as error:
        raise LabelingError(f"cannot read {path}: {error.strerror}") from None


def _answer_pairs(file: str, pairs: str) -> None:
    import csv

    from labeling.oracle import load
    from labeling.readers.pairs import read_pairs

    oracle = load(file)
    string_ids = oracle.info()["ids"] == "strings"
    # Nothing is printed until every pair is known to be good.
    answered = []
    for sources, targets, blame in read_pairs(pairs, string_ids, oracle.label):
        try:
            answered.append((sources, targets, oracle.distances(sources, targets)))
        except LabelingError:
            blame()
            raise
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(("source", "target", "distance"))
    for *ends, distances in answered:
        columns = [map(inert, ids) if string_ids else ids.tolist() for ids in ends]
        writer.writerows(zip(*columns, map(number, distances.tolist()), strict=True))
