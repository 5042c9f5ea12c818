"""One build from start to end, as the driver sees it. The driver is the process that called `build`.

`Build.run` hands the graph and a workshop to the scheme, which has the workers label it. The driver then
writes the file. It holds the graph and its decomposition, but when it builds to a file it reads the
labels back only about one piece at a time.
"""

import hashlib
import io
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, BinaryIO

import msgpack

from labeling._support.atomic import replacing
from labeling._support.compiled.cache import source_digest
from labeling._support.sizes import in_units
from labeling.builder.joining import written_from
from labeling.builder.labeling_work import Sealing
from labeling.builder.options import Options
from labeling.builder.report import Report
from labeling.builder.spool import open_spool, packed
from labeling.builder.warm_up import software_with
from labeling.builder.workers import workers_for
from labeling.builder.workshop import JobWorkshop, Labelled, Progress
from labeling.decomposition.tree import Decomposition
from labeling.errors import LabelingError
from labeling.format.layout import SPLIT_VERTICES
from labeling.graph.adjacency import node_graph
from labeling.graph.generators import grid
from labeling.graph.graph import Graph
from labeling.schemes.building import Built, Task
from labeling.store.extras import Extras, extras_of
from labeling.store.records import keys_of
from labeling.store.sides import with_sides_joined
from labeling.store.structures import write_structure
from labeling.store.writer import BUILD_ID_BYTES, Written, write_label_file


