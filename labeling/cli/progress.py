"""Progress by phase: bars on a terminal, and plain lines anywhere else."""

import contextlib
import datetime
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

from labeling.cli.output import say

_SECONDS_BETWEEN_LINES = 5


@contextlib.contextmanager
def showing_progress() -> Iterator[Callable[[str, float], None]]:
    """Yield a function that shows progress, given the name of a phase and the fraction that is done."""
    if not sys.stderr.isatty():
        yield _Lines()
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.SpinnerColumn(),
        progress.TextColumn("{task.description}"),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TextColumn("{task.fields[left]}"),
    )
    with progress.Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bars:
        tasks: dict[str, tuple[Any, float]] = {}

        def show(phase: str, done: float) -> None:
            if phase not in tasks:
                tasks[phase] = bars.add_task(phase, total=1, left=""), time.monotonic()
            task, began = tasks[phase]
            bars.update(task, completed=done, left=_time_left(time.monotonic() - began, done))

        yield show


class _Lines:
    """Shows progress as plain lines: one every few seconds, and one at the end of each phase."""

    def __init__(self) -> None:
        self._phase = ""
        self._began = self._said = 0.0
        self._ended = False

    def __call__(self, phase: str, done: float) -> None:
        now = time.monotonic()
        if phase != self._phase:
            self._phase, self._began, self._said, self._ended = phase, now, now, False
        if not self._ended and (done >= 1 or now - self._said >= _SECONDS_BETWEEN_LINES):
            self._said, self._ended = now, done >= 1
            say(f"{phase}: {int(100 * done)}%, {_time_left(now - self._began, done)}")


def _time_left(seconds: float, done: float) -> str:
    if done >= 1:
        return f"took {seconds:.1f} s"
    if done <= 0:
        return "starting"
    return f"about {datetime.timedelta(seconds=round(seconds * (1 - done) / done))} remaining"
