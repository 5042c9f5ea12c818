"""What the jobs of `labeling_jobs` do on a worker. `bounds` part a region among its takers."""

from collections.abc import Sequence
from itertools import chain, pairwise
from typing import Any, NamedTuple

import numpy as np

from labeling.builder.division import Part, bounds_of, settled_in, steps_above
from labeling.builder.spool import Finished, finish
from labeling.graph.adjacency import Adjacency, induced, induced_range
from labeling.schemes import Construction, Entries, Framed, RowWise
from labeling.schemes.piece import Above, label_piece
from labeling.separators.planar.regions import Regions
from labeling.store.records import Records, seal


class Sealing(NamedTuple):
    """What turns the bodies of some vertices into records."""

    keys: np.ndarray
    seed: int


class Unfolded(NamedTuple):
    """All that a piece takes, in one value."""

    entries: list[Entries]
    graph: Adjacency


def frame_columns(
    construction: Framed,
    dipaths: tuple[int, ...],
    bounds: np.ndarray,
    handed: list[tuple[slice, np.ndarray]],
    region: Adjacency,
    frame: np.ndarray | None = None,
) -> tuple[None, list[Any]]:
    """The entries for a separator, and then the columns that each region below is `handed`."""
    table = construction.extended(region, dipaths, frame)
    _, hands = deal(bounds, [construction.entries_of(table[:, -len(dipaths) :])])
    return None, [*hands, *(table[run].take(columns, axis=1) for run, columns in handed)]


def slices(
    bounds: np.ndarray, region: Adjacency, order: np.ndarray | None = None
) -> tuple[None, list[Adjacency]]:
    """The graph of each run."""
    runs = pairwise(bounds.tolist())
    if order is None:
        return None, [induced_range(region, start, stop) for start, stop in runs]
    return None, [induced(region, order[start:stop]) for start, stop in runs]


def path_entries(
    construction: Construction, first: int, stop: int, bounds: np.ndarray, region: Adjacency
) -> tuple[None, list[list[Entries]]]:
    """For the path on the places from `first` up to `stop`."""
    vertices = np.arange(stop, dtype=np.uint32)
    entries = construction.path_entries(region, vertices[first:], vertices[:first])
    return deal(bounds, [entries])


def hub_entries(
    construction: Construction, first: int, stop: int, bounds: np.ndarray, region: Adjacency
) -> tuple[None, list[list[Entries]]]:
    """For the hubs on the places from `first` up to `stop`."""
    hubs = np.arange(first, stop, dtype=np.uint32)
    return deal(bounds, [construction.hub_entries(region, bounds[[0, -1]], hubs)])


def deal(bounds: np.ndarray, *lists: list[Entries]) -> tuple[None, list[list[Entries]]]:
    """For each run of vertices, its part of all the entries."""
    hands: list[list[Entries]] = [[] for _ in bounds[1:]]
    for entries in chain.from_iterable(lists):
        split = zip(*(rows.split(bounds) for rows in entries.values()), strict=True)
        for hand, rows in zip(hands, split, strict=True):
            hand.append(dict(zip(entries, rows, strict=True)))
    return None, hands


def unfold(
    construction: Construction, parts: Sequence[Part], *inputs: Any
) -> tuple[None, list[Unfolded]]:
    """The slices and hub entries of all `parts`, which are a region and everything below it."""
    *dealt, graph = inputs
    top, pieces = parts[0], [part for part in parts if part.is_piece]
    hands = dict(zip(pieces, deal(bounds_of(top, pieces), *dealt)[1], strict=True))
    unfolded = []
    for part in parts:
        own = induced_range(graph, part.start - top.start, part.stop - top.start)
        if part.is_piece:
            unfolded.append(Unfolded(hands[part], own))
            continue
        below = [piece for piece in pieces if part.start <= piece.start < part.stop]
        _, more = hub_entries(construction, 0, part.hubs, bounds_of(part, below), own)
        for piece, hand in zip(below, more, strict=True):
            hands[piece] += hand
    return None, unfolded


def row_labels(
    construction: RowWise, start: int, stop: int, sealing: Sealing, graph: Adjacency
) -> tuple[Finished, list[Any]]:
    """The finished piece of the vertices from `start` up to `stop`."""
    labels, counts = construction.labels(graph, start, stop)
    return finish(seal(*labels, *sealing), counts), []


def piece_labels(
    construction: Construction,
    lineage: list[Part],
    regions: Regions | None,
    sealing: Sealing | None,
    *inputs: Any,
) -> tuple[Finished, list[Any]]:
    """The finished piece, from its entries and its graph."""
    *dealt, piece = inputs[0] if isinstance(inputs[0], Unfolded) else inputs
    entries = [
        {kind: rows.in_full(piece.size) for kind, rows in part.items()}
        for parts in dealt
        for part in parts
    ]
    above = Above(settled_in(lineage), steps_above(lineage), entries, regions)
    labels, counts = label_piece(construction, piece, above)
    # Blocks are sealed once the driver has joined them.
    records = (
        Records(labels.lengths, labels.values.copy())
        if sealing is None
        else seal(*labels, *sealing)
    )
    return finish(records, counts), []
