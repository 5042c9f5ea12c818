"""The jobs that find the top of a decomposition, down to its pieces.

A region that has several trials (`labeling.decomposition.trials`) is extracted, tried and split by
separate jobs. One that has a single trial gets one job for all of that, as each step would take little
more than a message to a worker does.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from labeling.builder.budget import Budget
from labeling.builder.labeling_work import summary_only
from labeling.decomposition.cuts import MOST_SAVING, widest_plane_cut
from labeling.decomposition.division import bundle, regions_below
from labeling.decomposition.separator import NO_VERTICES
from labeling.decomposition.tree import Decomposition, Region
from labeling.decomposition.trials import Finding, Hints, Trial, best_of, hints_below, next_trials
from labeling.graph.adjacency import Adjacency, induced
from labeling.graph.search import components
from labeling.schemes.building import Construction
from labeling_cluster import Job, Output

_BYTES_A_VERTEX = 300  # at a job's peak, in a graph as sparse as a mesh


class Divider:
    """Makes each region's jobs when the region above it is split. The `budget` sees every separator."""

    def __init__(self, size: int, r: int, construction: Construction, budget: Budget) -> None:
        self._r, self._construction, self._budget = r, construction, budget
        self._order = np.arange(size, dtype=np.uint32)
        self._regions: list[Region] = []
        self.splits: list[Job] = []
        self._work_done = 0.0
        self._work_left = self._work_below(size)

    @property
    def done(self) -> float:
        """About what share of the work is done."""
        return self._work_done / max(self._work_done + self._work_left, 1)

    def first_job(self, graph: Output) -> Job:
        """The job that parts the components of the whole graph."""
        return self._split_job(Region(0, self._order.size, 0), graph, NO_VERTICES, Hints(), [])

    def top(self) -> Decomposition:
        """The result, once every job has run."""
        return Decomposition.down_to_pieces(self._order, self._regions)

    def _work_below(self, size: int) -> float:
        return size * math.ceil(math.log2(size / self._r)) if size > self._r else 0

    def _count_work(self, work: float) -> None:
        self._work_done += work
        self._work_left -= work

    def _widest_cut(self, region: Region) -> int:
        """The search for a cut stops here, as the budget would refuse it and no paths could replace it.

        In a graph without small cuts, finishing that search would take most of the time.
        """
        too_many = self._budget.too_many(self._construction, region.size)
        return max(too_many, math.ceil(widest_plane_cut(region.size)))

    def _jobs_for(
        self, region: Region, places: slice, parent: list[Output], hints: Hints
    ) -> list[Job]:
        """The first jobs for the `places` of a region whose graph and new order are `parent`."""
        hints = hints._replace(ceiling=self._widest_cut(region) / MOST_SAVING)
        trials = next_trials(region.size, self._construction.prices, hints, [])
        if len(trials) > 1:
            first = _job("extract", region, "", _extract, (places,), parent, 1)
            jobs = self._trial_jobs(region, first[0], hints, trials, [], [])
        else:
            first = _job("divide", region, "", _divide, (trials[0], self._r, places), parent, 2)
            first.then, jobs = functools.partial(self._divided, region, first, hints), [first]
            self.splits.append(first)
        first.memory = _BYTES_A_VERTEX * max(region.size, parent[1].job.size)
        return jobs

    def _divided(self, region: Region, job: Job, hints: Hints, summary: Any) -> list[Job]:
        best, parted = summary
        self._count_work(region.size)
        return self._descend(
            self._separated(region, best), job[1], job, hints_below(hints, best), parted
        )

    def _trial_jobs(
        self,
        region: Region,
        graph: Output,
        hints: Hints,
        trials: list[Trial],
        earlier: list[Finding],
        after: list[Job],
    ) -> list[Job]:
        """One round of `trials`. The last job to end leads to the next round, or to the split."""
        jobs = [
            _job("cut", region, f", {name}", summary_only, (run,), [graph], 0)
            for name, run in trials
        ]
        found: dict[int, Finding] = {}

        def note(place: int, finding: Finding) -> list[Job]:
            found[place] = finding
            self._count_work(0 if earlier else region.size / len(jobs))
            if len(found) < len(jobs):
                return []
            findings = [*earlier, *(found[place] for place in sorted(found))]
            if more := next_trials(region.size, self._construction.prices, hints, findings):
                return self._trial_jobs(region, graph, hints, more, findings, jobs)
            best = best_of(findings)
            separated, below = self._separated(region, best), hints_below(hints, best)
            return [
                self._split_job(separated, graph, best.separator.vertices(), below, after + jobs)
            ]

        for place, job in enumerate(jobs):
            job.then, job.after = functools.partial(note, place), after
        return jobs

    def _separated(self, region: Region, best: Finding) -> Region:
        paths, hubs = tuple(path.size for path in best.separator.paths), best.separator.hubs.size
        if best.score == np.inf and not hubs:  # every search was given up
            hubs = min(self._widest_cut(region), region.size)
        region = region._replace(paths=paths, hubs=hubs)
        self._budget.spend(self._construction, region)
        return region

    def _split_job(
        self, region: Region, graph: Output, separator: np.ndarray, below: Hints, after: list[Job]
    ) -> Job:
        job = _job("split", region, "", _split, (separator, self._r), [graph], 1)
        job.then, job.after = functools.partial(self._descend, region, graph, job, below), after
        self.splits.append(job)
        return job

    def _descend(
        self, region: Region, graph: Output, split: Job, hints: Hints, parted: Any
    ) -> list[Job]:
        """Take in how `split` has `parted` a region, and return the jobs for the regions below it."""
        order, groups = parted
        run = self._order[region.start : region.stop]
        run[:] = run[order]
        self._regions.append(region)
        self._work_left -= self._work_below(region.size) - (region.size if region.depth else 0)
        jobs = []
        for below in regions_below(region, groups, self._r):
            if below.is_piece:
                self._regions.append(below)
                continue
            places = slice(below.start - region.start, below.stop - region.start)
            jobs += self._jobs_for(below, places, [graph, split[0]], hints)
            self._work_left += self._work_below(below.size)
        return jobs


def region_name(region: Region) -> str:
    """A name that is the same in every run of a build."""
    return f"region {region.depth}.{region.start}"


def _job(
    kind: str,
    region: Region,
    detail: str,
    function: Any,
    args: Any,
    inputs: Sequence[Output],
    outputs: int,
) -> Job:
    name, memory = f"{kind} of {region_name(region)}{detail}", _BYTES_A_VERTEX * region.size
    return Job(kind, name, function, args, inputs, outputs, region.size, memory)


def _divide(
    trial: Trial, r: int, places: slice, parent: Adjacency, order: np.ndarray
) -> tuple[Any, list[Any]]:
    region = induced(parent, order[places])
    finding = trial.run(region)
    parted, outputs = _split(finding.separator.vertices(), r, region)
    return (finding, parted), [*outputs, region]


def _split(separator: np.ndarray, r: int, region: Adjacency) -> tuple[Any, list[Any]]:
    rest, groups = bundle(*components(region, separator), r)
    order = np.concatenate((separator, rest))
    return (order, groups), [order]


def _extract(places: slice, region: Adjacency, order: np.ndarray) -> tuple[Any, list[Any]]:
    return None, [induced(region, order[places])]
