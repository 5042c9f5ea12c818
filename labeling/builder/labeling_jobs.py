"""The jobs that make the labels, once the r-division is known.

Each region's graph is sliced from its parent's. Each of its paths and batches of hubs is a job whose
result is sliced by piece. A piece's job takes its slices, decomposes the piece, and packs its labels.

With frames, a region's whole separator is one job, which also hands each region below it the connections
to its frame.

A message costs milliseconds. So a region with only a few hubs below it is *folded*: it takes slices as
one piece would, and one job does all the rest for its pieces.

A region of very many pieces would make slices so small that Ray sends them through the driver. Its
results are sliced by lots of consecutive pieces instead, and a job for each lot deals them out.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby, pairwise
from typing import Any

import numpy as np

from cluster import Job, Output, given
from labeling.builder import labeling_work as work
from labeling.builder.dividing import region_name
from labeling.builder.division import Division, Part, bounds_of
from labeling.builder.labeling_work import Sealing
from labeling.schemes import Construction, Cover, Framed, RowWise
from labeling.separators.planar.regions import Regions

_SEARCHES_A_BATCH = 1 << 22  # vertices times hubs
_SEARCHES_A_FOLD, _FEWEST_FOLDS = 1 << 24, 6
_MOST_HUBS = 64
_MANY_PIECES, _PIECES_A_LOT = 64, 16
# Bytes a vertex at a job's peak, in a graph as sparse as a mesh.
_SLICE_BYTES, _HUB_BYTES, _PATH_BYTES, _PIECE_BYTES = 250, 250, 900, 16000
_PAIR_BYTES = 300  # of a table; the arcs of a dense graph take a quarter of that


def piece_jobs(division: Division, graph: Output, cover: Cover, sealing: Sealing) -> list[Job]:
    """A job for each piece, in order, that gives a `Finished`. The others are their inputs."""
    construction, regions = cover.construction, cover.guide and cover.guide.regions
    if isinstance(construction, RowWise):
        return _row_jobs(division, graph, construction, sealing)
    folds = dict(_folds(division))
    inputs = _inputs(Division(division.order, list(folds)), graph, construction, regions)
    for top, parts in folds.items():
        if len(parts) > 1:
            pieces, name = (
                [part for part in parts if part.is_piece],
                f"all below {region_name(top)}",
            )
            args, memory = (construction, parts), _PATH_BYTES * top.size
            job = Job("unfold", name, work.unfold, args, inputs[top], len(pieces), top.size, memory)
            inputs.update((piece, [job[place]]) for place, piece in enumerate(pieces))

    jobs: list[Job] = []
    for lineage in division.lineages():
        piece = lineage[-1]
        if piece.is_piece:
            starts = [region.start for region in lineage[1:-1]]
            own = regions and regions.for_run(piece.start, piece.stop, starts)
            vertices = division.order[piece.start : piece.stop]
            sealed = sealing._replace(keys=sealing.keys[vertices]) if cover.copies is None else None
            name, memory = f"piece {len(jobs)}", _PIECE_BYTES * piece.size
            task = work.piece_labels, (construction, lineage, own, sealed), inputs[piece]
            jobs.append(Job("piece", name, *task, 0, piece.size, memory))
    return jobs


def _row_jobs(
    division: Division, graph: Output, construction: RowWise, sealing: Sealing
) -> list[Job]:
    jobs: list[Job] = []
    for piece in division.pieces():
        sealed = sealing._replace(keys=sealing.keys[piece.start : piece.stop])
        task = work.row_labels, (construction, piece.start, piece.stop, sealed), [graph]
        memory = _PAIR_BYTES * division.order.size * (piece.size + division.order.size // 4)
        jobs.append(Job("piece", f"piece {len(jobs)}", *task, 0, piece.size, memory))
    return jobs


def _folds(division: Division) -> Iterator[tuple[Part, list[Part]]]:
    """Parts, and those that each stands for. A region with little work below it is one piece."""
    parts, first = division.parts, 0
    starts = [part.start for part in parts]
    while first < len(parts):
        top, own = parts[first], parts[first : first + 1]
        if top.depth and not top.is_piece and top.size * _FEWEST_FOLDS <= division.order.size:
            below = parts[first : bisect_left(starts, top.stop)]
            searches = sum(part.size * part.hubs for part in below)
            if searches <= _SEARCHES_A_FOLD and not any(part.paths for part in below):
                top, own = top._replace(is_piece=True), below
        yield top, own
        first += len(own)


def _inputs(
    division: Division, graph: Output, construction: Construction, regions: Regions | None
) -> dict[Part, list[Output]]:
    """For each piece, its entries from the top down, and then its graph."""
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
            name, bounds = f"deal to the pieces from {lot.start}", bounds_of(lot, members)
            dealer = Job("deal", name, work.deal, (bounds,), entries[lot], len(members), lot.size)
            for place, piece in enumerate(members):
                entries[piece].insert(0, dealer[place])
    return {piece: [*entries[piece], graphs[piece]] for piece in division.pieces()}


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


def _slice_job(region: Part, below: list[Part], graph: Output, order: np.ndarray) -> Job:
    inputs = [graph]
    if not region.depth:
        inputs.append(given("the order of the vertices", order))
        inputs[-1].job.after = graph.job.after
    name, memory = f"slices of {region_name(region)}", _SLICE_BYTES * region.size
    args = (bounds_of(region, below),)
    return Job("slice", name, work.slices, args, inputs, len(below), region.size, memory)


def _separator_jobs(
    region: Part, pieces: list[Part], graph: Output, construction: Construction
) -> list[Job]:
    bounds = bounds_of(region, pieces)

    def job(kind: str, first: int, stop: int, function: Any, bytes_a_vertex: int) -> Job:
        name = f"{kind} {first} to {stop - 1} of {region_name(region)}"
        args, memory = (construction, first, stop, bounds), bytes_a_vertex * region.size
        return Job(kind, name, function, args, [graph], len(pieces), region.size, memory)

    ends = np.cumsum([0, *region.paths]).tolist()
    jobs = [job("path", *run, work.path_entries, _PATH_BYTES) for run in pairwise(ends)]
    batch = min(max(_SEARCHES_A_BATCH // region.size, 1), _MOST_HUBS)
    for first in range(ends[-1], region.separator_size, batch):
        jobs.append(
            job(
                "hubs",
                first,
                min(first + batch, region.separator_size),
                work.hub_entries,
                _HUB_BYTES,
            )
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
    args = construction, region.paths, bounds_of(region, pieces), handed
    name, outputs = f"dipaths of {region_name(region)}", len(pieces) + len(heirs)
    return Job(
        "frame",
        name,
        work.frame_columns,
        args,
        inputs,
        outputs,
        region.size,
        _HUB_BYTES * region.size,
    )