class Build:
    """One build of one graph. The constructor prepares the graph, and `run` does the work.

    After `run`, `decompositions` has the decomposition of each cover that the scheme labelled. They can
    be passed as `given` to a build of a graph with the same arcs, which then searches for no separators.
    """

    def __init__(
        self,
        graph: Graph,
        options: Options,
        progress: Progress,
        report: Report,
        given: Sequence[Decomposition] = (),
    ) -> None:
        self._graph, self._options, self._scheme = graph, options, options.definition
        self._progress, self._report, self._given = progress, report, given
        self.decompositions: list[Decomposition] = []
        with report.timing("prepare"):
            self._task, self._compiled = _task_for(graph, options), self._scheme.compiled()
            self._nodes = node_graph(self._compiled.prepare(graph, self._task))
            keys = graph.vertex_map.by_node(keys_of(graph.vertices))
            self._header = self._header_before_work()
            # The digest identifies the graph and the options, so that this build's labels and
            # unfinished work are not mistaken for those of another.
            digest = hashlib.sha256(msgpack.packb([self._header, graph.vertices.dtype.kind]))
            for array in (keys, self._nodes.first_out, self._nodes.head, *self._nodes.weights()):
                digest.update(array.data)
            self._digest = digest.digest()
            self._sealing = Sealing(keys, int.from_bytes(self._digest[:4], "little"))

    def run(self, output: str | None) -> str | bytes:
        """Write the file at the path `output` and return that path, or with None return its bytes."""
        options, report, software = self._options, self._report, None
        if not self._scheme.has_labels:
            software = software_with(partial(_build_a_little, options))
        with workers_for(options, report) as workers, open_spool(output, self._work_key()) as spool:
            workshop = JobWorkshop(
                options, workers, software, spool, self._sealing, self._progress, self._given
            )
            # All the work happens in this call. The workshop times its own phases, and the report
            # counts only what the scheme does between them as "prepare".
            with report.timing("prepare"):
                built = self._compiled.build(self._nodes, self._task, workshop)
            workers.dismiss()
            self.decompositions = [cover.decomposition for cover in workshop.labelled]
            with report.timing("write"):
                if output is None:
                    self._write(memory := io.BytesIO(), built, workshop.labelled)
                    return memory.getvalue()
                with replacing(output, spool.folder) as file:
                    self._write(file, built, workshop.labelled)
                return output

    def _header_before_work(self) -> dict[str, Any]:
        """Return the header fields that are known at the start. Their order is part of the file."""
        has_labels = self._scheme.has_labels
        return {
            "scheme": self._scheme.name,
            "epsilon": self._scheme.epsilon_for(self._task.epsilon),
            "method": self._task.method,
            "directed": self._nodes.directed,
            **({"piece_size": self._task.r} if has_labels else {}),
            SPLIT_VERTICES: self._graph.vertex_map.split.size,
            **(self._task.options if has_labels else {}),
        }

    def _work_key(self) -> str:
        """Return the name of this build's folder in the spool. It changes with the code, too."""
        key = hashlib.sha256(self._digest + source_digest().encode())
        for whole in self._given:
            for part in (whole, *whole.pieces):
                key.update(packed(part))
        return key.hexdigest()[:32]

    def _write(self, file: BinaryIO, built: Built, covers: list[Labelled]) -> None:
        """Complete the header, and write the labels or the structure of a scheme that has none."""
        graph, has_labels = self._graph, self._scheme.has_labels
        header = self._header | ({"checksum_seed": self._sealing.seed} if has_labels else {})
        header |= {"edges": graph.ranked_edges.tail.size, "undirected_input": not graph.directed}
        extras = extras_of(graph, self._nodes, self._options.routes, not has_labels)
        if has_labels:
            self._write_labels(file, header | self._header_of_labels(built, covers), covers, extras)
        else:
            header["counts"] = {name: int(count) for name, count in built.counts.items()}
            write_structure(file, header, graph.vertices, built.structure, extras)
            if (limit := self._task.max_size) is not None and file.tell() > limit:
                raise LabelingError(
                    f"the index takes {in_units(file.tell())}, over the limit of {in_units(limit)}: "
                    "raise --max-size (max_size=)"
                )
        self._report.facts |= {"vertices": graph.vertices.size, "bytes": file.tell()}

    def _header_of_labels(self, built: Built, covers: list[Labelled]) -> dict[str, Any]:
        """Return the header fields that sum up the finished pieces, and note their number."""
        receipts = [receipt for cover in covers for receipt in cover.receipts]
        build_id, counts = hashlib.sha256(self._digest), Counter[str]()
        for receipt in receipts:
            build_id.update(receipt.digest)
            counts.update(receipt.counts)
        build_id.update(msgpack.packb(built.parameters))
        self._report.facts["pieces"] = len(receipts)
        return {
            "parameters": built.parameters,
            "build_id": build_id.digest()[:BUILD_ID_BYTES],
            "pieces": len(receipts),
            "counts": {name: counts[name] for name in sorted(counts) if not name.startswith("_")},
        }

    def _write_labels(
        self, file: BinaryIO, header: dict[str, Any], covers: list[Labelled], extras: Extras
    ) -> None:
        """Stream the records from the spool to the file, and report the progress."""

        def finished() -> Iterator[Written]:
            done = 0
            for written in written_from(covers, self._sealing):
                self._progress("Writing", done / self._nodes.size)
                done += written.vertices.size
                yield written

        vertices = self._graph.vertex_map
        keys = self._sealing.keys[: vertices.ids.size]
        written = with_sides_joined(finished(), vertices, keys, self._sealing.seed)
        write_label_file(file, header, vertices.ids, keys, written, extras)
        self._progress("Writing", 1)


def _task_for(graph: Graph, options: Options) -> Task:
    """Return the options in the form in which the scheme sees them."""
    nodes = graph.vertex_map.node_count
    return Task(
        epsilon=options.epsilon,
        method=options.definition.auto_method if options.method == "auto" else options.method,
        options=options.own,
        piece_size=options.piece_size,
        r=options.r(nodes),
        max_size=None if options.max_size is None else options.size_limit(nodes),
        size_limit=options.size_limit(nodes),
        split_by=graph.vertex_map.split_by,
    )


def _build_a_little(options: Options) -> None:
    """Build a small grid, so that a worker loads or compiles the kernels of a scheme without labels."""
    small = replace(options, workers=1, address=None, piece_size=30, max_size=None)
    Build(grid(10), small, lambda _phase, _done: None, Report()).run(None)
