"""One build, as its driver sees it: plan, label each cover, and write the labels out in order."""

import hashlib
import io
import itertools
from collections import Counter
from collections.abc import Iterator
from typing import Any, BinaryIO

import msgpack
import numpy as np

from labeling.atomic import replacing
from labeling.builder.covering import Budget, Covering, Labelled, Progress
from labeling.builder.joining import written_from
from labeling.builder.labeling_work import Sealing
from labeling.builder.options import Options
from labeling.builder.report import Report, pass_suffix
from labeling.builder.software import software_for
from labeling.builder.spool import Spool, open_spool
from labeling.builder.workers import Workers, workers_for
from labeling.compiled.cache import source_digest
from labeling.graph.graph import Graph
from labeling.interrupts import interruptible
from labeling.schemes import Counts, Request, plan_for
from labeling.store.arrays import extras_of
from labeling.store.records import keys_of
from labeling.store.writer import BUILD_ID_BYTES, Written, write_label_file
from labeling.store.zones import with_zones_joined


class Driver:
    """It holds the graph and the order of its vertices, and the labels of one piece at a time."""

    def __init__(self, graph: Graph, options: Options, progress: Progress, report: Report) -> None:
        self._options, self._progress, self._report = options, progress, report
        self._ids = graph.vertices
        self._input = graph
        keys = keys_of(graph.vertices)
        keys = np.append(keys, keys[graph._zones]) if graph._zones.size else keys
        zones = graph._zones.size
        self._r = options.r(keys.size)
        max_size = None if options.max_size is None else options.size_limit(0)
        asked = options.scheme, options.epsilon, options.method, options.routes
        request = Request(*asked, zones > 0, self._r, options.widest, max_size)
        self._graph, self._plan = interruptible(plan_for)(graph, request)
        self._header: dict[str, Any] = {
            "scheme": options.scheme,
            "epsilon": self._plan.epsilon,
            "method": options.method,
            "directed": self._graph.directed,
            "piece_size": self._r,
            "zones": zones,
            **({"widest": True} if options.widest else {}),
        }
        digest = hashlib.sha256(msgpack.packb([self._header, self._ids.dtype.kind]))
        for array in (keys, *self._graph[: 3 + self._graph.directed]):
            digest.update(array.data)
        self._digest = digest.digest()
        self._sealing = Sealing(keys, int.from_bytes(self._digest[:4], "little"))
        self._header["checksum_seed"] = self._sealing.seed
        self._header |= {"edges": graph._tail.size, "undirected_input": not graph.directed}

    def run(self, output: str | None) -> str | bytes:
        """Build to the path `output`, or in memory. Returns the path or the bytes."""
        key = hashlib.sha256(self._digest + source_digest().encode()).hexdigest()[:32]
        with workers_for(self._options, self._report) as workers, open_spool(output, key) as spool:
            covers = self._label_covers(spool, workers)
            workers.dismiss()
            with self._report.timing("write"):
                if output is None:
                    self._write(memory := io.BytesIO(), covers)
                    return memory.getvalue()
                with replacing(output, spool.folder) as file:
                    self._write(file, covers)
                return output

    def _label_covers(self, spool: Spool, workers: Workers) -> list[Labelled]:
        budget = Budget(self._options.size_limit(self._graph.size), self._graph.size)
        counts: list[Counts] = []
        covers, done = self._plan.covers(counts), []
        covering = Covering(
            self._r,
            self._sealing,
            budget,
            self._report,
            lambda cover: workers.scheduler(software_for(cover)),
        )
        for turn in itertools.count():
            with self._report.timing("prepare"):
                if (cover := interruptible(next)(covers, None)) is None:
                    break
            done.append(covering.label(cover, spool.of_cover(turn), self._progress_in(turn)))
            counts[:] = [receipt.counts for receipt in done[-1].receipts]
        return done

    def _progress_in(self, turn: int) -> Progress:
        suffix = pass_suffix(turn)
        return lambda phase, done: self._progress(phase + suffix, done)

    def _write(self, file: BinaryIO, covers: list[Labelled]) -> None:
        receipts = [receipt for cover in covers for receipt in cover.receipts]
        build_id, counts = hashlib.sha256(self._digest), Counter[str]()
        for receipt in receipts:
            build_id.update(receipt.digest)
            counts.update(receipt.counts)
        build_id.update(msgpack.packb(self._plan.parameters))
        self._header |= {
            "parameters": self._plan.parameters,
            "build_id": build_id.digest()[:BUILD_ID_BYTES],
            "pieces": len(receipts),
            "counts": {name: counts[name] for name in sorted(counts) if not name.startswith("_")},
        }

        def finished() -> Iterator[Written]:
            done = 0
            for written in written_from(covers, self._sealing):
                self._progress("Writing", done / self._graph.size)
                done += written.vertices.size
                yield written

        keys = self._sealing.keys[: self._ids.size]
        written = with_zones_joined(finished(), self._input._zones, keys, self._sealing.seed)
        extras = interruptible(extras_of)(self._input, self._graph, self._options.routes)
        write_label_file(file, self._header, self._ids, keys, written, extras)
        self._progress("Writing", 1)
        self._report.facts |= {
            "vertices": self._ids.size,
            "pieces": len(receipts),
            "bytes": file.tell(),
        }
