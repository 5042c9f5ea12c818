"""The build of a central oracle (`labeling.compact`), on the same workers and jobs as labels."""

import functools
import io
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np

from cluster import Job
from labeling import compact
from labeling.atomic import replacing
from labeling.builder.covering import Budget, Covering, Progress
from labeling.builder.division import Division
from labeling.builder.labeling_work import Sealing
from labeling.builder.options import Options
from labeling.builder.report import Report
from labeling.builder.software import software_with
from labeling.builder.spool import Finished, Spool
from labeling.builder.workers import workers_for
from labeling.client.file_format import RECORD_CHECKSUM_BYTES
from labeling.errors import LabelingError
from labeling.graph.adjacency import Adjacency, adjacency_of
from labeling.graph.generators import grid
from labeling.graph.graph import Graph
from labeling.graph.zones import with_zones_split
from labeling.schemes import Cover, refuse_routes
from labeling.schemes.distance.construction import construction_for
from labeling.schemes.rows import Rows, join_rows
from labeling.sizes import in_units
from labeling.store.arrays import extras_of, zone_flags
from labeling.store.structures import write_structure


class CentralDriver:
    """It holds the graph and the whole structure, but only those labels that the structure keeps."""

    def __init__(self, graph: Graph, options: Options, progress: Progress, report: Report) -> None:
        self._method = compact.method_of(options.scheme, options.method)
        refuse_routes(options.routes)
        self._input, self._options, self._progress, self._report = graph, options, progress, report
        self._module = compact.module_of(options.scheme, self._method)
        self._graph = adjacency_of(with_zones_split(graph))
        limit, zones = options.size_limit(self._graph.size), graph._zones.size > 0
        self._request = compact.Request(
            options.epsilon, options.piece_size, options.levels, zones, limit
        )
        self._module.check(self._graph, self._request)

    def run(self, output: str | None) -> str | bytes:
        """See `Driver.run`."""
        software = software_with(functools.partial(_warm_up, self._options))
        with workers_for(self._options, self._report) as workers:
            workshop = _Workshop(
                lambda _: workers.scheduler(software), self._options, self._progress, self._report
            )
            built = self._module.build(self._graph, self._request, workshop)
            workers.dismiss()
            with self._report.timing("write"):
                if output is None:
                    self._write(memory := io.BytesIO(), built)
                    return memory.getvalue()
                with replacing(output) as file:
                    self._write(file, built)
                return output

    def _write(self, file: BinaryIO, built: compact.Built) -> None:
        graph = self._input
        header = {
            "scheme": self._options.scheme,
            "epsilon": built.epsilon,
            "method": self._method,
            "directed": self._graph.directed,
            "zones": graph._zones.size,
            "edges": graph._tail.size,
            "undirected_input": not graph.directed,
            "counts": {name: int(count) for name, count in built.counts.items()},
        }
        extras = extras_of(graph, self._graph, False)
        if graph._zones.size:
            extras.arrays["zones"] = zone_flags(graph)
        write_structure(file, header, graph.vertices, built.structure, extras)
        if self._options.max_size is not None and file.tell() > self._request.max_size:
            raise LabelingError(
                f"the index takes {in_units(file.tell())}, over the limit of "
                f"{in_units(self._request.max_size)}: raise --max-size (max_size=)"
            )
        self._report.facts |= {"vertices": graph.vertices.size, "bytes": file.tell()}


def _warm_up(options: Options) -> None:
    alone = replace(options, workers=1, address=None, piece_size=None, max_size=None)
    small = alone if options.scheme == "compact-leg" else replace(alone, piece_size=30)
    CentralDriver(grid(10), small, lambda _phase, _done: None, Report()).run(None)


class _Workshop:
    """See `labeling.compact.Workshop`."""

    def __init__(
        self, new_scheduler: Any, options: Options, progress: Progress, report: Report
    ) -> None:
        self._new_scheduler, self._report = new_scheduler, report
        self._options, self._progress = replace(options, piece_size=None), progress

    def map(self, kind: str, function: Callable[..., Any], tasks: Sequence[Any]) -> list[Any]:
        results: dict[int, Any] = {}
        jobs = [Job(kind, f"{kind} {n}", _run, (function, *task)) for n, task in enumerate(tasks)]
        for place, job in enumerate(jobs):
            job.then = functools.partial(results.__setitem__, place)
        if jobs:
            with self._report.timing(kind):
                self._new_scheduler(None).run(
                    jobs, lambda _: self._progress(f"Building ({kind})", len(results) / len(jobs))
                )
        return [results[place] for place in range(len(jobs))]

    def labels(
        self, graph: Adjacency, epsilon: float, wanted: np.ndarray
    ) -> tuple[Rows, list[Any]]:
        construction, spool = construction_for(graph, epsilon, True), _Sieve(graph.size, wanted)
        if wanted.size:
            # Most of these labels are dropped, so a limit below the default is not theirs.
            limit = max(own.size_limit(graph.size) for own in (self._options, Options()))
            covering = Covering(
                self._options.r(graph.size),
                Sealing(np.zeros(graph.size, np.int64), 0),
                Budget(limit, graph.size),
                self._report,
                self._new_scheduler,
            )
            covering.label(Cover(graph, construction), spool, self._progress)
        return join_rows(wanted.size, spool.kept, np.dtype(np.uint8)), construction.parameters


def _run(function: Callable[..., Any], *args: Any) -> tuple[Any, list[Any]]:
    return function(*args), []


class _Sieve(Spool):
    """Keeps the bodies of the wanted vertices, and drops the others as each piece arrives."""

    def __init__(self, size: int, wanted: np.ndarray) -> None:
        self.kept: list[tuple[np.ndarray, Rows]] = []
        self._number = np.full(size, -1)
        self._number[wanted] = np.arange(wanted.size)

    def keep_division(self, division: Division) -> None:
        self._numbers = [self._number[division.order[p.start : p.stop]] for p in division.pieces()]

    def keep(self, piece: int, finished: Finished) -> None:
        numbers, (lengths, data) = self._numbers[piece], finished.records
        bodies = (lengths - np.uint32(RECORD_CHECKSUM_BYTES)) * (numbers >= 0)
        spans = np.column_stack((bodies, lengths - bodies)).ravel()
        taken = data[np.repeat(np.arange(spans.size) % 2 == 0, spans)]
        self.kept.append(
            (numbers[numbers >= 0].astype(np.uint32), Rows(bodies[numbers >= 0], taken))
        )
