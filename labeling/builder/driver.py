"""One build from start to end, as the driver sees it. The driver is the process that called `build`.

`Build.run` hands the graph and a workshop to the scheme, which has the workers label it. The driver then
writes the file. It holds the graph and its decomposition, but when it builds to a file it reads the
labels back only about one piece at a time.
"""

import hashlib
import io
import logging
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, BinaryIO

import msgpack
import numpy as np

from labeling._support.atomic import replacing
from labeling._support.compiled.cache import source_digest
from labeling._support.sizes import in_units
from labeling.builder.earlier import EDGES_CHECKSUM, edges_checksum, read_earlier
from labeling.builder.joining import written_from
from labeling.builder.options import Options
from labeling.builder.report import Report
from labeling.builder.spool import open_spool
from labeling.builder.warm_up import software_with
from labeling.builder.workers import workers_for
from labeling.builder.workshop import JobWorkshop, Labelled, Progress
from labeling.errors import LabelingError
from labeling.format.layout import SPLIT_VERTICES
from labeling.graph.adjacency import Adjacency, node_graph, paired
from labeling.graph.generators import grid
from labeling.graph.graph import Graph, say_if_turns_are_ignored
from labeling.graph.turn_table import with_zones_as_turns
from labeling.schemes import schemes_that
from labeling.schemes.building import Built, Task
from labeling.store.arrays import Extras
from labeling.store.extras import add_streets, extras_of
from labeling.store.records import keys_of
from labeling.store.sides import with_sides_joined
from labeling.store.structures import write_structure
from labeling.store.writer import BUILD_ID_BYTES, FoldRecords, Written, write_label_file

_log = logging.getLogger("labeling")


class Build:
    """One build of one graph. The constructor prepares the graph, and `run` does the work.

    `like` is the path or the oracle of an earlier build, whose decomposition is then reused.
    """

    def __init__(
        self,
        graph: Graph,
        options: Options,
        progress: Progress,
        report: Report,
        like: Any = None,
    ) -> None:
        graph = _as_labelled(given := graph, options)
        self._zones = given.vertex_map.split.size
        self._graph, self._options, self._scheme = graph, options, options.definition
        self._progress, self._report = progress, report
        with report.timing("prepare"):
            self._compiled, whole = self._scheme.compiled(), node_graph(graph, with_closed=True)
            self._task = _task_for(graph, whole, options)
            prepared = self._compiled.prepare(graph, self._task)
            is_same = prepared is graph and graph.ranked_edges.weight.max(initial=0) < np.inf
            self._nodes = whole if is_same else node_graph(prepared)
            self._keys, self._header = keys_of(graph.vertices), self._header_before_work()
            epsilon = None if self._scheme.fixed_stretch else options.epsilon
            self._like = None if like is None else read_earlier(like, graph, whole, epsilon)
            # The digest identifies the graph and the options, so that this build's labels and
            # unfinished work are not mistaken for those of another.
            digest = hashlib.sha256(msgpack.packb([self._header, graph.vertices.dtype.kind]))
            for array in (
                self._keys,
                self._nodes.first_out,
                self._nodes.head,
                *self._nodes.weights(),
                *(self._task.with_along.weights() if self._task.with_along else ()),
                *(graph.turns.as_arrays() if graph.turns else ()),
            ):
                digest.update(array.data)
            self._digest = digest.digest()
            self._seed = int.from_bytes(self._digest[:4], "little")

    def run(self, output: str | None) -> str | bytes:
        """Write the file at the path `output` and return that path, or with None return its bytes."""
        options, report, software = self._options, self._report, None
        if not self._scheme.has_labels:
            software = software_with(partial(_build_a_little, options))
        with workers_for(options, report) as workers, open_spool(output, self._work_key()) as spool:
            workshop = JobWorkshop(
                options,
                workers,
                software,
                spool,
                self._nodes.size,
                self._seed,
                self._progress,
                self._like,
            )
            # All the work happens in this call. The workshop times its own phases, and the report
            # counts only what the scheme does between them as "prepare".
            with report.timing("prepare"):
                built = self._compiled.build(self._nodes, self._task, workshop)
            workers.dismiss()
            if self._like and not workshop.is_like:
                _log.warning(
                    "This build cannot reuse a decomposition from %s, and made its own.",
                    self._like.name,
                )
            with report.timing("write"):
                if output is None:
                    self._write(memory := io.BytesIO(), built, workshop)
                    return memory.getvalue()
                with replacing(output, spool.folder) as file:
                    self._write(file, built, workshop)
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
            EDGES_CHECKSUM: edges_checksum(self._graph, self._task.with_closed_edges),
            **(self._task.options if has_labels else {}),
            **({"turns": True, "zones_as_turns": self._zones} if self._graph.turns else {}),
            **({"along": True} if self._graph.along else {}),
        }

    def _work_key(self) -> str:
        """Return the name of this build's folder in the spool. It changes with the code, too."""
        key = hashlib.sha256(self._digest + source_digest().encode())
        key.update(self._like.build_id if self._like else b"")
        return key.hexdigest()[:32]

    def _write(self, file: BinaryIO, built: Built, workshop: JobWorkshop) -> None:
        """Complete the header, and write the labels or the structure of a scheme that has none."""
        graph, has_labels = self._graph, self._scheme.has_labels
        header = self._header | ({"checksum_seed": self._seed} if has_labels else {})
        header |= {"edges": graph.ranked_edges.tail.size, "undirected_input": not graph.directed}
        extras = extras_of(graph, self._nodes, self._options.routes, not has_labels)
        if workshop.levels_kept:
            workshop.levels_kept.store(extras)
        # The weights of streets stay exact where legs are compared with them, and for routes along
        # lines, as the stored graph has only the lightest of parallel lines.
        is_exact = self._scheme.takes_max_leg or (self._options.routes and graph.shapes is not None)
        epsilon = 0.0 if is_exact or not has_labels else self._options.epsilon

        def with_streets(locations: np.ndarray) -> Extras:
            add_streets(extras, graph, self._nodes, built.ports, epsilon, self._seed, locations)
            if built.merges_ends and "snap" in extras.fields:
                extras.fields["merges_ends"] = True
            return extras

        if has_labels:
            header |= self._header_of_labels(built, covers := workshop.labelled)
            self._write_labels(file, header, covers, built.folds, with_streets)
        else:
            header["counts"] = {name: int(count) for name, count in built.counts.items()}
            write_structure(
                file, header, graph.vertices, built.structure, with_streets(np.empty(0, np.int64))
            )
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
            "records": self._size(covers) - (built.folds.members.values.size if built.folds else 0),
            "counts": {name: counts[name] for name in sorted(counts) if not name.startswith("_")},
        }

    def _size(self, covers: list[Labelled]) -> int:
        """Return the number of vertices, and of the nodes for turns that are numbered after them."""
        size = self._graph.vertices.size
        numbers = covers[0].nodes if self._graph.turns and covers else None
        return size if numbers is None else size + int(np.count_nonzero(numbers >= size))

    def _write_labels(
        self,
        file: BinaryIO,
        header: dict[str, Any],
        covers: list[Labelled],
        folds: FoldRecords | None,
        extras_for: Callable[[np.ndarray], Extras],
    ) -> None:
        """Stream the records from the spool to the file, and report the progress."""
        size = self._size(covers)

        def finished() -> Iterator[Written]:
            done = 0
            for written in written_from(covers, self._seed):
                self._progress("Writing", done / max(self._nodes.size, size))
                done += written.vertices.size
                yield written

        vertices = self._graph.vertex_map
        written = with_sides_joined(finished(), vertices, self._seed)
        write_label_file(file, header, vertices.ids, self._keys, written, folds, extras_for, size)
        self._progress("Writing", 1)


