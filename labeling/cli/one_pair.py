"""Single labels by the ids that a user types. Nothing here needs more than the client does."""

from labeling import client
from labeling.cli.output import number
from labeling.client.container import Container
from labeling.client.id_text import id_from_text
from labeling.client.label_file import fetch_label


def label_of(file: Container, typed: str) -> bytes:
    """The label of the vertex whose id is `typed`."""
    return fetch_label(file, id_from_text(typed, file.header["string_ids"]))


def print_answer(file: str, u: str, v: str) -> None:
    """`labeling query FILE U V`."""
    opened = Container(file)
    print(number(client.distance(label_of(opened, u), label_of(opened, v))))
