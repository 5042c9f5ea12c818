"""The plan of the jobs that make the labels, once the top of the decomposition is known.

A vertex needs entries for the separator of every region that holds it. These jobs compute them:

- A *slice* job cuts a region's graph into the graphs of the regions and pieces directly below it.
- A *path* job or a *hubs* job computes the entries of all the region's vertices for one path of its
  separator, or for a batch of its hubs. It has one output for each piece below the region.
- A *piece* job takes its graph, its tree and its entries from above, and packs its labels.

Four cases differ from this:

- If the construction is `Sweeping`, a region with no paths in or below it, down to the pieces, is swept
  by the jobs that `sweep_work` describes. The jobs above give it entries as if it were one piece.
- If the construction is `Framed` and the cover brings its own decomposition, one *frame* job does a
  region's whole separator. It also gives each region below the connections to that region's frame.
- A message to a worker costs milliseconds. So a region with no paths and only a few hubs in and below
  it is *fused*: the jobs above treat it as one piece, and one *fused* job does its slices and hubs.
- In a region of very many pieces, the outputs would be so small that Ray sends them through the driver.
  There each output is for a *hand* of consecutive pieces, and a *deal* job divides it among them.

`labeling_work` has the functions that the jobs run.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Container, Iterator, Mapping, Sequence
from itertools import accumulate, chain, groupby, pairwise
from typing import Any, NamedTuple

import numpy as np

from labeling.builder import labeling_work as work
from labeling.builder import sweep_work
from labeling.builder.division_jobs import region_name
from labeling.builder.labeling_work import PieceTask, bounds_of
from labeling.builder.receipts import Ending
from labeling.builder.sweep_work import Cutting
from labeling.decomposition.division import in_lots, lot_size
from labeling.decomposition.tree import Decomposition, Region, lineages
from labeling.schemes.building import Construction, Framed, Outline, RowWise, Sweeping
from labeling_cluster import Job, Output, given

_SEARCHES_A_BATCH, _MOST_HUBS = 1 << 22, 64  # the limits of a hubs job: vertices × hubs, and hubs
_SEARCHES_A_FUSION = 1 << 24  # the most vertices × hubs in a fused region
_FEWEST_FUSIONS = 6  # the graph has at least this many times the vertices of a fused region
_MANY_PIECES, _PIECES_A_HAND = 64, 16
# For each kind of job: its peak bytes for each vertex of its region, in a graph as sparse as a mesh,
# and its time as a number of searches of that region. The time only paces the progress bar.
_COSTS = {
    "deal": (0, 1),
    "slice": (250, 1),
    "hubs": (250, 1),
    "frame": (250, 8),
    "path": (900, 40),
    "fused": (900, 80),
    "up": (250, 8),
    "top": (250, 1),
    "piece": (16000, 80),
}
_SWEPT_BYTES = 3000  # for each vertex of a lot, whose pieces are labelled one at a time
_MOST_CUTTERS, _FEWEST_CUT_OUT = (
    16,
    1 << 17,
)  # jobs that cut swept pieces out, and vertices for each
_PAIR_BYTES = 300  # for each pair in a `RowWise` job; an arc of a dense graph takes a quarter


def piece_jobs(
    top: Decomposition,
    graph: Output,
    cover: Outline,
    r: int,
    endings: list[Ending],
    trees: Mapping[int, Output],
) -> list[Job]:
    """Return the jobs that finish the pieces, in order. See `receipts.pieces_in` for their summaries.

    The other jobs are not returned, because the scheduler finds them through the inputs of these.
    `trees` has the outputs that hold the decompositions of pieces, by the pieces' starts.
    """
    construction = cover.construction
    if isinstance(construction, RowWise):
        return _row_jobs(top, graph, construction, endings)
    framed = cover.is_decomposed and isinstance(construction, Framed)
    fusions = dict(_fused_regions(top, sweeps := isinstance(construction, Sweeping)))
    swept = {region: parts for region, parts in fusions.items() if sweeps and len(parts) > 1}
    whole = graph, given("the order of the vertices", top.order)
    inputs = _inputs(list(fusions), swept, whole, construction, framed)
    tasks = {}
    for (*_, piece), table, ending in zip(
        top.piece_lineages, top.lineage_tables(), endings, strict=True
    ):
        marks = None if cover.marks is None else cover.marks[top.order[piece.start : piece.stop]]
        tasks[piece] = PieceTask(table, piece.start, framed, ending, marks)
    sweep = _Sweep(construction, tasks, trees, lot_size(top.order.size, r))
    jobs = sweep.jobs(swept, inputs, whole)
    for region, parts in fusions.items():
        pieces = [] if region in swept else [part for part in parts if part.is_piece]
        if pieces and len(parts) > 1:
            call = work.fused_region, (construction, parts), inputs[region], len(pieces)
            job = _job("fused", f"all below {region_name(region)}", region, *call)
            inputs.update((piece, [job[place]]) for place, piece in enumerate(pieces))
        for piece in pieces:
            own = [*inputs[piece], *([trees[piece.start]] if piece.start in trees else [])]
            name, args = f"piece at {piece.start}", (construction, tasks[piece])
            jobs[piece.start] = _job("piece", name, piece, work.piece_labels, args, own)
    return [jobs[start] for start in sorted(jobs)]


class _Sweep(NamedTuple):
    """Plans the sweeps of one cover, whose pieces are taken in lots of up to `lot_size` vertices."""

    construction: Sweeping
    tasks: Mapping[Region, PieceTask]
    trees: Mapping[int, Output]
    lot_size: int

    def jobs(
        self,
        swept: Mapping[Region, list[Region]],
        entries: Mapping[Region, list[Output]],
        whole: tuple[Output, Output],
    ) -> dict[int, Job]:
        """Return the job of each lot by its start. `whole` is the graph and its order."""
        lots = {
            region: [*in_lots([part for part in parts if part.is_piece], self.lot_size)]
            for region, parts in swept.items()
        }
        cuttings = []
        for region, parts in swept.items():
            top = sweep_work.top_of(parts)
            cuttings += [Cutting(top, [*map(self._span, lot)]) for lot in ([], *lots[region])]
        graphs, jobs = _cut_out(cuttings, whole), dict[int, Job]()
        for region, parts in swept.items():
            own = [next(graphs) for _ in range(1 + len(lots[region]))]
            jobs |= self._region_jobs(parts, lots[region], own, entries[region])
        return jobs

    def _span(self, piece: Region) -> tuple[int, int, int]:
        return piece.start, piece.start + self.tasks[piece].ending.settled, piece.stop

    def _region_jobs(
        self,
        parts: list[Region],
        lots: list[list[Region]],
        graphs: list[Output],
        entries: list[Output],
    ) -> dict[int, Job]:
        """Plan the sweep of the region `parts[0]`. `graphs` are those of its top and of each lot."""
        region, name, construction = parts[0], region_name(parts[0]), self.construction
        spans = [Region(lot[0].start, lot[-1].stop, -1) for lot in lots]
        trees = [
            [*dict.fromkeys(self.trees[own.start] for own in lot if own.start in self.trees)]
            for lot in lots
        ]
        ups: list[Job] = []  # for each lot; a sweep up is short, so one job does several
        for group in in_lots(spans, max(region.size // _MOST_CUTTERS, _FEWEST_CUT_OUT)):
            places, whole = (
                slice(len(ups), len(ups) + len(group)),
                Region(group[0].start, group[-1].stop, -1),
            )
            own = [*graphs[1:][places], *dict.fromkeys(chain.from_iterable(trees[places]))]
            up = _job(
                "up",
                f"sweep up at {whole.start}",
                whole,
                sweep_work.sweep_up,
                (construction,),
                own,
                2,
            )
            ups += [up] * len(group)
        args, inputs = (
            (construction, parts, [*map(len, lots)]),
            [graphs[0], *dict.fromkeys(up[0] for up in ups)],
        )
        top = _job(
            "top", f"sweep the top of {name}", region, sweep_work.sweep_top, args, inputs, len(lots)
        )
        jobs = {}
        dealer = _job(
            "deal",
            f"deal in {name}",
            region,
            work.deal,
            (bounds_of(region, spans),),
            entries,
            len(lots),
        )
        for place, (lot, span) in enumerate(zip(lots, spans, strict=True)):
            inputs = [graphs[1 + place], top[place], ups[place][1], *trees[place]]
            inputs += [dealer[place]] if entries and len(lots) > 1 else entries
            told = construction, [self.tasks[piece] for piece in lot], bounds_of(span, lot)
            job = _job(
                "piece", f"piece at {span.start}", span, sweep_work.swept_labels, told, inputs
            )
            job.memory = _SWEPT_BYTES * span.size
            jobs[span.start] = job
        return jobs


def _cut_out(cuttings: list[Cutting], whole: tuple[Output, Output]) -> Iterator[Output]:
    """Yield the output for each of `cuttings`. Each job takes the whole graph, so there are few."""
    sizes = [sum(stop - start for start, _, stop in own.pieces) for own in cuttings]
    share = max(sum(sizes) // _MOST_CUTTERS, _FEWEST_CUT_OUT)
    places = zip(accumulate(sizes, initial=0), cuttings, sizes, strict=False)
    for number, run in groupby(places, lambda own: own[0] // share):
        _, own, own_sizes = zip(*run, strict=True)
        call = sweep_work.borders, (list(own),), whole, len(own)
        job = _job("slice", f"borders {number}", Region(0, sum(own_sizes), -1), *call)
        yield from (job[place] for place in range(len(own)))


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
    listed: list[Region],
    swept: Container[Region],
    whole: tuple[Output, Output],
    construction: Construction,
    framed: bool,
) -> dict[Region, list[Output]]:
    """Plan the jobs above the pieces, and return the outputs that each piece among `listed` takes.

    These are its entries for each separator from the top down and then, unless it is `swept`, its graph.
    `whole` is the graph and its order.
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

    hands, graphs = _hands(all_lineages, pieces), {listed[0]: whole[0]}
    entries: dict[Region, list[Output]] = defaultdict(list)
    frames: dict[Region, list[Output]] = defaultdict(list)
    for region, below in children.items():
        sliced = [part for part in below if part not in swept]
        slicer = _slice_job(region, sliced, [graphs[region]] if region.depth else whole)
        graphs.update((part, slicer[place]) for place, part in enumerate(sliced))
        receivers = pieces[region]  # the pieces, or hands of them, that take the region's entries
        if len(receivers) > _MANY_PIECES:
            receivers = [hand for hand in hands if region.start <= hand.start < region.stop]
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
    for hand, members in hands.items():
        if entries[hand]:
            call = work.deal, (bounds_of(hand, members),), entries[hand], len(members)
            dealer = _job("deal", f"deal to the pieces from {hand.start}", hand, *call)
            for place, piece in enumerate(members):
                entries[piece].insert(0, dealer[place])
    for piece in listed:
        entries[piece] += [graphs[piece]] if piece.is_piece and piece not in swept else []
    return entries


