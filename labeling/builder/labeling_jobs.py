"""The plan of the jobs that make the labels, once the top of the decomposition is known.

A vertex needs entries for the separator of every region that holds it. These jobs compute them:

- A *slice* job cuts a region's graph into the graphs of the regions and pieces directly below it.
- A *path* job or a *hubs* job computes the entries of all the region's vertices for one path of its
  separator, or for a batch of its hubs. It has one output for each piece below the region.
- A *piece* job takes its graph and its entries from above, decomposes the piece, and packs its labels.

Four cases differ from this:

- If the construction is `Sweeping`, a region with no paths in or below it, down to the pieces, is swept
  by the jobs that `sweep_work` describes. The jobs above treat it as one piece.
- If the construction is `Framed` and the cover brings its own decomposition, one *frame* job does a
  region's whole separator. It also gives each region below the connections to that region's frame.
- A message to a worker costs milliseconds. So a region with no paths and only a few hubs in and below
  it is *fused*: the jobs above treat it as one piece, and one *fused* job does its slices and hubs.
- In a region of very many pieces, the outputs would be so small that Ray sends them through the driver.
  There each output is for a *lot* of consecutive pieces, and a *deal* job divides it among them.

`labeling_work` has the functions that the jobs run.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import groupby, pairwise
from typing import Any

import numpy as np

from labeling.builder import labeling_work as work
from labeling.builder import sweep_work
from labeling.builder.division_jobs import region_name
from labeling.builder.labeling_work import PieceTask, bounds_of
from labeling.decomposition.tree import Decomposition, Region, lineages, settled_in
from labeling.schemes.building import Construction, Cover, Framed, RowWise, Sweeping
from labeling_cluster import Job, Output, given

_SEARCHES_A_BATCH, _MOST_HUBS = 1 << 22, 64  # the limits of a hubs job: vertices × hubs, and hubs
_SEARCHES_A_FUSION = 1 << 24  # the most vertices × hubs in a fused region
_FEWEST_FUSIONS = 6  # the graph has at least this many times the vertices of a fused region
_MANY_PIECES, _PIECES_A_LOT = 64, 16
# For each kind of job: its peak bytes for each vertex of its region, in a graph as sparse as a mesh,
# and its time as a number of searches of that region. The time only paces the progress bar.
_COSTS = {
    "deal": (0, 1),
    "slice": (250, 1),
    "hubs": (250, 1),
    "frame": (250, 8),
    "path": (900, 40),
    "fused": (900, 80),
    "up": (4000, 40),
    "top": (250, 1),
    "piece": (16000, 80),
}
_PAIR_BYTES = 300  # for each pair in a `RowWise` job; an arc of a dense graph takes a quarter


def piece_jobs(
    top: Decomposition,
    graph: Output,
    cover: Cover,
    seed: int,
    trees: Mapping[int, Decomposition | None],
) -> list[Job]:
    """Return the job of each piece, in order. The result of each is a `spool.Finished`.

    The other jobs are not returned, because the scheduler finds them through the inputs of these.
    `trees` has the decompositions of the pieces that are known already, by their numbers.
    """
    construction = cover.construction
    if isinstance(construction, RowWise):
        return _row_jobs(top, graph, construction, seed)
    framed = cover.decomposition is not None and isinstance(construction, Framed)
    fusions = dict(_fused_regions(top, isinstance(construction, Sweeping)))
    inputs = _inputs(list(fusions), top.order, graph, construction, framed)
    known = {lineage[-1]: trees.get(number) for number, lineage in enumerate(top.piece_lineages)}
    swept: dict[Region, list[Output]] = {}
    for fused, parts in fusions.items():
        if len(parts) > 1 and isinstance(construction, Sweeping):
            swept |= _sweep_jobs(construction, parts, inputs[fused], known)
        elif len(parts) > 1:
            pieces = [part for part in parts if part.is_piece]
            call = work.fused_region, (construction, parts), inputs[fused], len(pieces)
            job = _job("fused", f"all below {region_name(fused)}", fused, *call)
            inputs.update((piece, [job[place]]) for place, piece in enumerate(pieces))

    jobs = []
    for number, table in enumerate(top.lineage_tables()):
        lineage = top.piece_lineages[number]
        piece, name = lineage[-1], f"piece {number}"
        own_seed = seed if cover.copies is None else None
        marks = None if cover.marks is None else cover.marks[top.order[piece.start : piece.stop]]
        task = PieceTask(table, settled_in(lineage), known[piece], framed, own_seed, marks)
        args = construction, task
        if piece in swept:
            job = _job("piece", name, piece, sweep_work.swept_piece_labels, args, swept[piece])
            job.work //= 2  # it has been decomposed already
        else:
            job = _job("piece", name, piece, work.piece_labels, args, inputs[piece])
        jobs.append(job)
    return jobs


def _sweep_jobs(
    construction: Sweeping,
    parts: list[Region],
    inputs: list[Output],
    known: Mapping[Region, Decomposition | None],
) -> dict[Region, list[Output]]:
    """Plan the sweep of the region `parts[0]`, and return the outputs that each of its pieces takes."""
    region, pieces = parts[0], [part for part in parts if part.is_piece]
    name, count = region_name(region), len(pieces)
    cut = _job(
        "slice", f"borders in {name}", region, sweep_work.borders, (parts,), inputs, 1 + 2 * count
    )
    ups = [
        _job(
            "up",
            f"sweep up from {piece.start}",
            piece,
            sweep_work.sweep_up,
            (construction, known[piece]),
            [cut[1 + place]],
            2,
        )
        for place, piece in enumerate(pieces)
    ]
    call = sweep_work.sweep_top, (construction, parts), [cut[0], *(up[1] for up in ups)], count
    top = _job("top", f"sweep the top of {name}", region, *call)
    return {
        piece: [cut[1 + count + place], cut[1 + place], ups[place][0], top[place]]
        for place, piece in enumerate(pieces)
    }


def _fused_regions(whole: Decomposition, sweeps: bool) -> Iterator[tuple[Region, list[Region]]]:
    """Yield the regions that are left after fusing, each with the regions that it stands for.

    A fused region is marked as a piece, and stands for itself and everything below it. Any other
    region stands for itself alone. If the construction `sweeps`, a region of any size can be fused.
    """
    parts, first = whole.listed, 0
    starts = [part.start for part in parts]
    while first < len(parts):
        top, own = parts[first], parts[first : first + 1]
        if (
            top.depth
            and not top.is_piece
            and (sweeps or top.size * _FEWEST_FUSIONS <= whole.order.size)
        ):
            below = parts[first : bisect_left(starts, top.stop)]
            searches = sum(part.size * part.hubs for part in below)
            if (sweeps or searches <= _SEARCHES_A_FUSION) and not any(part.paths for part in below):
                top, own = top._replace(is_piece=True), below
        yield top, own
        first += len(own)


def _inputs(
    listed: list[Region], order: np.ndarray, graph: Output, construction: Construction, framed: bool
) -> dict[Region, list[Output]]:
    """Plan the jobs above the pieces, and return the outputs that each piece among `listed` takes.

    These are its entries for each separator from the top down, and then its graph.
    """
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
        receivers = pieces[region]  # the pieces, or lots of them, that take the region's entries
        if len(receivers) > _MANY_PIECES:
            receivers = [lot for lot in lots if region.start <= lot.start < region.stop]
        if framed and region.depth:
            inner = [part for part in below if not part.is_piece]
            inputs = [graphs[region], *frames[region]]
            first_path = paths_above[region]
            producers = [_frame_job(region, first_path, receivers, inner, inputs, construction)]
            for place, part in enumerate(inner, len(receivers)):
                frames[part].append(producers[0][place])
        else:
            producers = _separator_jobs(region, receivers, graphs[region], construction)
        for job in producers:
            for place, receiver in enumerate(receivers):
                entries[receiver].append(job[place])
    for lot, members in lots.items():
        if entries[lot]:
            call = work.deal, (bounds_of(lot, members),), entries[lot], len(members)
            dealer = _job("deal", f"deal to the pieces from {lot.start}", lot, *call)
            for place, piece in enumerate(members):
                entries[piece].insert(0, dealer[place])
    return {piece: [*entries[piece], graphs[piece]] for piece in listed if piece.is_piece}


def _slice_job(region: Region, below: list[Region], graph: Output, order: np.ndarray) -> Job:
    """Return the job that cuts a region's graph into the graphs of the parts `below` it.

    Only the root needs `order`, because every graph that is cut from it is already in that order.
    """
    inputs = [graph]
    if not region.depth:
        inputs.append(given("the order of the vertices", order))
        inputs[-1].job.after = graph.job.after
    call = work.slices, (bounds_of(region, below),), inputs, len(below)
    return _job("slice", f"slices of {region_name(region)}", region, *call)


def _separator_jobs(
    region: Region, receivers: list[Region], graph: Output, construction: Construction
) -> list[Job]:
    """Return a job for each path and each batch of hubs. Each has an output for each receiver."""
    bounds = bounds_of(region, receivers)

    def job(kind: str, function: Any, first: int, stop: int) -> Job:
        call = function, (construction, first, stop, bounds), [graph], len(receivers)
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
    receivers: list[Region],
    inner: list[Region],
    inputs: list[Output],
    construction: Construction,
) -> Job:
    """Return the job for the whole separator of a region, whose paths are numbered from `first_path`.

    Its outputs are the entries for each of the `receivers`, and then, for each of the `inner` regions
    directly below, the columns of that region's own frame.
    """
    columns = np.append(region.framing(), first_path + np.arange(len(region.paths)))
    places = [slice(part.start - region.start, part.stop - region.start) for part in inner]
    kept = [np.searchsorted(columns, part.framing()) for part in inner]
    frames = list(zip(places, kept, strict=True))
    args = construction, region.paths, bounds_of(region, receivers), frames
    name, outputs = f"dipaths of {region_name(region)}", len(receivers) + len(inner)
    return _job("frame", name, region, work.frame_columns, args, inputs, outputs)


def _lots(
    lineages: list[list[Region]], pieces: dict[Region, list[Region]]
) -> dict[Region, list[Region]]:
    """Group the pieces in lots, and return the pieces of each. A lot is given as a `Region`.

    The pieces of a lot are consecutive, and lie below the same regions of over `_MANY_PIECES` pieces.
    """

    def crowded(lineage: list[Region]) -> list[Region]:
        return [region for region in lineage[:-1] if len(pieces[region]) > _MANY_PIECES]

    lots = {}
    for _, run in groupby((lineage for lineage in lineages if lineage[-1].is_piece), crowded):
        members = [lineage[-1] for lineage in run]
        for first in range(0, len(members), _PIECES_A_LOT):
            lot = members[first : first + _PIECES_A_LOT]
            lots[Region(lot[0].start, lot[-1].stop, -1)] = lot
    return lots


def _row_jobs(top: Decomposition, graph: Output, construction: RowWise, seed: int) -> list[Job]:
    """Return the job of each piece for a construction without separators. Each takes the whole graph."""
    jobs, size = list[Job](), top.order.size
    for *_, piece in top.piece_lineages:
        args = construction, piece.start, piece.stop, seed
        jobs.append(_job("piece", f"piece {len(jobs)}", piece, work.row_labels, args, [graph]))
        jobs[-1].memory = _PAIR_BYTES * size * (piece.size + size // 4)
    return jobs


def _job(kind: str, name: str, region: Region, *call: Any) -> Job:
    """Return a job with the estimated costs of its `kind` on `region`.

    `call` is the function, its arguments, its inputs and the number of its outputs.
    """
    (memory, searches), job = _COSTS[kind], Job(kind, name, *call)
    job.size, job.memory, job.work = region.size, memory * region.size, searches * region.size
    return job
