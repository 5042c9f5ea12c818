"""`Oracle`: answers from a label file, for one pair or for millions."""

import os
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from labeling.client.container import Container, is_url
from labeling.client.label_file import fetch_label, summary_of
from labeling.errors import LabelingError
from labeling.nearest import smallest_in_rows
from labeling.schemes import queries_for
from labeling.store.arrays import stored_network
from labeling.store.lookup import Lookup
from labeling.store.places import Places
from labeling.store.records import keys_of
from labeling.threads import for_each, positive_count, thread_count

_BATCH = 1 << 16  # pairs at a time: threads seldom meet at the GIL, and still end together
_TILE_ROWS, _TILE_COLUMNS = 1024, 1024
_WORTH_UNPACKING = 16  # pairs a label


def load(path: str | os.PathLike[str]) -> "Oracle":
    """Open a label file. It is memory-mapped, and each part is checked when first used."""
    return Oracle(path)


class Oracle:
    """Answers about the vertices of one build. Get one from `build` or `load`.

    Every distance lies between the true one and `1 + epsilon` times it; no way at all is `inf`.
    Reachability is exact, and every scheme answers it. An oracle can be shared by threads, inherited
    through `fork`, and pickled. One that has a file is pickled as its path.
    """

    def __init__(self, source: str | os.PathLike[str] | bytes) -> None:
        if is_url(source):
            raise LabelingError(
                "this needs the whole label file on disk: download it. From a URL, single labels are "
                "fetched by client.LabelFile, `labeling query URL U V` and `labeling label`"
            )
        self._file = Container(source)
        self._places = Places(self._file)
        self._lookup = Lookup(self._file)
        self._queries = queries_for(self._lookup)
        self._id_type = None if self._file.header["string_ids"] else int

    @property
    def epsilon(self) -> float:
        """The bound on the relative error."""
        return self._file.header["epsilon"]

    @property
    def vertices(self) -> np.ndarray:
        """Every vertex id, sorted."""
        return self._places.ids

    @property
    def coordinates(self) -> np.ndarray | None:
        """A row of x and y for each of `vertices` (NaN where unknown), if the graph had any."""
        return self._places.coordinates if self._places.are_known else None

    def snap(
        self, xs: Any, ys: Any, largest_component: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """The vertex nearest each point, and how far off it is.

        If the coordinates are geographic, `xs` are longitudes, `ys` are latitudes, and the offsets are
        great-circle metres. `largest_component` keeps to the largest set of vertices that can all
        reach each other.
        """
        ranks, offsets = self._places.nearest(xs, ys, largest_component)
        return self.vertices[ranks], offsets

    def info(self) -> dict[str, Any]:
        """What `labeling info --json` prints: the build's options, counts and size."""
        return summary_of(self._file)

    def label(self, v: int | str) -> bytes:
        """The label of `v`: one msgpack value, for `labeling.client`."""
        return fetch_label(self._file, v)

    @cached_property
    def _one_pair(self) -> Callable[[Any, Any], float]:
        self._require_distances()
        return self._any_pair

    @cached_property
    def _any_pair(self) -> Callable[[Any, Any], float]:
        return self._queries.one_pair()

    def _require_distances(self) -> None:
        if self._queries.dtype is bool:
            raise LabelingError(
                f"{self._file.name} holds {self._file.header['scheme']!r} labels, which know no "
                "distances: ask what is reachable, or build it with the scheme 'distance'"
            )

    def distance(self, u: int | str, v: int | str) -> float:
        """The distance from `u` to `v`."""
        if type(u) is type(v) is self._id_type:
            try:
                answer = self._one_pair(u, v)
            except OverflowError:
                answer = np.nan
        else:
            answer = self._one_pair(self._lookup.key(u), self._lookup.key(v))
        if answer == answer:
            return answer
        for vertex in (u, v):
            self._lookup.key(vertex)
        return self.distances([u], [v]).item()

    def distances(self, us: Any, vs: Any, threads: int | None = None) -> np.ndarray:
        """The distance from `us[i]` to `vs[i]` for each `i`, as float64.

        `threads` defaults to the machine's cores.
        """
        self._require_distances()
        return self._aligned(us, vs, threads, "distances")

    def reachable(self, u: int | str, v: int | str) -> bool:
        """Whether there is a way from `u` to `v`."""
        answer = self._any_pair(self._lookup.key(u), self._lookup.key(v))
        if answer != answer:
            return self.reachables([u], [v]).item()
        return bool(answer) if self._queries.dtype is bool else answer < np.inf

    def reachables(self, us: Any, vs: Any, threads: int | None = None) -> np.ndarray:
        """Whether there is a way from `us[i]` to `vs[i]` for each `i`, as bool."""
        answers = self._aligned(us, vs, threads, "reachables")
        return answers if answers.dtype == bool else answers < np.inf

    def _aligned(self, us: Any, vs: Any, threads: int | None, name: str) -> np.ndarray:
        sources, targets = self._lookup.ids(us, "us"), self._lookup.ids(vs, "vs")
        if sources.size != targets.size:
            raise LabelingError(
                f"us has {sources.size:,} ids and vs has {targets.size:,}: {name} takes aligned "
                "pairs; use matrix for every combination"
            )
        out = np.empty(sources.size, self._queries.dtype)

        def answer(start: int) -> None:
            batch, locate = slice(start, start + _BATCH), self._lookup.locate
            self._pairs(locate(sources[batch], False), locate(targets[batch], True), out[batch])

        for_each(answer, range(0, out.size, _BATCH), thread_count(threads))
        return out

    def matrix(self, us: Any, vs: Any, threads: int | None = None) -> np.ndarray:
        """The distance from each of `us` to each of `vs`, as `len(us)` rows of float64.

        Reachability labels give bool instead. `threads` defaults to the machine's cores.
        """
        threads = thread_count(threads)
        sources = self._lookup.locate(self._lookup.ids(us, "us"), False)
        targets = self._lookup.locate(self._lookup.ids(vs, "vs"), True)
        return self._matrix(sources, targets, threads)

    def nearest(
        self, sources: Any, targets: Any, k: int = 1, threads: int | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The `k` targets with the least answers from each source, and those answers.

        Both have a row for each source, nearest first, and no more columns than there are targets. Of
        equals the earlier target wins. One that cannot be reached is at `inf`.
        """
        ids = self._lookup.ids(targets, "targets")
        columns, distances = self._nearest(sources, ids, k, threads)
        return ids[columns], distances

    def _nearest(
        self, sources: Any, ids: np.ndarray, k: int, threads: int | None
    ) -> tuple[np.ndarray, np.ndarray]:
        self._require_distances()
        k, threads = positive_count(k, "k"), thread_count(threads)
        leaving = self._lookup.locate(self._lookup.ids(sources, "sources"), False)
        arriving = self._lookup.locate(ids, True)
        out = _new_matrix(leaving.size, min(k, ids.size), np.float64)

        def tile(rows: slice, columns: slice) -> np.ndarray:
            return self._matrix(leaving[rows], arriving[columns], 1)

        return smallest_in_rows(tile, (leaving.size, ids.size), out, threads), out

    def route(self, u: int | str, v: int | str) -> list[Any] | None:
        """The vertices of a path from `u` to `v`, no longer than `distance(u, v)`, or None.

        The file must have been built with `routes=True`.
        """
        router, answer = self._router, self.distance(u, v)
        if answer == np.inf:
            return None
        ends = np.searchsorted(self.vertices, self._lookup.ids([u, v], "the ends")).tolist()
        return self.vertices[router.route(*ends, answer)].tolist()

    @cached_property
    def _router(self) -> Any:
        self._require_distances()
        if "head" not in self._file.arrays:
            raise LabelingError(
                f"{self._file.name} does not hold the graph: build it with --routes (routes=True)"
            )
        return self._queries.router(stored_network(self._file), keys_of(self.vertices).copy())

    def _matrix(self, sources: np.ndarray, targets: np.ndarray, threads: int) -> np.ndarray:
        out = _new_matrix(sources.size, targets.size, self._queries.dtype)
        if min(out.shape) < _WORTH_UNPACKING:
            self._fill_by_pairs(sources, targets, out, threads)
        else:
            self._fill_by_tiles(sources, targets, out, threads)
        return out

    def _pairs(self, sources: np.ndarray, targets: np.ndarray, out: np.ndarray) -> None:
        if not self._queries.pairs(sources, targets, out):
            raise self._file.damaged("the parts of a label do not fit together")

    def _fill_by_pairs(
        self, sources: np.ndarray, targets: np.ndarray, out: np.ndarray, threads: int
    ) -> None:
        def answer(start: int) -> None:
            cells = out.reshape(-1)[start : start + _BATCH]
            rows, columns = np.divmod(np.arange(start, start + cells.size), targets.size)
            self._pairs(sources[rows], targets[columns], cells)

        for_each(answer, range(0, out.size, _BATCH), threads)

    def _fill_by_tiles(
        self, sources: np.ndarray, targets: np.ndarray, out: np.ndarray, threads: int
    ) -> None:
        across = -(-targets.size // _TILE_COLUMNS)
        height = min(_TILE_ROWS, max(64, -(-sources.size * across // threads)))

        def answer(tile: int) -> None:
            row, column = tile // across * height, tile % across * _TILE_COLUMNS
            rows, columns = slice(row, row + height), slice(column, column + _TILE_COLUMNS)
            if not self._queries.table(sources[rows], targets[columns], out[rows], column):
                raise self._file.damaged("the parts of a label do not fit together")

        for_each(answer, range(-(-sources.size // height) * across), threads)

    def __reduce__(self) -> tuple[Any, ...]:
        return _reopen, (self._file.path or self._file.data, self._file.header["build_id"])

    def __repr__(self) -> str:
        vertices = self._file.header["vertices"]
        return f"<Oracle: {vertices:,} vertices, epsilon {self.epsilon:g}, {self._file.name}>"


def _reopen(source: str | bytes, build_id: bytes) -> Oracle:
    oracle = Oracle(source)
    if oracle._file.header["build_id"] != build_id:
        raise LabelingError(f"{source!r} was rebuilt after this oracle was pickled: load it again")
    return oracle


def _new_matrix(rows: int, columns: int, dtype: type) -> np.ndarray:
    try:
        return np.empty((rows, columns), dtype)
    except (MemoryError, ValueError):
        size = np.dtype(dtype).itemsize * rows * columns
        raise LabelingError(
            f"a {rows:,} × {columns:,} matrix needs {size / 1e9:,.0f} GB of memory: "
            "ask for fewer rows at a time, or use distances for aligned pairs"
        ) from None
