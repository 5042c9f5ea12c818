"""The workers of one build, started when the first job needs them."""

import contextlib
import os
from collections.abc import Iterator

from labeling._support.limits import core_count, memory_bytes
from labeling.builder.options import Options
from labeling.builder.report import Report
from labeling.errors import LabelingError
from labeling_cluster import (
    ClusterError,
    Limits,
    NoWorkerError,
    Pool,
    Scheduler,
    Software,
    open_pool,
)

_WAIT_VARIABLE = "LABELING_WAIT_SECONDS"


class Workers:
    """One pool of workers, with a new scheduler for each pass over it. `workers_for` makes one."""

    def __init__(self, options: Options, report: Report, stack: contextlib.ExitStack) -> None:
        self._options, self.report, self._stack = options, report, stack
        self._pool: Pool | None = None

    def scheduler(self, software: Software) -> Scheduler:
        """Return a new scheduler, whose jobs go into the report.

        The first call starts the pool with its `software`. Later calls ignore theirs.
        """
        if self._pool is None:
            with self.report.timing("start"):
                workers, address = self._options.workers, self._options.address
                opening = open_pool(workers, address, core_count(), software, _limits())
                self._pool = self._stack.enter_context(opening)
        scheduler = Scheduler(self._pool, fatal=(LabelingError,))
        self.report.watch(scheduler.records)
        return scheduler

    def dismiss(self) -> None:
        """End the workers once the last job is done. A connection to Ray stays open."""
        if self._pool is not None:
            with self.report.timing("stop"):
                self._pool.close()


def _limits() -> Limits:
    """Return the memory that the workers may take, and how long to wait for a cluster to give one."""
    if (asked := os.environ.get(_WAIT_VARIABLE)) is None:
        return Limits(memory_bytes())
    with contextlib.suppress(ValueError):
        if float(asked) > 0:
            return Limits(memory_bytes(), float(asked))
    raise LabelingError(f"{_WAIT_VARIABLE} must be a positive number of seconds, not {asked!r}")


@contextlib.contextmanager
def workers_for(options: Options, report: Report) -> Iterator[Workers]:
    """Yield workers that are stopped when the `with` block ends. Failures become `LabelingError`s.

    Finish the output inside the block, so that it is safe even if disconnecting from Ray goes wrong.
    """
    try:
        with contextlib.ExitStack() as stack:
            yield Workers(options, report, stack)
            with report.timing("stop"):
                stack.close()
    except NoWorkerError as error:
        raise LabelingError(f"{error}. To wait longer, set {_WAIT_VARIABLE}") from error
    except ClusterError as error:
        raise LabelingError(str(error)) from error
