"""One build, as its driver sees it: divide, label the pieces, and write them out in order."""

import contextlib
import functools
import hashlib
import io
import logging
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO

import msgpack
import numpy as np

from cluster import ClusterError, Job, Scheduler, given, open_pool
from labeling.atomic import replacing
from labeling.builder.dividing import Divider
from labeling.builder.division import Division, Part, settled_in
from labeling.builder.labeling_jobs import piece_jobs
from labeling.builder.options import Options
from labeling.builder.report import Report
from labeling.builder.software import software_for
from labeling.builder.spool import Finished, Receipt, Spool, open_spool
from labeling.compiled.cache import source_digest
from labeling.errors import LabelingError
from labeling.graph.adjacency import adjacency_of
from labeling.graph.graph import Graph
from labeling.graph.zones import with_zones_split
from labeling.schemes import planner
from labeling.sizes import in_units
from labeling.store.arrays import extras_of
from labeling.store.records import keys_of
from labeling.store.writer import Written, write_label_file
from labeling.store.zones import with_zones_joined
from labeling.threads import core_count

Progress = Callable[[str, float], None]
"""Is told the phase, and the share of it that is done."""

_BUILD_ID_BYTES = 8
# The time of each kind of job for one vertex, in searches. It only paces the progress bar.
_SEARCHES = {"send": 0, "slice": 1, "deal": 1, "hubs": 1, "path": 40, "piece": 80}

_log = logging.getLogger("labeling")


