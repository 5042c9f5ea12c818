"""Sharing a batch between threads. Each call starts its own, so nothing is left to break a fork."""

import threading
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from labeling._support.arguments import positive_count
from labeling._support.interrupts import Background, stop_if_abandoned
from labeling._support.limits import core_count

_Made = TypeVar("_Made")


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
    """Do `work` for every item, on this thread and up to `threads - 1` more.

    Ctrl-C is heeded whenever `work` runs Python code on this thread, and stops the other threads too.
    """
    if min(threads, len(items)) <= 1:
        for item in items:
            stop_if_abandoned()
            work(item)
        return
    waiting = iter(items)
    errors: list[Exception] = []

    def drain() -> None:
        try:
            for item in waiting:
                if errors:
                    return
                stop_if_abandoned()
                work(item)
        except Exception as error:
            errors.append(error)

    others: list[Background] = []
    try:
        others.extend(Background(drain) for _ in range(min(threads, len(items)) - 1))
        drain()
        for other in others:
            other.result()
    finally:
        for other in others:
            other.is_abandoned = True
    if errors:
        raise errors.pop(0)
