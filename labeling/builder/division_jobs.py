"""The jobs that find the top of a decomposition, from the whole graph down to its pieces.

Each region goes through three steps:

1. *extract* takes the region's graph out of its parent's.
2. *cut* runs a trial, which is one way to look for a separator (`labeling.decomposition.trials`).
3. *split* removes the best separator, and groups the components that are left. A group of at most r
   vertices is a piece, and any other is a region that goes through the same steps.

A region with several trials gets a job for each step and each trial. A region with a single trial gets
one *divide* job for all three steps, as each would take little longer than a message to a worker.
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
from labeling.decomposition.separator import NO_VERTICES, Candidate
from labeling.decomposition.tree import Decomposition, Region
from labeling.decomposition.trials import Hints, Trial, best_of, hints_below, next_trials
from labeling.graph.adjacency import Adjacency, induced
from labeling.graph.search import components
from labeling.schemes.building import Construction
from labeling_cluster import Job, Output

_BYTES_A_VERTEX = 300  # the peak memory of a job, in a graph as sparse as a mesh


class Divider:
    """Makes the jobs for each region once its parent is split, and collects their results.

    It runs in the driver, and charges every separator to the `budget`. For the progress bar, a region
    counts as one unit of work for each vertex and each halving that is left until it has `r` vertices.
    """

    def __init__(self, size: int, r: int, construction: Construction, budget: Budget) -> None:
        self._r, self._construction, self._budget = r, construction, budget
        self._order = np.arange(size, dtype=np.uint32)
        self._regions: list[Region] = []
        self.splits: list[Job] = []
        self._work_done = 0.0
        self._work_left = self._work_below(size)

    @property
    def done(self) -> float:
        """An estimate of the share of the work that is done."""
        return self._work_done / max(self._work_done + self._work_left, 1)

    def first_job(self, graph: Output) -> Job:
        """Return the job that splits the whole graph into its components. All others follow from it."""
        return self._split_job(Region(0, self._order.size, 0), graph, NO_VERTICES, Hints(), [])

    def top(self) -> Decomposition:
        """Return the top of the decomposition, once every job has run."""
        return Decomposition.down_to_pieces(self._order, self._regions)

    def _split_job(
        self, region: Region, graph: Output, separator: np.ndarray, below: Hints, after: list[Job]
    ) -> Job:
        """Return the job that removes `separator` from a region. Its result goes to `_descend`."""
        job = _job("split", region, "", _split, (separator, self._r), [graph], 1)
        job.then, job.after = functools.partial(self._descend, region, graph, job, below), after
        self.splits.append(job)
        return job

    def _descend(
        self, region: Region, graph: Output, split: Job, hints: Hints, grouping: Any
    ) -> list[Job]:
        """Record the `grouping` that the job `split` found, and return the jobs for the next level."""
        order, groups = grouping
        run = self._order[region.start : region.stop]
        run[:] = run[order]
        self._regions.append(region)
        # The region's trials have already been counted as done. The root has none.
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

    def _jobs_for(
        self, region: Region, places: slice, parent: list[Output], hints: Hints
    ) -> list[Job]:
        """Return the first jobs for a region.

        `parent` holds the graph of the region above and the order that its split gave to its vertices.
        This region's vertices are at `places` in that order.
        """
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
        """Record the result of a divide job, and return the jobs for the regions below."""
        best, grouping = summary
        self._count_work(region.size)
        separated = self._separated(region, best)
        return self._descend(separated, job[1], job, hints_below(hints, best), grouping)

    def _trial_jobs(
        self,
        region: Region,
        graph: Output,
        hints: Hints,
        trials: list[Trial],
        earlier: list[Candidate],
        after: list[Job],
    ) -> list[Job]:
        """Return a job for each of one round of `trials`. `earlier` has the candidates of past rounds.

        When the last of them ends, its callback returns the next round, or else the split job.
        """
        jobs = [
            _job("cut", region, f", {name}", summary_only, (run,), [graph], 0)
            for name, run in trials
        ]
        found: dict[int, Candidate] = {}

        def note(place: int, candidate: Candidate) -> list[Job]:
            found[place] = candidate
            self._count_work(0 if earlier else region.size / len(jobs))
            if len(found) < len(jobs):
                return []
            candidates = [*earlier, *(found[place] for place in sorted(found))]
            if more := next_trials(region.size, self._construction.prices, hints, candidates):
                return self._trial_jobs(region, graph, hints, more, candidates, jobs)
            best = best_of(candidates)
            separated, below = self._separated(region, best), hints_below(hints, best)
            separator = best.separator.vertices()
            return [self._split_job(separated, graph, separator, below, after + jobs)]

        for place, job in enumerate(jobs):
            job.then, job.after = functools.partial(note, place), after
        return jobs

    def _separated(self, region: Region, best: Candidate) -> Region:
        """Return `region` with the sizes of its `best` separator, and charge that to the budget."""
        paths, hubs = tuple(path.size for path in best.separator.paths), best.separator.hubs.size
        if best.score == np.inf and not hubs:  # every search was given up
            hubs = min(self._widest_cut(region), region.size)
        region = region._replace(paths=paths, hubs=hubs)
        self._budget.spend(self._construction, region)
        return region

    def _widest_cut(self, region: Region) -> int:
        """Return the number of hubs at which the search for a cut of `region` is given up.

        The budget would refuse a wider cut, and no paths could replace it. In a graph without small
        cuts, finishing that search would take most of the build's time.
        """
        too_many = self._budget.too_many(self._construction, region.size)
        return max(too_many, math.ceil(widest_plane_cut(region.size)))

    def _work_below(self, size: int) -> float:
        return size * math.ceil(math.log2(size / self._r)) if size > self._r else 0

    def _count_work(self, work: float) -> None:
        self._work_done += work
        self._work_left -= work


def region_name(region: Region) -> str:
    """Return a name for `region` that is the same in every run of a build."""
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


def _extract(places: slice, region: Adjacency, order: np.ndarray) -> tuple[Any, list[Any]]:
    """Output the graph of the vertices at `places` in the `order` of `region`."""
    return None, [induced(region, order[places])]


def _split(separator: np.ndarray, r: int, region: Adjacency) -> tuple[Any, list[Any]]:
    """Order a region's vertices, with the separator first and then the groups of components.

    The driver gets that order and the bounds of the groups. The order is also the job's output.
    """
    rest, groups = bundle(*components(region, separator), r)
    order = np.concatenate((separator, rest))
    return (order, groups), [order]


def _divide(
    trial: Trial, r: int, places: slice, parent: Adjacency, order: np.ndarray
) -> tuple[Any, list[Any]]:
    """Extract, cut and split a region. The outputs are its new order and its graph."""
    region = induced(parent, order[places])
    candidate = trial.run(region)
    grouping, outputs = _split(candidate.separator.vertices(), r, region)
    return (candidate, grouping), [*outputs, region]
