"""Decides which job runs next, which outputs are kept, and what is run again after a failure.

Scheduling follows demand: asking for a job asks for the producers of its missing inputs. An output is
dropped once no unfinished job needs it, and one that is lost is simply missing again. A job inherits
the *rank* of the first job that asked for it, and lower ranks run first, so outputs are used soon after
they are made.
"""

import heapq
import itertools
import logging
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from labeling_cluster.jobs import Job, JobFailedError, Outcome, Output, Pool
from labeling_cluster.waiting import Wait

MAX_FAILURES = 4
_MAX_LOSSES = 32  # attempts at one job; more than MAX_FAILURES, as a lost input is not its fault

_log = logging.getLogger("labeling.cluster")


@dataclass
class Record:
    """What a job cost, on its last attempt. Times are seconds from the scheduler's start."""

    name: str
    kind: str
    size: int
    node: str
    start: float
    seconds: float
    cpu_seconds: float
    driver_seconds: float  # spent on its summary
    dependencies: dict[str, int]  # the bytes that it takes from each job that it waits for
    output_bytes: int
    summary_bytes: int
    retries: int


class Scheduler:
    """Runs jobs on a pool. An error of a type in `fatal` is raised as it is, without a retry."""

    def __init__(self, pool: Pool, fatal: tuple[type[Exception], ...] = ()) -> None:
        self.records: dict[str, Record] = {}
        self._pool = pool
        self._fatal = fatal
        self._began = time.perf_counter()
        self._turns = itertools.count()
        self._rank: dict[Job, int] = {}  # of every unfinished job
        self._ranks: Counter[int] = Counter()  # how many unfinished jobs have each rank
        self._missing: dict[Job, set[Output]] = {}
        self._ready: list[tuple[int, int, Job]] = []
        self._started: dict[Job, tuple[float, dict[str, int]]] = {}
        self._consumers: dict[Output, set[Job]] = defaultdict(set)
        self._held: dict[Output, tuple[Any, int]] = {}
        self._held_bytes = 0
        self._attempts: Counter[str] = Counter()
        self._failures: Counter[str] = Counter()

    def run(self, jobs: Iterable[Job], on_done: Callable[[Job], None] = lambda _: None) -> None:
        """Run `jobs`, all that they need, and all that their summaries lead to."""
        for job in jobs:
            self._ask(job, next(self._turns))
        wait = Wait()
        while self._rank:
            ended = self._dispatch() or self._pool.wait(len(self._rank))
            if ended or not self._started:  # a pool that has no worker says so itself
                wait = Wait()
            else:
                wait.mention(f"the job '{next(iter(self._started)).name}' to end")
            for job, outcome in ended:
                if outcome.lost or outcome.failure:
                    self._retry(job, outcome)
                    continue
                first_time = job.name not in self.records
                self._finish(job, outcome, first_time)
                if first_time:
                    on_done(job)

    def _ask(self, wanted: Job, rank: int) -> None:
        """Queue `wanted` with this `rank`, and likewise the producers of every input that it lacks."""
        waiting = [wanted]
        while waiting:
            job = waiting.pop()
            if job not in self._rank:
                self._rank[job] = rank
                self._ranks[rank] += 1
            elif job is not wanted:
                continue
            for output in job.inputs:
                self._consumers[output].add(job)
            missing = [output for output in job.inputs if output not in self._held]
            self._missing[job] = set(missing)
            waiting.extend(output.job for output in reversed(missing))
            if not missing:
                heapq.heappush(self._ready, (self._rank[job], next(self._turns), job))

    def _dispatch(self) -> list[tuple[Job, Outcome]]:
        """Start ready jobs while the pool takes them.

        A job from `given` needs no worker. It is done here, and is returned at once with its outcome.
        """
        while self._ready:
            entry = heapq.heappop(self._ready)
            rank, _, job = entry
            if any(output not in self._held for output in job.inputs):
                self._ask(job, rank)
                continue
            taken = dict.fromkeys((earlier.name for earlier in job.after), 0)
            for output in job.inputs:
                taken[output.job.name] = taken.get(output.job.name, 0) + self._held[output][1]
            start = time.perf_counter() - self._began
            if job.function is None:
                self._started[job] = start, taken
                return [(job, self._pool.keep(job.args[0]))]
            inputs = [self._held[output][0] for output in job.inputs]
            if self._must_wait(job) or not self._pool.start(job, inputs):
                heapq.heappush(self._ready, entry)
                break
            self._started[job] = start, taken
        return []

    def _must_wait(self, job: Job) -> bool:
        """Return whether `job` must wait because the pool has no room for more outputs.

        Jobs of the lowest rank never wait, nor does any job if nothing else is running.
        """
        full = job.outputs and self._started and self._held_bytes > self._pool.room
        return bool(full) and self._rank[job] > min(self._ranks)

    def _finish(self, job: Job, outcome: Outcome, first_time: bool) -> None:
        """Keep a job's outputs, queue the jobs that follow it, drop unneeded outputs and record it."""
        began = time.perf_counter()
        start, taken = self._started.pop(job)
        outputs = [job[place] for place in range(job.outputs)]
        for output, value, size in zip(outputs, outcome.outputs, outcome.output_bytes, strict=True):
            self._drop(output)
            self._held[output] = value, size
            self._held_bytes += size
            for consumer in self._consumers.get(output, ()):
                if output in self._missing[consumer]:
                    self._missing[consumer].remove(output)
                    if not self._missing[consumer]:
                        entry = self._rank[consumer], next(self._turns), consumer
                        heapq.heappush(self._ready, entry)
        rank = self._rank.pop(job)
        del self._missing[job]
        self._ranks[rank] -= 1
        if not self._ranks[rank]:
            del self._ranks[rank]
        if first_time and job.then:
            for follower in job.then(outcome.summary) or ():
                self._ask(follower, rank)
        for output in job.inputs:
            self._consumers[output].discard(job)
        for output in (*job.inputs, *outputs):
            if not self._consumers[output]:
                del self._consumers[output]
                self._drop(output)
        self.records[job.name] = Record(
            job.name,
            job.kind,
            job.size,
            outcome.node,
            start,
            outcome.seconds,
            outcome.cpu_seconds,
            time.perf_counter() - began,
            taken,
            sum(outcome.output_bytes),
            outcome.summary_bytes,
            self._attempts[job.name],
        )
        self._attempts[job.name] += 1

    def _retry(self, job: Job, outcome: Outcome) -> None:
        """Queue a job again after a failure or a lost input. Raise if that is fatal or too frequent."""
        if isinstance(outcome.error, self._fatal):
            raise outcome.error
        del self._started[job]
        self._attempts[job.name] += 1
        if not outcome.lost:
            self._failures[job.name] += 1
        cause = outcome.failure or f"the output of {job.inputs[outcome.lost[0]].job.name} was lost"
        if self._failures[job.name] >= MAX_FAILURES or self._attempts[job.name] >= _MAX_LOSSES:
            message = f"{job.name} failed {self._attempts[job.name]} times, last with {cause}"
            raise JobFailedError(message) from outcome.error
        _log.warning("Running %s again: %s", job.name, cause)
        for place in outcome.lost:
            self._drop(job.inputs[place])
        self._ask(job, self._rank[job])

    def _drop(self, output: Output) -> None:
        self._held_bytes -= self._held.pop(output, (None, 0))[1]
