"""What the jobs of `labeling_jobs` do on a worker.

Each function returns a summary for the driver, and a list of outputs for other jobs. Where one takes
`bounds`, the vertices `bounds[i]:bounds[i + 1]` of its region are those whose entries go to output `i`.
"""

from collections.abc import Callable, Sequence
from itertools import chain, pairwise
from typing import Any, NamedTuple

import numpy as np

from labeling.builder.spool import Finished, finish
from labeling.decomposition.recursion import decompose, retraced
from labeling.decomposition.tree import Decomposition, Lineage, Region
from labeling.graph.adjacency import Adjacency, induced, induced_range
from labeling.schemes.building import Construction, Entries, Framed, RowWise
from labeling.schemes.piece import label_piece
from labeling.store.records import Records, seal


class Sealing(NamedTuple):
    """What turns the bodies of some vertices into records."""

    keys: np.ndarray
    seed: int


class Unfolded(NamedTuple):
    """All that a piece takes, in one value."""

    entries: list[Entries]
    graph: Adjacency


class PieceTask(NamedTuple):
    """What the job of a piece is told by the driver."""

    lineage: Lineage
    settled: int  # the vertices at its start that are on its parent's separator
    known: Decomposition | None  # of the other vertices
    framed: bool
    sealing: Sealing | None  # None for blocks, which are sealed once the driver has joined them


def summary_only(function: Callable[..., Any], *args: Any) -> tuple[Any, list[Any]]:
    """A plain `function` as a job, whose result goes to the driver."""
    return function(*args), []


def bounds_of(region: Region, parts: Sequence[Region]) -> np.ndarray:
    """Where in `region` the `parts` that fill it start, and where it ends."""
    return np.array([*(part.start for part in parts), region.stop]) - region.start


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
    construction: Construction, parts: Sequence[Region], *inputs: Any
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
    construction: Construction, task: PieceTask, *inputs: Any
) -> tuple[Finished, list[Any]]:
    """Decompose a piece, label it and seal its records. The `inputs` are its entries and its graph."""
    *dealt, piece = inputs[0] if isinstance(inputs[0], Unfolded) else inputs
    from_above = [
        {kind: rows.in_full(piece.size) for kind, rows in entries.items()}
        for entries in chain.from_iterable(dealt)
    ]
    inner = induced_range(piece, task.settled, piece.size)
    if task.known is None:
        own = decompose(inner, construction.prices)
    else:
        own = task.known if task.framed else retraced(inner, task.known)
    labels, counts = label_piece(construction, piece, task.lineage, own, from_above, task.framed)
    records = (
        seal(*labels, *task.sealing)
        if task.sealing
        else Records(labels.lengths, labels.values.copy())
    )
    return finish(records, counts, None if task.known else own), []