def _as_labelled(graph: Graph, options: Options) -> Graph:
    """Return `graph` without what these labels cannot hold, and with its zones among its turns."""
    scheme, what = options.definition, f"The scheme {options.scheme!r}"
    if options.method in scheme.road_methods:
        return with_zones_as_turns(graph)
    what = f"The method {options.method!r}" if scheme.road_methods else what
    if graph.along is not None:
        raise LabelingError(
            f"{what.lower()} cannot hold a second quantity: leave out --along (along=), or use the "
            f"scheme {schemes_that(lambda own: bool(own.road_methods))} with its default method"
        )
    say_if_turns_are_ignored(graph, what)
    return graph if graph.turns is None else replace(graph, turns=None)


def _task_for(graph: Graph, with_closed_edges: Adjacency, options: Options) -> Task:
    """Return the options in the form in which the scheme sees them."""
    nodes, with_along = graph.vertex_map.node_count, None
    if graph.along is not None:
        edges = graph.ranked_edges._replace(
            weight=paired(graph.ranked_edges.weight, graph.along.values)
        )
        with_along = node_graph(replace(graph, ranked_edges=edges), with_closed=True)
    return Task(
        epsilon=options.epsilon,
        method=options.definition.auto_method if options.method == "auto" else options.method,
        options=options.own,
        piece_size=options.piece_size,
        r=options.r(nodes),
        max_size=None if options.max_size is None else options.size_limit(nodes),
        size_limit=options.size_limit(nodes),
        split_by=graph.vertex_map.split_by,
        split_nodes=np.append(graph.vertex_map.split, np.arange(graph.vertices.size, nodes)),
        with_closed_edges=with_closed_edges,
        with_along=with_along,
        turns=graph.turns,
    )


def _build_a_little(options: Options) -> None:
    """Build a small grid, so that a worker loads or compiles the kernels of a scheme without labels."""
    small = replace(options, workers=1, address=None, piece_size=30, max_size=None)
    Build(grid(10), small, lambda _phase, _done: None, Report()).run(None)
