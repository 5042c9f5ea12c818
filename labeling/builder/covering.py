"""One cover, as the driver sees it: divide it, and label its pieces."""

import functools
import logging
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cluster import Job, Scheduler, given
from labeling.builder.dividing import Divider
from labeling.builder.division import Division, Part, division_in_runs, guided_division
from labeling.builder.labeling_jobs import piece_jobs
from labeling.builder.labeling_work import Sealing
from labeling.builder.report import Report
from labeling.builder.spool import Finished, Receipt, Spool
from labeling.errors import LabelingError
from labeling.schemes import Construction, Cover, RowWise
from labeling.sizes import in_units

Progress = Callable[[str, float], None]
"""Is told the phase, and the share of it that is done."""

# The time of each kind of job for one vertex, in searches. It only paces the progress bar.
_SEARCHES = {"send": 0, "slice": 1, "deal": 1, "hubs": 1, "frame": 8, "path": 40}
_SEARCHES_A_PIECE = 80  # and as many to unfold a region

_log = logging.getLogger("labeling")


class Labelled(NamedTuple):
    """A cover whose pieces are all in the spool."""

    division: Division
    receipts: list[Receipt]
    spool: Spool
    copies: np.ndarray | None


class Budget:
    """Refuses a build as soon as the separators found so far pass the limit."""

    def __init__(self, limit: float, vertices: int) -> None:
        self._limit, self._vertices, self._least = limit, vertices, 0.0

    def too_many(self, construction: Construction, size: int) -> int:
        """A number of hubs that passes the limit in a region of `size` vertices, on its own.

        If the region can afford all its vertices as hubs, it is a number that no cut comes near.
        """
        left = size**2 - 2 * self._limit / construction.hub_bytes
        return math.floor(size - math.sqrt(left)) + 2 if left > 0 else size**2

    def spend(self, construction: Construction, region: Part) -> None:
        """Count the entries for a region's separator."""
        paths = len(region.paths) * construction.prices.cheapest_path if region.paths else 0
        hubs = region.hubs + paths
        self._least += construction.hub_bytes * hubs * (region.size - hubs / 2)
        if self._least > self._limit:
            raise LabelingError(
                f"the labels would take an estimated {in_units(self._least)} or more "
                f"({self._least / self._vertices:,.0f} bytes a vertex), over the limit of "
                f"{in_units(self._limit)}: a region of {region.size:,} vertices has no separator "
                f"smaller than {region.separator_size:,}. To build them anyway, raise --max-size "
                "(max_size=)"
            )


class Covering(NamedTuple):
    """What the covers of a build share."""

    r: int
    sealing: Sealing
    budget: Budget
    report: Report
    new_scheduler: Callable[[Cover], Scheduler]

    def label(self, cover: Cover, spool: Spool, progress: Progress) -> Labelled:
        """Fill `spool` with the pieces that it lacks."""
        division = spool.division()
        receipts = {} if division is None else self._reused(division, spool)
        if division is None or len(receipts) < len(division.pieces()):
            scheduler = self.new_scheduler(cover)
            splits: list[Job] = []
            if division is None:
                with self.report.timing("divide"):
                    division, splits = self._divide(cover, scheduler, progress)
                    spool.keep_division(division)
            with self.report.timing("label"):
                jobs = self._jobs(cover, division, splits, spool, receipts)
                _run(scheduler, jobs, progress)
        return Labelled(division, [receipts[i] for i in sorted(receipts)], spool, cover.copies)

    def _reused(self, division: Division, spool: Spool) -> dict[int, Receipt]:
        pieces, facts = division.pieces(), self.report.facts
        found = enumerate(map(spool.receipt, range(len(pieces))))
        receipts = {piece: receipt for piece, receipt in found if receipt}
        facts["reused_pieces"] = facts.get("reused_pieces", 0) + len(receipts)
        share = sum(pieces[piece].size for piece in receipts) / max(division.order.size, 1)
        _log.warning(
            f"Resuming: reused the division and {len(receipts):,} of {len(pieces):,} pieces "
            f"({share:.0%} of the vertices) from an earlier run."
        )
        return receipts

    def _divide(
        self, cover: Cover, scheduler: Scheduler, progress: Progress
    ) -> tuple[Division, list[Job]]:
        if isinstance(cover.construction, RowWise):
            return division_in_runs(cover.graph.size, cover.construction.rows_a_job), []
        spend = functools.partial(self.budget.spend, cover.construction)
        if cover.guide is not None:
            return guided_division(cover.guide, self.r, spend), []
        too_many = functools.partial(self.budget.too_many, cover.construction)
        divider = Divider(cover.graph.size, self.r, cover.construction.prices, spend, too_many)
        progress("Dividing", 0)
        scheduler.run(
            [divider.first_job(given("the graph to divide", cover.graph))],
            lambda _: progress("Dividing", divider.done),
        )
        progress("Dividing", 1)
        return divider.division(), divider.splits

    def _jobs(
        self,
        cover: Cover,
        division: Division,
        splits: list[Job],
        spool: Spool,
        receipts: dict[int, Receipt],
    ) -> list[Job]:
        def keep(piece: int, finished: Finished) -> None:
            spool.keep(piece, finished)
            receipts[piece] = finished.receipt

        graph = given("the graph to label", cover.graph)
        graph.job.after = splits
        jobs = piece_jobs(division, graph, cover, self.sealing)
        for piece, job in enumerate(jobs):
            job.then = functools.partial(keep, piece)
        return [job for piece, job in enumerate(jobs) if piece not in receipts]


def _run(scheduler: Scheduler, jobs: list[Job], progress: Progress) -> None:
    work = {job: _work(job) for job in _with_producers(jobs)}
    left = total = max(sum(work.values()), 1)

    def advance(job: Job) -> None:
        nonlocal left
        left -= work[job]
        progress("Labelling", 1 - left / total)

    progress("Labelling", 0)
    scheduler.run(jobs, advance)


def _with_producers(jobs: list[Job]) -> set[Job]:
    found, waiting = set(jobs), list(jobs)
    while waiting:
        producers = {output.job for output in waiting.pop().inputs} - found
        found |= producers
        waiting.extend(producers)
    return found


def _work(job: Job) -> int:
    hubs = job.args[2] - job.args[1] if job.kind == "hubs" else 1
    return _SEARCHES.get(job.kind, _SEARCHES_A_PIECE) * hubs * job.size
