"""The jobs that make the labels, once the top of the decomposition is known.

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

from labeling.builder import labeling_work as work
from labeling.builder.division_jobs import region_name
from labeling.builder.labeling_work import PieceTask, Sealing, bounds_of
from labeling.decomposition.tree import Decomposition, Region, lineages, settled_in
from labeling.schemes.building import Construction, Cover, Framed, RowWise
from labeling_cluster import Job, Output, given

_SEARCHES_A_BATCH = 1 << 22  # vertices times hubs
_SEARCHES_A_FOLD, _FEWEST_FOLDS = 1 << 24, 6
_MOST_HUBS = 64
_MANY_PIECES, _PIECES_A_LOT = 64, 16
# For each vertex of its region, a job's peak bytes in a graph as sparse as a mesh, and its time in
# searches. The time only paces the progress bar.
_COSTS = {
    "deal": (0, 1),
    "slice": (250, 1),
    "hubs": (250, 1),
    "frame": (250, 8),
    "path": (900, 40),
    "unfold": (900, 80),
    "piece": (16000, 80),
}
_PAIR_BYTES = 300  # of a table; the arcs of a dense graph take a quarter of that


def piece_jobs(top: Decomposition, graph: Output, cover: Cover, sealing: Sealing) -> list[Job]:
    """A job for each piece, in order, that gives a `Finished`. The others are their inputs."""
    construction = cover.construction
    if isinstance(construction, RowWise):
        return _row_jobs(top, graph, construction, sealing)
    framed = cover.decomposition is not None and isinstance(construction, Framed)
    folds = dict(_folds(top))
    inputs = _inputs(list(folds), top.order, graph, construction, framed)
    for folded, parts in folds.items():
        if len(parts) > 1:
            pieces = [part for part in parts if part.is_piece]
            call = work.unfold, (construction, parts), inputs[folded], len(pieces)
            job = _job("unfold", f"all below {region_name(folded)}", folded, *call)
            inputs.update((piece, [job[place]]) for place, piece in enumerate(pieces))

    jobs = []
    for number, (lineage, table) in enumerate(
        zip(top.piece_lineages, top.lineage_tables(), strict=True)
    ):
        piece = lineage[-1]
        keys = sealing.keys[top.order[piece.start : piece.stop]] if cover.copies is None else None
        task = PieceTask(
            table,
            settled_in(lineage),
            top.pieces[number] if top.pieces else None,
            framed,
            None if keys is None else Sealing(keys, sealing.seed),
        )
        args = construction, task
        jobs.append(_job("piece", f"piece {number}", piece, work.piece_labels, args, inputs[piece]))
    return jobs


def _job(kind: str, name: str, region: Region, *call: Any) -> Job:
    """`call` is the function, its arguments, its inputs and the number of its outputs."""
    (memory, searches), job = _COSTS[kind], Job(kind, name, *call)
    job.size, job.memory, job.work = region.size, memory * region.size, searches * region.size
    return job


def _row_jobs(
    top: Decomposition, graph: Output, construction: RowWise, sealing: Sealing
) -> list[Job]:
    jobs, size = list[Job](), top.order.size
    for *_, piece in top.piece_lineages:
        own = Sealing(sealing.keys[piece.start : piece.stop], sealing.seed)
        args = construction, piece.start, piece.stop, own
        jobs.append(_job("piece", f"piece {len(jobs)}", piece, work.row_labels, args, [graph]))
        jobs[-1].memory = _PAIR_BYTES * size * (piece.size + size // 4)
    return jobs


def _folds(whole: Decomposition) -> Iterator[tuple[Region, list[Region]]]:
    """Regions, and those that each stands for. A region with little work below it is one piece."""
    parts, first = whole.listed, 0
    starts = [part.start for part in parts]
    while first < len(parts):
        top, own = parts[first], parts[first : first + 1]
        if top.depth and not top.is_piece and top.size * _FEWEST_FOLDS <= whole.order.size:
            below = parts[first : bisect_left(starts, top.stop)]
            searches = sum(part.size * part.hubs for part in below)
            if searches <= _SEARCHES_A_FOLD and not any(part.paths for part in below):
                top, own = top._replace(is_piece=True), below
        yield top, own
        first += len(own)


def _inputs(
    listed: list[Region], order: np.ndarray, graph: Output, construction: Construction, framed: bool
) -> dict[Region, list[Output]]:
    """For each piece among the `listed` regions, its entries from the top down, and then its graph."""
    all_lineages = list(lineages(listed))
    children: dict[Region, list[Region]] = defaultdict(list)
    pieces: dict[Region, list[Region]] = defaultdict(list)
    paths_above = {listed[0]: 0}
    for *above, part in all_lineages[1:]:
        children[above[-1]].append(part)
        paths_above[part] = paths_above[above[-1]] + len(above[-1].paths)
        for region in above if part.is_piece else ():
            pieces[region].append(part)

    lots, graphs = _lots(all_lineages, pieces), {listed[0]: graph}
    entries: dict[Region, list[Output]] = defaultdict(list)
    frames: dict[Region, list[Output]] = defaultdict(list)
    for region, below in children.items():
        slicer = _slice_job(region, below, graphs[region], order)
        graphs.update((part, slicer[place]) for place, part in enumerate(below))
        takers = pieces[region]  # the pieces, or lots of them, that take the region's entries
        if len(takers) > _MANY_PIECES:
            takers = [lot for lot in lots if region.start <= lot.start < region.stop]
        if framed and region.depth:
            heirs = [part for part in below if not part.is_piece]
            inputs = [graphs[region], *frames[region]]
            makers = [_frame_job(region, paths_above[region], takers, heirs, inputs, construction)]
            for place, heir in enumerate(heirs, len(takers)):
                frames[heir].append(makers[0][place])
        else:
            makers = _separator_jobs(region, takers, graphs[region], construction)
        for job in makers:
            for place, taker in enumerate(takers):
                entries[taker].append(job[place])
    for lot, members in lots.items():
        if entries[lot]:
            call = work.deal, (bounds_of(lot, members),), entries[lot], len(members)
            dealer = _job("deal", f"deal to the pieces from {lot.start}", lot, *call)
            for place, piece in enumerate(members):
                entries[piece].insert(0, dealer[place])
    return {piece: [*entries[piece], graphs[piece]] for piece in listed if piece.is_piece}


def _lots(
    lineages: list[list[Region]], pieces: dict[Region, list[Region]]
) -> dict[Region, list[Region]]:
    """Runs of pieces that have the same regions of many pieces above them."""

    def crowded(lineage: list[Region]) -> list[Region]:
        return [region for region in lineage[:-1] if len(pieces[region]) > _MANY_PIECES]

    lots = {}
    for _, run in groupby((lineage for lineage in lineages if lineage[-1].is_piece), crowded):
        members = [lineage[-1] for lineage in run]
        for first in range(0, len(members), _PIECES_A_LOT):
            lot = members[first : first + _PIECES_A_LOT]
            lots[Region(lot[0].start, lot[-1].stop, -1)] = lot
    return lots


def _slice_job(region: Region, below: list[Region], graph: Output, order: np.ndarray) -> Job:
    inputs = [graph]
    if not region.depth:
        inputs.append(given("the order of the vertices", order))
        inputs[-1].job.after = graph.job.after
    call = work.slices, (bounds_of(region, below),), inputs, len(below)
    return _job("slice", f"slices of {region_name(region)}", region, *call)


def _separator_jobs(
    region: Region, takers: list[Region], graph: Output, construction: Construction
) -> list[Job]:
    bounds = bounds_of(region, takers)

    def job(kind: str, function: Any, first: int, stop: int) -> Job:
        call = function, (construction, first, stop, bounds), [graph], len(takers)
        return _job(kind, f"{kind} {first} to {stop - 1} of {region_name(region)}", region, *call)

    ends = np.cumsum([0, *region.paths]).tolist()
    jobs = [job("path", work.path_entries, *run) for run in pairwise(ends)]
    batch = min(max(_SEARCHES_A_BATCH // region.size, 1), _MOST_HUBS)
    for first in range(ends[-1], region.separator_size, batch):
        stop = min(first + batch, region.separator_size)
        jobs.append(job("hubs", work.hub_entries, first, stop))
        jobs[-1].work *= stop - first
    return jobs


def _frame_job(
    region: Region,
    first_path: int,
    takers: list[Region],
    heirs: list[Region],
    inputs: list[Output],
    construction: Construction,
) -> Job:
    """The job for a whole separator. Each of the `heirs` below gets the columns of its own frame."""
    columns = np.append(region.framing(), first_path + np.arange(len(region.paths)))
    places = [slice(heir.start - region.start, heir.stop - region.start) for heir in heirs]
    kept = [np.searchsorted(columns, heir.framing()) for heir in heirs]
    args = (
        construction,
        region.paths,
        bounds_of(region, takers),
        list(zip(places, kept, strict=True)),
    )
    name, outputs = f"dipaths of {region_name(region)}", len(takers) + len(heirs)
    return _job("frame", name, region, work.frame_columns, args, inputs, outputs)
