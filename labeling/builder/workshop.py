"""The workshop, through which a scheme has the workers of a build do its work.

A scheme hands over a cover, which is a graph to label together with the way to label it.
`JobWorkshop._label` first divides that graph into pieces (`division_jobs`) and then labels the pieces
(`labeling_jobs`). Each result goes to the spool, and what an earlier run left there is not done again.
"""

import functools
import logging
import zlib
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from labeling._support.rows import Rows, join_rows
from labeling.builder.budget import Budget
from labeling.builder.division_jobs import Divider
from labeling.builder.earlier import Earlier, Levels
from labeling.builder.labeling_jobs import piece_jobs
from labeling.builder.labeling_work import summary_only
from labeling.builder.options import Options
from labeling.builder.report import pass_suffix
from labeling.builder.spool import Finished, Receipt, Sieve, Spool
from labeling.builder.warm_up import software_for, software_with
from labeling.builder.workers import Workers
from labeling.decomposition.ancestry import ancestry_of
from labeling.decomposition.division import divided, in_runs
from labeling.decomposition.elimination import Ranking, tree_of
from labeling.decomposition.recursion import decompose
from labeling.decomposition.reuse import in_core, reused
from labeling.decomposition.tree import Decomposition, settled_in
from labeling.graph.adjacency import Adjacency, induced, induced_range
from labeling.schemes.building import Construction, Counts, Cover, RowWise
from labeling_cluster import Job, Scheduler, Software, given

Progress = Callable[[str, float], None]
"""A callback that takes the name of the current phase, and the share of it that is done."""

_FEWEST_PIECES = 8

_log = logging.getLogger("labeling")


class Labelled(NamedTuple):
    """A cover whose pieces are all in the spool."""

    decomposition: Decomposition
    receipts: list[Receipt]
    spool: Spool
    copies: np.ndarray | None
    nodes: (
        np.ndarray | None
    )  # the number in the file of each vertex of the cover, if that is another


class _Pass(NamedTuple):
    """The settings for labelling one cover. `r` is the most vertices in a piece."""

    r: int
    budget: Budget
    seed: int
    spool: Spool
    progress: Progress
    like: Earlier | None = None


