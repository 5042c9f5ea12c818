"""Sharing a batch between threads. Each call starts its own, so nothing is left to break a fork."""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from labeling.errors import LabelingError

_Made = TypeVar("_Made")


def core_count() -> int:
    """The cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def positive_count(value: Any, name: str) -> int:
    """An option that counts something."""
    if isinstance(value, bool) or not hasattr(value, "__index__") or value < 1:
        raise LabelingError(f"{name} must be a whole number of at least 1, not {value!r}")
    return int(value)


def thread_count(threads: int | None) -> int:
    """The `threads` option, with its default."""
    return core_count() if threads is None else positive_count(threads, "threads")


def per_thread(make: Callable[[], _Made]) -> Callable[[], _Made]:
    """A function that gives each thread its own result of `make`, made when it first asks."""
    local = threading.local()

    def own() -> _Made:
        if not hasattr(local, "made"):
            local.made = make()
        return local.made

    return own


def for_each_with(
    new_room: Callable[[], Any], work: Callable[[Any, int], None], items: Sequence[int]
) -> None:
    """`for_each` on every core. Each thread makes its own room, and passes it to `work`."""
    room = per_thread(new_room)
    for_each(lambda item: work(room(), item), items, core_count())


def for_each(work: Callable[[int], None], items: Sequence[int], threads: int) -> None:
    """Do `work` for every item, on this thread and up to `threads - 1` more."""
    waiting = iter(items)

    def drain() -> None:
        try:
            for item in waiting:
                work(item)
        finally:
            for _ in waiting:  # after an error or Ctrl-C, the other threads stop too
                pass

    others = min(threads, len(items)) - 1
    if others < 1:
        return drain()
    with ThreadPoolExecutor(others) as pool:
        started = [pool.submit(drain) for _ in range(others)]
        drain()
    for future in started:
        future.result()
