"""The JSON report of a build's jobs. docs/guide/cluster.md describes it."""

import contextlib
import dataclasses
import json
import os
import time
from collections.abc import Iterator
from typing import Any

from labeling._support.atomic import replacing
from labeling_cluster import Record


def pass_suffix(turn: int) -> str:
    """Return the suffix for the names of a pass's phases and jobs. The first pass, 0, has none."""
    return f" (pass {turn + 1})" if turn else ""


class Report:
    """What a build has done so far: facts about it, the seconds of each phase, and its jobs."""

    def __init__(self) -> None:
        self.facts: dict[str, Any] = {}
        self.phases: dict[str, float] = {}
        self._timed = 0.0  # the seconds that have been counted towards any phase
        self._passes: list[tuple[float, dict[str, Record]]] = []

    def watch(self, records: dict[str, Record]) -> None:
        """Include the records of a scheduler that starts now."""
        self._passes.append((time.perf_counter(), records))

    @property
    def jobs(self) -> list[Record]:
        """The records of all passes, with unique names, and times that count from the first pass."""
        jobs = []
        for turn, (began, records) in enumerate(self._passes):
            suffix = pass_suffix(turn)
            for record in records.values():
                renamed = dataclasses.replace(
                    record,
                    name=record.name + suffix,
                    start=record.start + began - self._passes[0][0],
                    dependencies={name + suffix: n for name, n in record.dependencies.items()},
                )
                jobs.append(renamed)
        return jobs

    @contextlib.contextmanager
    def timing(self, phase: str) -> Iterator[None]:
        """Add the time of the `with` block to `phase`, except for that of any phase timed inside it."""
        started = time.perf_counter() - self._timed
        try:
            yield
        finally:
            seconds = time.perf_counter() - self._timed - started
            self.phases[phase] = self.phases.get(phase, 0) + seconds
            self._timed += seconds

    def write(self, path: str | os.PathLike[str]) -> None:
        """Save the report."""
        jobs = list(map(dataclasses.asdict, self.jobs))
        with replacing(path) as file:
            whole = self.facts | {"phase_seconds": self.phases, "jobs": jobs}
            file.write(json.dumps(whole, indent=1).encode() + b"\n")
