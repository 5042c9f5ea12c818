"""The JSON report of a build's jobs. docs/cluster.md describes it."""

import contextlib
import dataclasses
import json
import os
import time
from collections.abc import Iterator
from typing import Any

from cluster import Record
from labeling.atomic import replacing


class Report:
    """What a build has done so far."""

    def __init__(self) -> None:
        self.facts: dict[str, Any] = {}
        self.phases: dict[str, float] = {}
        self.jobs: dict[str, Record] = {}

    @contextlib.contextmanager
    def timing(self, phase: str) -> Iterator[None]:
        """Count the block's seconds towards `phase`."""
        started = time.perf_counter()
        try:
            yield
        finally:
            self.phases[phase] = self.phases.get(phase, 0) + time.perf_counter() - started

    def write(self, path: str | os.PathLike[str]) -> None:
        """Save the report."""
        jobs = [dataclasses.asdict(record) for record in self.jobs.values()]
        with replacing(path) as file:
            whole = self.facts | {"phase_seconds": self.phases, "jobs": jobs}
            file.write(json.dumps(whole, indent=1).encode() + b"\n")
