"""Shares the cores and the memory between requests, so that a large one never holds up a small one.

Quick work runs at once, on the event loop. Other work runs on threads, a few steps at a time. Large work
may use only some of the threads, and must first reserve the memory for its reply, which is kept whole
because VROOM cannot read a reply in chunks.
"""

import asyncio
import contextlib
import time
from collections import deque
from collections.abc import AsyncIterator, Iterator
from concurrent.futures import ThreadPoolExecutor

from labeling._support.limits import core_count, memory_bytes
from labeling._support.sizes import in_units
from labeling.server.parsing import OsrmError
from labeling.server.services import CELL_BYTES, Work

_SMALL_BYTES = 1 << 20
_LEAST_BUDGET = 1 << 27
_TABLES_IN_BUDGET = 2.5  # so that two of the largest leave room for others
_TURN_SECONDS = 0.01


class Scheduler:
    """Runs the work of all requests. A large one waits at most `patience` seconds for its memory."""

    def __init__(self, most_coordinates: int, patience: float) -> None:
        wanted = int(_TABLES_IN_BUDGET * 2 * CELL_BYTES * most_coordinates**2)
        self.budget = min(max(wanted, _LEAST_BUDGET), memory_bytes() // 2)
        self.reserved, self._patience = 0, patience
        self._threads = ThreadPoolExecutor(2 * core_count())
        self._large_turns = asyncio.Semaphore(core_count())
        self._released: set[asyncio.Event] = set()

    @contextlib.asynccontextmanager
    async def reply_of(self, work: Work) -> AsyncIterator[deque[bytes]]:
        """Do the work, and give the parts of its reply. Their memory is reserved during the block."""
        size, parts = work.size if work.size > _SMALL_BYTES else 0, deque[bytes]()
        await self._reserve(size)
        try:
            loop, is_done = asyncio.get_running_loop(), False
            while not is_done:
                async with self._large_turns if size else contextlib.nullcontext():
                    is_done = await loop.run_in_executor(
                        self._threads, _take_turn, work.steps, parts
                    )
            yield parts
        finally:
            parts.clear()
            self.reserved -= size
            for event in self._released if size else ():
                event.set()

    async def _reserve(self, size: int) -> None:
        if size > self.budget:
            cause = (
                f"The reply would take {in_units(size)}, and the limit is {in_units(self.budget)}"
            )
            raise OsrmError("TooBig", cause)
        self._released.add(event := asyncio.Event())
        try:
            async with asyncio.timeout(self._patience):
                while self.reserved + size > self.budget:
                    event.clear()
                    await event.wait()
        except TimeoutError:
            raise OsrmError(
                "Busy", "Other large requests hold the memory: try again", 503
            ) from None
        finally:
            self._released.discard(event)
        self.reserved += size


def _take_turn(steps: Iterator[bytes], parts: deque[bytes]) -> bool:
    """Add to `parts` for a short while, and return whether they are complete."""
    deadline = time.perf_counter() + _TURN_SECONDS
    for part in steps:
        parts.append(part)
        if time.perf_counter() > deadline:
            return False
    return True
