"""Runs a graph of jobs in this process or on Ray actors. It knows nothing about what they compute.

Importing this package does not import Ray; `open_pool` does, when it is asked for actors.
"""

import contextlib
from collections.abc import Iterator

from cluster import session
from cluster.in_process import InProcessPool
from cluster.jobs import ClusterError, Job, JobFailedError, Output, Pool, Software, given
from cluster.scheduler import Record, Scheduler

__all__ = [
    "ClusterError",
    "Job",
    "JobFailedError",
    "Output",
    "Pool",
    "Record",
    "Scheduler",
    "Software",
    "given",
    "open_pool",
]


@contextlib.contextmanager
def open_pool(
    workers: int | None, address: str | None, threads: int, software: Software
) -> Iterator[Pool]:
    """The workers that the options ask for, stopped again at the end of the block.

    With an `address`, or a Ray that the caller runs, they are actors there. Otherwise one worker is
    this thread, several are actors on a new local Ray, and `None` is `threads` threads.
    """
    own = address is None and not session.has_cluster()
    if address is None and (workers == 1 or (workers is None and own)):
        with contextlib.closing(InProcessPool(workers or threads)) as in_process:
            yield in_process
        return
    if own:
        software.warm_up()
    cpus = workers or threads
    with session.local(cpus, software.environment) if own else session.attached(address):
        from cluster.actors import ActorPool

        with contextlib.closing(ActorPool(workers, software, ships_code=not own)) as actors:
            yield actors
