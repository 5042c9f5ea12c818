"""Parsing the vertices on a command line, and answering for one pair.

A query by ids on a file of labels imports no more than the client does, so it starts quickly.
"""

import re
from typing import Any

from labeling._support.id_text import id_from_text
from labeling.cli.output import number, offset, say
from labeling.client.label_file import label_in, open_anywhere
from labeling.client.questions import answer
from labeling.errors import DamagedError, LabelingError
from labeling.format.container import Container

_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*"
_POINT = re.compile(f"{_NUMBER},{_NUMBER}", re.I | re.A)


def vertices_of(
    file: Container, typed: list[str], largest_component: bool = False
) -> list[int | str]:
    """Return the vertex that each of `typed` names. Each is an id, or `X,Y` for the nearest vertex."""
    vertices = [id_from_text(text, file.header["string_ids"]) for text in typed]
    places = None
    for place, text in enumerate(typed):
        if (point := _POINT.fullmatch(text)) and not _is_name(file, text):
            from labeling.store.extras import stored_ids
            from labeling.store.places import Places

            places = places or Places(file)
            ranks, offsets = places.nearest(float(point[1]), float(point[2]), largest_component)
            vertices[place] = stored_ids(file).item(ranks[0])
            say(f"{text}: vertex {vertices[place]}, {offset(offsets[0], places.geographic)} away")
    return vertices


def closures_of(
    file: Container, avoid: list[str] | None, edges: list[str] | None
) -> dict[str, Any]:
    """Parse `--avoid` and `--avoid-edge` as keywords for `Oracle.distance`; empty without either."""
    if not (avoid or edges):
        return {}
    vertices, pairs = [], []
    for text in avoid or ():
        listed = not _is_name(file, text) and all(_is_id(file, part) for part in text.split(","))
        vertices += vertices_of(file, text.split(",") if listed else [text])
    for text in edges or ():
        mark = ":" if ":" in text else ","
        ways = [[text[:at], text[at + 1 :]] for at, letter in enumerate(text) if letter == mark]
        if len(ways) > 1:  # an id contains the separator too
            ways = [way for way in ways if all(_is_id(file, end) for end in way)]
        if len(ways) != 1:
            raise LabelingError(f"--avoid-edge takes two vertices as U:V, not {text!r}")
        pairs.append(vertices_of(file, ways[0]))
    return {"avoid": vertices, "avoid_edges": pairs}


def _is_name(file: Container, text: str) -> bool:
    """Return whether the file has string ids, and `text` is one of them."""
    return file.header["string_ids"] and _is_id(file, text)


def _is_id(file: Container, text: str) -> bool:
    """Return whether `text` is an id in the file. A number with a decimal point is a coordinate."""
    vertex = id_from_text(text, file.header["string_ids"])
    if isinstance(vertex, int) and "." in text:
        return False
    if file.is_central:
        from labeling.store.extras import stored_ids

        return vertex in stored_ids(file).tolist()
    try:
        return bool(label_in(file, vertex))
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
    """Print the answer for one pair, as `labeling query FILE U V` does."""
    container = open_anywhere(file)
    source, target = vertices_of(container, [u, v], largest_component)
    closed = closures_of(container, avoid, avoid_edges)
    if not (closed or container.is_central):
        print(number(answer(label_in(container, source), label_in(container, target), max_leg)))
        return
    from labeling.queries.opened_file import OpenedFile

    opened = OpenedFile(file)
    if closed:
        print(number(opened.distance_around(source, target, max_leg, **closed)))
    else:
        print(number(opened.one(opened.scheme.own_question(max_leg), source, target, max_leg)))