class Driver:
    """It holds the graph and the order of its vertices, and the labels of one piece at a time."""

    def __init__(self, graph: Graph, options: Options, progress: Progress, report: Report) -> None:
        self._options, self._progress, self._report = options, progress, report
        plan = planner(options.scheme)
        self._ids = graph.vertices
        self._input = graph
        keys = keys_of(graph.vertices)
        self._keys = np.append(keys, keys[graph._zones]) if graph._zones.size else keys
        self._graph = adjacency_of(with_zones_split(graph))
        self._construction = plan(self._graph, options.epsilon, options.method)
        self._r = options.r(self._graph.size)
        self._least_bytes = 0.0
        self._receipts: dict[int, Receipt] = {}
        self._header: dict[str, Any] = {
            "scheme": options.scheme,
            "epsilon": options.epsilon,
            "method": options.method,
            "directed": self._graph.directed,
            "piece_size": self._r,
            "zones": graph._zones.size,
            "parameters": self._construction.parameters,
        }
        arrays = (self._keys, *self._graph[: 3 + self._graph.directed])
        digest = hashlib.sha256(msgpack.packb([self._header, self._ids.dtype.kind]))
        for array in arrays:
            digest.update(array.data)
        self._digest = digest.digest()
        self._header["checksum_seed"] = int.from_bytes(self._digest[:4], "little")
        self._header |= {"edges": graph._tail.size, "undirected_input": not graph.directed}

    def run(self, output: str | None) -> str | bytes:
        """Build to the path `output`, or in memory. Returns the path or the bytes."""
        key = hashlib.sha256(self._digest + source_digest().encode()).hexdigest()[:32]
        with open_spool(output, key) as spool:
            try:
                division = self._make_pieces(spool)
            except ClusterError as error:
                raise LabelingError(str(error)) from error
            with self._report.timing("write"):
                if output is None:
                    self._write(memory := io.BytesIO(), division, spool)
                    return memory.getvalue()
                with replacing(output, spool.folder) as file:
                    self._write(file, division, spool)
                return output

    def _make_pieces(self, spool: Spool) -> Division:
        division = spool.division()
        if division is not None and self._resume(division, spool):
            return division
        options, timing = self._options, self._report.timing
        with contextlib.ExitStack() as stack:
            with timing("start"):
                software = software_for(self._construction)
                pool = open_pool(options.workers, options.address, core_count(), software)
                scheduler = Scheduler(stack.enter_context(pool), fatal=(LabelingError,))
            self._report.jobs = scheduler.records
            splits: list[Job] = []
            if division is None:
                with timing("divide"):
                    division, splits = self._divide(scheduler)
                    spool.keep_division(division)
            with timing("label"):
                self._label(scheduler, division, splits, spool)
            with timing("stop"):
                stack.close()
        return division

    def _resume(self, division: Division, spool: Spool) -> bool:
        """Take over the pieces of an earlier run. Returns whether that is all of them."""
        pieces = division.pieces()
        receipts = enumerate(map(spool.receipt, range(len(pieces))))
        self._receipts = {piece: receipt for piece, receipt in receipts if receipt}
        self._report.facts["reused_pieces"] = len(self._receipts)
        share = sum(pieces[piece].size for piece in self._receipts) / max(self._graph.size, 1)
        _log.warning(
            f"Resuming: reused the division and {len(self._receipts):,} of {len(pieces):,} pieces "
            f"({share:.0%} of the vertices) from an earlier run."
        )
        return len(self._receipts) == len(pieces)

    def _divide(self, scheduler: Scheduler) -> tuple[Division, list[Job]]:
        divider = Divider(self._graph.size, self._r, self._construction.prices, self._check_size)
        self._progress("Dividing", 0)
        scheduler.run(
            [divider.first_job(given("the graph to divide", self._graph))],
            lambda _: self._progress("Dividing", divider.done),
        )
        self._progress("Dividing", 1)
        return divider.division(), divider.splits

    def _check_size(self, region: Part) -> None:
        """Refuse the build as soon as the separators found so far pass the limit."""
        paths = len(region.paths) * self._construction.prices.cheapest_path if region.paths else 0
        hubs = region.hubs + paths
        self._least_bytes += self._construction.hub_bytes * hubs * (region.size - hubs / 2)
        limit = self._options.size_limit(self._graph.size)
        if self._least_bytes > limit:
            raise LabelingError(
                f"the labels would take an estimated {in_units(self._least_bytes)} or more "
                f"({self._least_bytes / self._graph.size:,.0f} bytes a vertex), over the limit of "
                f"{in_units(limit)}: a region of {region.size:,} vertices has no separator smaller "
                f"than {region.separator_size:,}. To build them anyway, raise --max-size (max_size=)"
            )

    def _label(
        self, scheduler: Scheduler, division: Division, splits: list[Job], spool: Spool
    ) -> None:
        def keep(piece: int, finished: Finished) -> None:
            spool.keep(piece, finished)
            self._receipts[piece] = finished.receipt

        graph = given("the graph to label", self._graph)
        graph.job.after = splits
        seed = self._header["checksum_seed"]
        jobs = piece_jobs(division, graph, self._construction, self._keys, seed)
        for piece, job in enumerate(jobs):
            job.then = functools.partial(keep, piece)
        jobs = [job for piece, job in enumerate(jobs) if piece not in self._receipts]
        work = {job: _work(job) for job in _with_producers(jobs)}
        left = total = max(sum(work.values()), 1)

        def advance(job: Job) -> None:
            nonlocal left
            left -= work[job]
            self._progress("Labelling", 1 - left / total)

        self._progress("Labelling", 0)
        scheduler.run(jobs, advance)

    def _write(self, file: BinaryIO, division: Division, spool: Spool) -> None:
        pieces = division.pieces()
        build_id, counts = hashlib.sha256(self._digest), Counter[str]()
        for piece in range(len(pieces)):
            build_id.update(self._receipts[piece].digest)
            counts.update(self._receipts[piece].counts)
        self._header |= {
            "build_id": build_id.digest()[:_BUILD_ID_BYTES],
            "pieces": len(pieces),
            "counts": dict(sorted(counts.items())),
        }

        def finished() -> Iterator[Written]:
            lineages = (lineage for lineage in division.lineages() if lineage[-1].is_piece)
            for piece, lineage in enumerate(lineages):
                self._progress("Writing", piece / len(pieces))
                vertices = division.order[lineage[-1].start : lineage[-1].stop]
                yield Written(vertices, spool.records(piece), settled_in(lineage))

        keys, seed = self._keys[: self._ids.size], self._header["checksum_seed"]
        written = with_zones_joined(finished(), self._input._zones, keys, seed)
        extras = extras_of(self._input, self._graph, self._options.routes)
        write_label_file(file, self._header, self._ids, keys, written, extras)
        self._progress("Writing", 1)
        self._report.facts |= {
            "vertices": self._ids.size,
            "pieces": len(pieces),
            "bytes": file.tell(),
        }


def _with_producers(jobs: list[Job]) -> set[Job]:
    found, waiting = set(jobs), list(jobs)
    while waiting:
        producers = {output.job for output in waiting.pop().inputs} - found
        found |= producers
        waiting.extend(producers)
    return found


def _work(job: Job) -> int:
    hubs = job.args[2] - job.args[1] if job.kind == "hubs" else 1
    return _SEARCHES[job.kind] * hubs * job.size