class JobWorkshop:
    """The `labeling.schemes.building.Workshop` of one build, where its methods are described.

    `labelled` collects the covers from which the driver writes the file. The workers are set up with
    `software` or, if that is None, with what the first cover needs. The graph has `size` nodes, and
    `seed` is that of the records' checksums.
    """

    def __init__(
        self,
        options: Options,
        workers: Workers,
        software: Software | None,
        spool: Spool,
        size: int,
        seed: int,
        progress: Progress,
        like: Earlier | None = None,
    ) -> None:
        self.labelled: list[Labelled] = []
        self._options, self._workers, self._software = options, workers, software
        self._spool, self._seed, self._progress, self._like = spool, seed, progress, like
        self.levels_kept: Levels | None = None  # what `levels` found, for a later build like this
        self.is_like = False  # whether a cover has made use of `like`
        self._report = workers.report
        self._budget = Budget(options.size_limit(size), size)
        self._r = options.r(size)

    def label(self, cover: Cover) -> list[Counts]:
        turn = len(self.labelled)
        how = _Pass(
            self._piece_size(cover),
            self._budget,
            self._seed,
            self._spool.of_cover(turn),
            lambda phase, done: self._progress(phase + pass_suffix(turn), done),
            self._like,
        )
        self.labelled.append(self._label(cover, how))
        return [receipt.counts for receipt in self.labelled[-1].receipts]

    def _piece_size(self, cover: Cover) -> int:
        """Return r for a cover. A small core still gets several pieces if the whole graph would."""
        if cover.folding is None or cover.decomposition or self._options.piece_size:
            return self._r
        core, folded = cover.graph.size, cover.folding.folds.member.size
        return min(
            self._r, max(self._r * core // max(core + folded, 1), core // _FEWEST_PIECES) + 1
        )

    def levels(self, graph: Adjacency, construction: Construction) -> np.ndarray:
        checksum, like = zlib.crc32(graph.head.data, zlib.crc32(graph.first_out.data)), self._like
        if like and like.levels.checksum == checksum and like.levels.values.size == graph.size:
            _log.info("Reused the decomposition of %s.", like.name)
            self.is_like, self.levels_kept = True, like.levels
        else:
            self.levels_kept = Levels(checksum, self._searched_levels(graph, construction))
        return self.levels_kept.values.astype(np.int64)

    def _searched_levels(self, graph: Adjacency, construction: Construction) -> np.ndarray:
        cover, size = Cover(graph, construction), graph.size
        budget = Budget(self._budget.limit, size)
        how = _Pass(self._options.r(size), budget, 0, self._spool, self._progress)
        with self._report.timing("divide"):
            scheduler = self._workers.scheduler(self._software or software_for(cover))
            top = _divide(cover, how, scheduler)[0]
        order, ordered = top.order.copy(), induced(graph, top.order)
        spans = [(own[-1].start + settled_in(own), own[-1].stop) for own in top.piece_lineages]
        tasks = [(induced_range(ordered, *span), construction.prices) for span in spans]
        for (start, stop), own in zip(spans, self.map("divide", decompose, tasks), strict=True):
            order[start:stop] = order[start:stop][own.order]
        tree, levels = tree_of(graph, Ranking(order, np.zeros(size, bool)), 0), np.empty_like(order)
        levels[tree.order] = ancestry_of(tree.regions).level
        return levels

    def bodies(self, cover: Cover, wanted: np.ndarray) -> Rows:
        size, sieve = cover.graph.size, Sieve(cover.graph.size, wanted)
        if wanted.size:
            # Most of these labels never reach the file, so a limit below the default is ignored.
            budget = Budget(max(self._options.size_limit(size), Options().size_limit(size)), size)
            self._label(cover, _Pass(Options().r(size), budget, 0, sieve, self._progress))
        return join_rows(wanted.size, sieve.kept, np.dtype(np.uint8))

    def map(self, kind: str, function: Callable[..., Any], tasks: Sequence[Any]) -> list[Any]:
        results: dict[int, Any] = {}
        jobs = []
        for place, task in enumerate(tasks):
            keep = functools.partial(results.__setitem__, place)
            jobs.append(Job(kind, f"{kind} {place}", summary_only, (function, *task), then=keep))
        if jobs:
            with self._report.timing(kind):
                self._workers.scheduler(self._software or software_with(lambda: None)).run(
                    jobs, lambda _: self._progress(f"Building ({kind})", len(results) / len(jobs))
                )
        return [results[place] for place in range(len(jobs))]

    def _label(self, cover: Cover, how: _Pass) -> Labelled:
        """Divide a cover into pieces, and label each piece that is not in the spool yet."""
        # Workers start only if there is a job for them, which a resumed build may not have.
        scheduler = functools.cache(
            lambda: self._workers.scheduler(self._software or software_for(cover))
        )
        with self._report.timing("divide"):
            earlier, splits = how.spool.top(), list[Job]()
            top = self._known_top(cover, how) or earlier
            if top is None:
                top, splits = _divide(cover, how, scheduler())
            if earlier is None:
                how.spool.keep_top(top)
        done = {} if earlier is None else self._reused(top, how.spool)

        def keep(piece: int, finished: Finished) -> None:
            how.spool.keep(piece, finished)
            done[piece] = finished.receipt, finished.decomposition

        if len(done) < len(top.piece_lineages):
            with self._report.timing("label"):
                graph = given("the graph to label", cover.graph)
                graph.job.after = splits
                jobs = piece_jobs(
                    top,
                    graph,
                    cover,
                    how.seed,
                    dict(enumerate(top.pieces)) or {piece: own for piece, (_, own) in done.items()},
                )
                for piece, job in enumerate(jobs):
                    job.then = functools.partial(keep, piece)
                unfinished = [job for piece, job in enumerate(jobs) if piece not in done]
                _run(scheduler(), unfinished, how.progress)
        receipts = [done[piece][0] for piece in sorted(done)]
        nodes = cover.folding.kept if cover.folding else cover.numbers
        return Labelled(top, receipts, how.spool, cover.copies, nodes)

    def _known_top(self, cover: Cover, how: _Pass) -> Decomposition | None:
        """Return the top of the cover's decomposition, or None if it needs a search for separators.

        It needs none if the construction has no separators, if the cover brings its own decomposition,
        or if the build is like an earlier one.
        """
        construction, whole = cover.construction, cover.decomposition
        if isinstance(construction, RowWise):
            return in_runs(cover.graph.size, construction.rows_a_job)
        if whole is None and cover.copies is None and how.like and (standing := how.like.standing):
            self.is_like = True
            standing = in_core(standing, cover.folding) if cover.folding else standing
            whole, regions, vertices = reused(
                cover.graph, standing, construction.prices, how.r, self.map
            )
            self._report.facts |= {"redone_regions": regions, "redone_vertices": vertices}
            if regions:
                _log.warning(
                    f"The paths in {regions:,} of the regions of {how.like.name} no longer pay, so "
                    f"{vertices / cover.graph.size if whole else 1:.0%} of the graph is decomposed anew."
                )
            else:
                _log.info("Reused the decomposition of %s.", how.like.name)
        return whole and divided(whole, how.r, functools.partial(how.budget.spend, construction))

    def _reused(
        self, top: Decomposition, spool: Spool
    ) -> dict[int, tuple[Receipt, Decomposition | None]]:
        """Return the pieces that an earlier run finished, by number, and tell the user about them."""
        sizes, facts = [lineage[-1].size for lineage in top.piece_lineages], self._report.facts
        found = enumerate(map(spool.earlier, range(len(sizes))))
        done = {piece: own for piece, own in found if own}
        facts["reused_pieces"] = facts.get("reused_pieces", 0) + len(done)
        share = sum(sizes[piece] for piece in done) / max(top.order.size, 1)
        _log.warning(
            f"Resuming: reused the division and {len(done):,} of {len(sizes):,} pieces "
            f"({share:.0%} of the vertices) from an earlier run."
        )
        return done


def _divide(cover: Cover, how: _Pass, scheduler: Scheduler) -> tuple[Decomposition, list[Job]]:
    """Search for the top of the decomposition. Return it, and the jobs that split its regions."""
    assert not isinstance(cover.construction, RowWise)
    divider = Divider(cover.graph.size, how.r, cover.construction, how.budget)
    how.progress("Dividing", 0)
    first = divider.first_job(given("the graph to divide", cover.graph))
    scheduler.run([first], lambda _: how.progress("Dividing", divider.done))
    how.progress("Dividing", 1)
    return divider.top(), divider.splits


def _run(scheduler: Scheduler, jobs: list[Job], progress: Progress) -> None:
    """Run the jobs of the pieces and all that they depend on, and report the share of work done."""
    left = total = max(sum(job.work for job in _with_producers(jobs)), 1)

    def advance(job: Job) -> None:
        nonlocal left
        left -= job.work
        progress("Labelling", 1 - left / total)

    progress("Labelling", 0)
    scheduler.run(jobs, advance)


def _with_producers(jobs: list[Job]) -> set[Job]:
    """Return `jobs` and every job whose output they need, directly or not."""
    found, waiting = set(jobs), list(jobs)
    while waiting:
        producers = {output.job for output in waiting.pop().inputs} - found
        found |= producers
        waiting.extend(producers)
    return found
