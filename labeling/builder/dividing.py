"""The jobs that find the r-division.

A large region is extracted, cut in each direction and split by separate jobs. A smaller one gets one job
for all of that, as each step would take little more than a message to a worker does.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from cluster import Job, Output
from labeling.builder.division import Division, Part, bundle, parts_below
from labeling.graph.adjacency import Adjacency, induced
from labeling.graph.search import components
from labeling.separators import corridors
from labeling.separators.choice import choose_separators, directions_for
from labeling.separators.cuts import MOST_SAVING, widest_plane_cut
from labeling.separators.large import (
    CLEARLY,
    Finding,
    Hints,
    cycle_around,
    look_across,
    paths_across,
)
from labeling.separators.separator import NO_VERTICES, Prices, Separator

_DEARER = 1.2
_BYTES_A_VERTEX = 300  # at a job's peak, in a graph as sparse as a mesh


class Divider:
    """Makes each region's jobs when the region above it is split.

    `on_split` sees every region with its separator, and may refuse to go on by raising an error.
    It is sure to refuse `too_many(size)` hubs in a region of that size, so the search for a cut stops
    there. In a graph without small cuts, that search would otherwise take most of the time.
    """

    def __init__(
        self,
        size: int,
        r: int,
        prices: Prices,
        on_split: Callable[[Part], None],
        too_many: Callable[[int], int],
    ) -> None:
        self._too_many = too_many
        self._r = r
        self._prices = prices
        self._on_split = on_split
        self._order = np.arange(size, dtype=np.uint32)
        self._parts: list[Part] = []
        self.splits: list[Job] = []
        self._work_done = 0.0
        self._work_left = self._work_below(size)

    @property
    def done(self) -> float:
        """About what share of the work is done."""
        return self._work_done / max(self._work_done + self._work_left, 1)

    def first_job(self, graph: Output) -> Job:
        """The job that parts the components of the whole graph."""
        root = Part(0, self._order.size, 0, False, 0, 1)
        return self._split_job(root, graph, Separator([], NO_VERTICES), Hints(), [])

    def division(self) -> Division:
        """The result, once every job has run."""
        return Division(self._order, sorted(self._parts, key=lambda part: (part.start, part.depth)))

    def _work_below(self, size: int) -> float:
        return size * math.ceil(math.log2(size / self._r)) if size > self._r else 0

    def _widest_cut(self, region: Part) -> int:
        """Cuts that paths may replace are always finished, whatever their hubs would cost."""
        return max(self._too_many(region.size), math.ceil(widest_plane_cut(region.size)))

    def _refuse_if_uncut(self, region: Part, best: Finding) -> None:
        if best.score == np.inf and not best.separator.hubs.size:
            self._on_split(region._replace(hubs=min(self._widest_cut(region), region.size)))

    def _cut_jobs(self, region: Part, graph: Output, hints: Hints) -> list[Job]:
        jobs: list[Job] = []
        findings: dict[int, Finding] = {}
        directions = directions_for(region.size)

        def add(what: str, function: Any, argument: Any, direction: int) -> Job:
            args = function, self._prices, argument, direction
            job = _job("cut", region, f", {what} {direction}", _summary, args, [graph])
            job.then, job.after = functools.partial(note, len(jobs)), jobs[: len(findings)]
            jobs.append(job)
            return job

        def note(place: int, finding: Finding) -> list[Job]:
            findings[place] = finding
            if place < len(directions):
                self._work_done += region.size / len(directions)
                self._work_left -= region.size / len(directions)
            if len(findings) < len(jobs):
                return []
            best = findings[min(findings, key=lambda tried: (findings[tried].score, tried))]
            hopeful = [d for d in directions if findings[d].guess < CLEARLY * best.score]
            if hopeful and len(jobs) == len(first_step):
                return [add("paths in direction", paths_across, best.score, d) for d in hopeful]
            self._refuse_if_uncut(region, best)
            return [self._split_job(region, graph, best.separator, _below(hints, best), jobs)]

        first_step = [add("direction", look_across, hints, direction) for direction in directions]
        if self._prices.cheapest_cycle < np.inf:
            first_step.append(add("cycle", cycle_around, hints, 0))
        return first_step.copy()

    def _split_job(
        self, region: Part, graph: Output, cut: Separator, below: Hints, after: list[Job]
    ) -> Job:
        region = self._separated(region, cut)
        job = _job("split", region, "", _split, (cut.vertices(), self._r), [graph])
        job.outputs, job.after = 1, after
        job.then = functools.partial(self._descend, region, graph, job, below)
        self.splits.append(job)
        return job

    def _separated(self, region: Part, cut: Separator) -> Part:
        region = region._replace(paths=tuple(path.size for path in cut.paths), hubs=cut.hubs.size)
        self._on_split(region)
        return region

    def _divide_job(self, region: Part, places: slice, inputs: list[Output], hints: Hints) -> Job:
        def descend(summary: Any) -> list[Job]:
            best, parted = summary
            self._work_done += region.size
            self._work_left -= region.size
            self._refuse_if_uncut(region, best)
            separated = self._separated(region, best.separator)
            return self._descend(separated, job[1], job, _below(hints, best), parted)

        job = _job("divide", region, "", _divide, (self._prices, hints, self._r, places), inputs)
        job.outputs, job.then = 2, descend
        self.splits.append(job)
        return job

    def _descend(
        self, region: Part, graph: Output, split: Job, hints: Hints, summary: Any
    ) -> list[Job]:
        order, groups = summary
        run = self._order[region.start : region.stop]
        run[:] = run[order]
        self._parts.append(region)
        self._work_left -= self._work_below(region.size) - (region.size if region.depth else 0)
        jobs = []
        for part in parts_below(region, groups, self._r):
            if part.is_piece:
                self._parts.append(part)
                continue
            places = slice(part.start - region.start, part.stop - region.start)
            hints = hints._replace(ceiling=self._widest_cut(part) / MOST_SAVING)
            if part.size <= corridors.LARGE:
                jobs.append(self._divide_job(part, places, [graph, split[0]], hints))
                jobs[-1].memory = _BYTES_A_VERTEX * region.size
            else:
                extract = _job("extract", part, "", _extract, (places,), [graph, split[0]])
                extract.outputs, extract.memory = 1, split.memory
                jobs += self._cut_jobs(part, extract[0], hints)
            self._work_left += self._work_below(part.size)
        return jobs


def region_name(region: Part) -> str:
    """A name that is the same in every run of a build."""
    return f"region {region.depth}.{region.start}"


def _job(
    kind: str, region: Part, detail: str, function: Any, args: Any, inputs: Sequence[Output]
) -> Job:
    name = f"{kind} of {region_name(region)}{detail}"
    memory = _BYTES_A_VERTEX * region.size
    return Job(kind, name, function, args, inputs, size=region.size, memory=memory)


def _below(hints: Hints, best: Finding) -> Hints:
    if best.separator.paths:
        # Below a separator with paths, a cut that is much dearer is not worth finishing.
        return Hints(expected=_DEARER * best.score)
    return Hints(paths_lost_at=max(best.score, hints.paths_lost_at))


def _divide(
    prices: Prices, hints: Hints, r: int, places: slice, parent: Adjacency, order: np.ndarray
) -> tuple[Any, list[Any]]:
    region = induced(parent, order[places])
    bounds, directions = np.array([0, region.size]), directions_for(region.size)
    separator, scores = choose_separators(
        region, bounds, prices, directions, hints.expected, hints.ceiling
    )
    parted, outputs = _split(separator.vertices(), r, region)
    return (Finding(float(scores[0]), separator), parted), [*outputs, region]


def _summary(function: Any, *args: Any) -> tuple[Any, list[Any]]:
    return function(*args), []


def _split(separator: np.ndarray, r: int, region: Adjacency) -> tuple[Any, list[Any]]:
    rest, groups = bundle(*components(region, separator), r)
    order = np.concatenate((separator, rest))
    return (order, groups), [order]


def _extract(places: slice, region: Adjacency, order: np.ndarray) -> tuple[Any, list[Any]]:
    return None, [induced(region, order[places])]
