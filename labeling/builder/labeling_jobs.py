"""The jobs that make the labels, once the r-division is known.

Each region's graph is sliced from its parent's. Each of its paths and batches of hubs is a job whose
result is sliced by piece. A piece's job takes its slices, decomposes the piece, and packs its labels.

With frames, a region's whole separator is one job, which also hands each region below it the connections
to its frame.

A region of very many pieces would make slices so small that Ray sends them through the driver. Its
results are sliced by lots of consecutive pieces instead, and a job for each lot deals them out.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import chain, groupby, pairwise
from typing import Any, NamedTuple

import numpy as np

from cluster import Job, Output, given
from labeling.builder.dividing import region_name
from labeling.builder.division import Division, Part, settled_in, steps_above
from labeling.builder.spool import Finished, finish
from labeling.graph.adjacency import Adjacency, induced, induced_range
from labeling.schemes import Construction, Cover, Entries, Framed
from labeling.schemes.piece import Above, label_piece
from labeling.separators.planar.regions import Regions
from labeling.store.records import Records, seal

_SEARCHES_A_BATCH = 1 << 22  # vertices times hubs
_MOST_HUBS = 64
_MANY_PIECES, _PIECES_A_LOT = 64, 16
# Bytes a vertex at a job's peak, in a graph as sparse as a mesh.
_SLICE_BYTES, _HUB_BYTES, _PATH_BYTES, _PIECE_BYTES = 250, 250, 900, 16000


class Sealing(NamedTuple):
    """What turns the bodies of some vertices into records."""

    keys: np.ndarray
    seed: int


def piece_jobs(division: Division, graph: Output, cover: Cover, sealing: Sealing) -> list[Job]:
    """A job for each piece, in order, that gives a `Finished`. The others are their inputs."""
    construction, regions = cover.construction, cover.guide and cover.guide.regions
    lineages = list(division.lineages())
    children: dict[Part, list[Part]] = defaultdict(list)
    pieces: dict[Part, list[Part]] = defaultdict(list)
    for *above, part in lineages[1:]:
        children[above[-1]].append(part)
        for region in above if part.is_piece else ():
            pieces[region].append(part)

    lots = _lots(lineages, pieces)
    graphs = {division.parts[0]: graph}
    entries: dict[Part, list[Output]] = defaultdict(list)
    frames: dict[Part, list[Output]] = defaultdict(list)
    for region, below in children.items():
        slicer = _slice_job(region, below, graphs[region], division.order)
        graphs.update((part, slicer[place]) for place, part in enumerate(below))
        takers = pieces[region]
        if len(takers) > _MANY_PIECES:
            takers = [lot for lot in lots if region.start <= lot.start < region.stop]
        if regions is None or not isinstance(construction, Framed) or not region.depth:
            makers = _separator_jobs(region, takers, graphs[region], construction)
        else:
            heirs = [part for part in below if not part.is_piece]
            inputs = [graphs[region], *frames[region]]
            makers = [_frame_job(region, takers, heirs, inputs, construction, regions)]
            for place, heir in enumerate(heirs, len(takers)):
                frames[heir].append(makers[0][place])
        for job in makers:
            for place, taker in enumerate(takers):
                entries[taker].append(job[place])
    for lot, members in lots.items():
        if entries[lot]:
            name, bounds = f"deal to the pieces from {lot.start}", _bounds(lot, members)
            dealer = Job("deal", name, _deal, (bounds,), entries[lot], len(members), lot.size)
            for place, piece in enumerate(members):
                entries[piece].insert(0, dealer[place])

    jobs: list[Job] = []
    for lineage in lineages:
        piece = lineage[-1]
        if piece.is_piece:
            starts = [region.start for region in lineage[1:-1]]
            own = regions and regions.for_run(piece.start, piece.stop, starts)
            vertices = division.order[piece.start : piece.stop]
            sealed = sealing._replace(keys=sealing.keys[vertices]) if cover.copies is None else None
            args = construction, lineage, own, sealed
            inputs = [*entries[piece], graphs[piece]]
            name, memory = f"piece {len(jobs)}", _PIECE_BYTES * piece.size
            jobs.append(Job("piece", name, _piece, args, inputs, 0, piece.size, memory))
    return jobs


def _lots(lineages: list[list[Part]], pieces: dict[Part, list[Part]]) -> dict[Part, list[Part]]:
    """Runs of pieces that have the same regions of many pieces above them."""

    def crowded(lineage: list[Part]) -> list[Part]:
        return [region for region in lineage[:-1] if len(pieces[region]) > _MANY_PIECES]

    lots = {}
    for _, run in groupby((lineage for lineage in lineages if lineage[-1].is_piece), crowded):
        members = [lineage[-1] for lineage in run]
        for first in range(0, len(members), _PIECES_A_LOT):
            lot = members[first : first + _PIECES_A_LOT]
            lots[Part(lot[0].start, lot[-1].stop, -1, False, 0, 0)] = lot
    return lots


def _bounds(region: Part, parts: Sequence[Part]) -> np.ndarray:
    return np.array([*(part.start for part in parts), region.stop]) - region.start


def _slice_job(region: Part, below: list[Part], graph: Output, order: np.ndarray) -> Job:
    inputs = [graph]
    if not region.depth:
        inputs.append(given("the order of the vertices", order))
        inputs[-1].job.after = graph.job.after
    name, memory = f"slices of {region_name(region)}", _SLICE_BYTES * region.size
    args = (_bounds(region, below),)
    return Job("slice", name, _slice, args, inputs, len(below), region.size, memory)


def _separator_jobs(
    region: Part, pieces: list[Part], graph: Output, construction: Construction
) -> list[Job]:
    bounds = _bounds(region, pieces)

    def job(kind: str, first: int, stop: int, function: Any, bytes_a_vertex: int) -> Job:
        name = f"{kind} {first} to {stop - 1} of {region_name(region)}"
        args, memory = (construction, first, stop, bounds), bytes_a_vertex * region.size
        return Job(kind, name, function, args, [graph], len(pieces), region.size, memory)

    ends = np.cumsum([0, *region.paths]).tolist()
    jobs = [job("path", *run, _path, _PATH_BYTES) for run in pairwise(ends)]
    batch = min(max(_SEARCHES_A_BATCH // region.size, 1), _MOST_HUBS)
    for first in range(ends[-1], region.separator_size, batch):
        jobs.append(
            job("hubs", first, min(first + batch, region.separator_size), _hubs, _HUB_BYTES)
        )
    return jobs


def _frame_job(
    region: Part,
    pieces: list[Part],
    heirs: list[Part],
    inputs: list[Output],
    construction: Framed,
    regions: Regions,
) -> Job:
    row = regions.row_at(region.start)
    own = regions.first_dipath[row] + np.arange(len(region.paths))
    columns = np.append(regions.framing(row), own)
    handed = [
        (
            slice(heir.start - region.start, heir.stop - region.start),
            np.searchsorted(columns, regions.framing(regions.row_at(heir.start))),
        )
        for heir in heirs
    ]
    args = construction, region.paths, _bounds(region, pieces), handed
    name, outputs = f"dipaths of {region_name(region)}", len(pieces) + len(heirs)
    return Job("frame", name, _frame, args, inputs, outputs, region.size, _HUB_BYTES * region.size)


def _frame(
    construction: Framed,
    dipaths: tuple[int, ...],
    bounds: np.ndarray,
    handed: list[tuple[slice, np.ndarray]],
    region: Adjacency,
    frame: np.ndarray | None = None,
) -> tuple[None, list[Any]]:
    table = construction.extended(region, dipaths, frame)
    _, hands = _deal(bounds, [construction.entries_of(table[:, -len(dipaths) :])])
    return None, [*hands, *(table[run].take(columns, axis=1) for run, columns in handed)]


def _slice(
    bounds: np.ndarray, region: Adjacency, order: np.ndarray | None = None
) -> tuple[None, list[Adjacency]]:
    runs = pairwise(bounds.tolist())
    if order is None:
        return None, [induced_range(region, start, stop) for start, stop in runs]
    return None, [induced(region, order[start:stop]) for start, stop in runs]


def _path(
    construction: Construction, first: int, stop: int, bounds: np.ndarray, region: Adjacency
) -> tuple[None, list[list[Entries]]]:
    vertices = np.arange(stop, dtype=np.uint32)
    entries = construction.path_entries(region, vertices[first:], vertices[:first])
    return _deal(bounds, [entries])


def _hubs(
    construction: Construction, first: int, stop: int, bounds: np.ndarray, region: Adjacency
) -> tuple[None, list[list[Entries]]]:
    hubs = np.arange(first, stop, dtype=np.uint32)
    return _deal(bounds, [construction.hub_entries(region, bounds[[0, -1]], hubs)])


def _deal(bounds: np.ndarray, *lists: list[Entries]) -> tuple[None, list[list[Entries]]]:
    """For each run of vertices, its part of all the entries."""
    hands: list[list[Entries]] = [[] for _ in bounds[1:]]
    for entries in chain.from_iterable(lists):
        split = zip(*(rows.split(bounds) for rows in entries.values()), strict=True)
        for hand, rows in zip(hands, split, strict=True):
            hand.append(dict(zip(entries, rows, strict=True)))
    return None, hands


def _piece(
    construction: Construction,
    lineage: list[Part],
    regions: Regions | None,
    sealing: Sealing | None,
    *inputs: Any,
) -> tuple[Finished, list[Any]]:
    *dealt, piece = inputs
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
