"""Single vertices as a user types them. For ids, nothing here needs more than the client does."""

import re
from typing import Any

from labeling.cli.output import number, offset, say
from labeling.client.container import Container
from labeling.client.id_text import id_from_text
from labeling.client.label_file import fetch_label
from labeling.client.questions import answer, question_of
from labeling.errors import DamagedError, LabelingError

_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*"
_POINT = re.compile(f"{_NUMBER},{_NUMBER}", re.I | re.A)


def vertices_of(
    file: Container, typed: list[str], largest_component: bool = False
) -> list[int | str]:
    """The vertex that each of `typed` means: its id, or `X,Y` for the one nearest there."""
    vertices = [id_from_text(text, file.header["string_ids"]) for text in typed]
    places = None
    for place, text in enumerate(typed):
        if (point := _POINT.fullmatch(text)) and not _is_name(file, text):
            from labeling.store.places import Places

            places = places or Places(file)
            ranks, offsets = places.nearest(float(point[1]), float(point[2]), largest_component)
            vertices[place] = places.ids.item(ranks[0])
            say(f"{text}: vertex {vertices[place]}, {offset(offsets[0], places.geographic)} away")
    return vertices


def closures_of(
    file: Container, avoid: list[str] | None, edges: list[str] | None
) -> dict[str, Any]:
    """`--avoid` and `--avoid-edge` as the arguments of `Oracle.distance`; empty without either."""
    if not (avoid or edges):
        return {}
    pairs = []
    for text in edges or ():
        ways = [[text[:at], text[at + 1 :]] for at, letter in enumerate(text) if letter == ":"]
        if len(ways) > 1:  # an id holds a colon too
            ways = [way for way in ways if all(_is_name(file, end) for end in way)]
        if len(ways) != 1:
            raise LabelingError(f"--avoid-edge takes two vertices as U:V, not {text!r}")
        pairs.append(vertices_of(file, ways[0]))
    return {"avoid": vertices_of(file, avoid or []), "avoid_edges": pairs}


def _is_name(file: Container, text: str) -> bool:
    if file.is_central:
        from labeling.store.arrays import stored_ids

        return file.header["string_ids"] and text in stored_ids(file)
    try:
        return file.header["string_ids"] and bool(fetch_label(file, text))
    except DamagedError:
        raise
    except LabelingError:
        return False


def print_answer(
    file: str,
    u: str,
    v: str,
    largest_component: bool = False,
    max_leg: float | None = None,
    avoid: list[str] | None = None,
    avoid_edges: list[str] | None = None,
) -> None:
    """`labeling query FILE U V`."""
    opened = Container(file)
    source, target = vertices_of(opened, [u, v], largest_component)
    if closed := closures_of(opened, avoid, avoid_edges):
        from labeling.oracle import load

        found = load(file).distance(source, target, max_leg, **closed)
    elif opened.is_central:
        from labeling.oracle import load

        found = load(file)._one(
            question_of(opened.header["scheme"], max_leg), source, target, max_leg
        )
    else:
        found = answer(fetch_label(opened, source), fetch_label(opened, target), max_leg)
    print(number(found))
