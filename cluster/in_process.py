"""Workers that are this thread, or a few more. Threads pay because compiled jobs release the GIL."""

from concurrent import futures
from typing import Any

from cluster.jobs import Job, Outcome, attempt

_ROOM_A_THREAD = 1 << 28


class InProcessPool:
    """See `cluster.jobs.Pool`."""

    def __init__(self, threads: int) -> None:
        self.room = threads * _ROOM_A_THREAD
        self._threads = threads
        self._executor = futures.ThreadPoolExecutor(threads)
        self._running: dict[futures.Future[Outcome], Job] = {}

    def keep(self, value: Any) -> Outcome:
        return attempt(lambda: (None, [value]), ())

    def start(self, job: Job, inputs: list[Any]) -> bool:
        if len(self._running) == self._threads:
            return False
        if self._threads > 1:
            future = self._executor.submit(attempt, job.function, (*job.args, *inputs))
        else:
            future = futures.Future()
            future.set_result(attempt(job.function, (*job.args, *inputs)))
        self._running[future] = job
        return True

    def wait(self, unfinished: int) -> list[tuple[Job, Outcome]]:
        ended, _ = futures.wait(self._running, 1, futures.FIRST_COMPLETED)
        return [(self._running.pop(future), future.result()) for future in ended]

    def close(self) -> None:
        """Let the running jobs end."""
        self._executor.shutdown()