def _slice_job(region: Region, below: list[Region], inputs: Sequence[Output]) -> Job:
    """Return the job that cuts a region's graph into the graphs of the parts `below` it.

    Only the root has the order among its `inputs`, because every graph that is cut from it is in that
    order.
    """
    runs = [(part.start - region.start, part.stop - region.start) for part in below]
    call = work.slices, (runs,), inputs, len(below)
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


def _hands(
    lineages: list[list[Region]], pieces: dict[Region, list[Region]]
) -> dict[Region, list[Region]]:
    """Group the pieces in hands, and return the pieces of each. A hand is given as a `Region`.

    The pieces of a hand are consecutive, and lie below the same regions of over `_MANY_PIECES` pieces.
    """

    def crowded(lineage: list[Region]) -> list[Region]:
        return [region for region in lineage[:-1] if len(pieces[region]) > _MANY_PIECES]

    hands = {}
    for _, run in groupby((lineage for lineage in lineages if lineage[-1].is_piece), crowded):
        members = [lineage[-1] for lineage in run]
        for first in range(0, len(members), _PIECES_A_HAND):
            hand = members[first : first + _PIECES_A_HAND]
            hands[Region(hand[0].start, hand[-1].stop, -1)] = hand
    return hands


def _row_jobs(
    top: Decomposition, graph: Output, construction: RowWise, endings: list[Ending]
) -> list[Job]:
    """Return the job of each piece for a construction without separators. Each takes the whole graph."""
    jobs, size = list[Job](), top.order.size
    for (*_, piece), ending in zip(top.piece_lineages, endings, strict=True):
        args = construction, piece.start, piece.stop, ending
        jobs.append(_job("piece", f"piece at {piece.start}", piece, work.row_labels, args, [graph]))
        jobs[-1].memory = _PAIR_BYTES * size * (piece.size + size // 4)
    return jobs


def _job(kind: str, name: str, region: Region, *call: Any) -> Job:
    """Return a job with the estimated costs of its `kind` on `region`.

    `call` is the function, its arguments, its inputs and the number of its outputs.
    """
    (memory, searches), job = _COSTS[kind], Job(kind, name, *call)
    job.size, job.memory, job.work = region.size, memory * region.size, searches * region.size
    return job
