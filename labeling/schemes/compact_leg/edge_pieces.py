"""The tables of each piece: from the leaves up for its inside, and then down for the rest (§5.1)."""

from typing import NamedTuple

import numpy as np

from labeling.schemes.compact_leg.floods import LEG, bottlenecks, certificate
from labeling.schemes.compact_leg.ranges import Encoded, encoded, encoded_square, joined


class Part(NamedTuple):
    """Arcs that stand for the inside of a piece, or for its outside. Both hold the graph's vertices."""

    boundary: np.ndarray
    arcs: np.ndarray


class OuterTables(NamedTuple):
    """The tables of some pieces that need their parents."""

    outside: Encoded
    up: Encoded  # to the parent's boundary, in the parent without the piece
    down: Encoded  # from there
    across: Encoded  # from each sibling's boundary, in the graph without the piece


class _Union(NamedTuple):
    """Parts as one graph on its own numbers."""

    vertices: np.ndarray
    arcs: np.ndarray
    owner: np.ndarray

    @classmethod
    def of(cls, parts: list[Part], more: np.ndarray) -> "_Union":
        arcs = np.concatenate([part.arcs for part in parts])
        order = np.argsort(arcs[:, LEG], kind="stable")
        owner = np.repeat(np.arange(len(parts)), [len(part.arcs) for part in parts])[order]
        arcs = arcs[order]
        boundaries = [part.boundary for part in parts]
        vertices = np.sort(np.concatenate([arcs[:, :LEG].ravel(), more, *boundaries]))
        vertices = vertices[np.diff(vertices, prepend=-1) > 0]
        arcs[:, :LEG] = vertices.searchsorted(arcs[:, :LEG])
        return cls(vertices, arcs, owner)

    def among(self, vertices: np.ndarray, never: int) -> np.ndarray:
        own = self.vertices.searchsorted(vertices)
        return bottlenecks(self.arcs, self.vertices.size, own, True, never)[own]


def insides(
    edge_pieces: list[tuple[np.ndarray, list[Part]]], never: int
) -> tuple[Encoded, list[Part]]:
    """For each boundary and the parts within it, the table of its inside, and that as a part."""
    tables, summaries = [], []
    for boundary, parts in edge_pieces:
        table = _Union.of(parts, boundary).among(boundary, never)
        tables.append(encoded_square(table, never))
        summaries.append(Part(boundary, certificate(table, boundary, never)))
    return joined(tables), summaries


def outsides(
    families: list[tuple[Part, list[Part], range]], never: int
) -> tuple[OuterTables, list[Part]]:
    """For each parent's outside, its children, and some of their places: their tables and outsides."""
    tables, summaries = [], []
    for outside, children, places in families:
        vertices, arcs, owner = _Union.of([*children, outside], outside.boundary)
        above = vertices.searchsorted(outside.boundary)
        lengths = [child.boundary.size for child in children]
        siblings = vertices.searchsorted(np.concatenate([child.boundary for child in children]))
        for place in places:
            boundary, others = children[place].boundary, owner != place
            own, between = vertices.searchsorted(boundary), arcs[others & (owner < len(children))]
            around = bottlenecks(arcs[others], vertices.size, own, True, never)
            up = bottlenecks(between, vertices.size, own, False, never)[above].T
            down = bottlenecks(between, vertices.size, own, True, never)
            # The table from the piece itself stays empty.
            apart = np.repeat(np.arange(len(children)) != place, lengths)
            rows = np.where(np.arange(len(children)) == place, 0, lengths)
            tables.append(
                OuterTables(
                    encoded_square(around[own], never),
                    encoded(up, np.arange(own.size), np.array([own.size]), never),
                    encoded(down, above, np.array([above.size]), never),
                    encoded(around, siblings[apart], rows, never),
                )
            )
            summaries.append(Part(boundary, certificate(around[own], boundary, never)))
    return OuterTables(*(joined(list(kind)) for kind in zip(*tables, strict=True))), summaries


def leaf_tables(leaves: list[tuple[np.ndarray, Part, Part]], never: int) -> np.ndarray:
    """For each leaf's vertices, its own arcs and its outside: all their bottlenecks, row by row."""
    return np.concatenate(
        [_Union.of(parts, vertices).among(vertices, never).ravel() for vertices, *parts in leaves]
    )
