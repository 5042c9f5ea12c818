"""Answers for many pairs, in batches on a few threads."""

from collections.abc import Callable
from typing import Any

import numpy as np

from labeling._support.arguments import checked_leg
from labeling._support.sizes import require_room
from labeling._support.threads import for_each
from labeling.errors import LabelingError
from labeling.schemes.answering import Approaches, Queries

_BATCH = 1 << 16  # pairs: threads seldom wait for the GIL, and still finish together
_BATCH_BYTES, _LEAST_BATCH = 1 << 26, 1 << 10  # long labels get smaller batches, so Ctrl-C is quick
_TILE_ROWS, _TILE_COLUMNS = 1024, 1024
_LONG_LINE = 256
_WORTH_UNPACKING = 16  # a label is worth unpacking for a tile if it is in this many pairs


def checked_legs(max_leg: Any, shape: tuple[int, ...]) -> np.ndarray | None:
    """Check `max_leg`, a number or an array, and broadcast it to a bound for each pair."""
    if max_leg is None:
        return None
    require_room(max_leg, "max_leg")
    try:
        legs = np.asarray(max_leg)
    except ValueError:
        legs = np.asarray("")
    if not legs.ndim or legs.dtype.kind not in "iuf":
        legs = np.asarray(checked_leg(max_leg))
    if not (legs >= 0).all():
        checked_leg(legs.flat[(legs >= 0).argmin()].item())
    try:
        return np.broadcast_to(legs.astype(np.float64) + 0.0, shape)
    except ValueError:
        raise LabelingError(
            f"max_leg has the shape {legs.shape}, and the answers {shape}: give one number, or an "
            "array that broadcasts to theirs"
        ) from None


def new_matrix(rows: int, columns: int, dtype: type) -> np.ndarray:
    """Allocate a matrix, or raise an error that says what to do if the memory is too small."""
    try:
        return np.empty((rows, columns), dtype)
    except (MemoryError, ValueError):
        size = np.dtype(dtype).itemsize * rows * columns
        raise LabelingError(
            f"a {rows:,} × {columns:,} matrix needs {size / 1e9:,.0f} GB of memory: "
            "ask for fewer rows at a time, or use distances for aligned pairs"
        ) from None


class Batches:
    """Runs a scheme's `Queries` on any number of pairs, a batch or a tile at a time.

    In every method, `legs` is an array with a leg bound for each pair, or None.
    """

    def __init__(self, queries: Queries) -> None:
        self._file, self._queries = queries.vertices.file, queries
        label_bytes = max(len(self._file.data) // max(self._file.header["vertices"], 1), 1)
        self._size = queries.batch or min(max(_BATCH_BYTES // label_bytes, _LEAST_BATCH), _BATCH)

    def aligned(
        self, sources: np.ndarray, targets: np.ndarray, legs: Any, threads: int
    ) -> np.ndarray:
        """Return the answer for each pair of ids. The ids are located one batch at a time."""
        return self._in_batches(self._queries.pairs_of_ids, sources, targets, legs, threads)

    def located_pairs(
        self, sources: np.ndarray, targets: np.ndarray, legs: Any, threads: int
    ) -> np.ndarray:
        """Return the answer for each pair of locations."""
        return self._in_batches(self._queries.pairs, sources, targets, legs, threads)

    def _in_batches(
        self,
        fill: Callable[..., bool],
        sources: np.ndarray,
        targets: np.ndarray,
        legs: Any,
        threads: int,
    ) -> np.ndarray:
        out: np.ndarray = np.empty(sources.size, self._queries.dtype)

        def answer(start: int) -> None:
            batch = slice(start, start + self._size)
            self._decode(fill, sources[batch], targets[batch], out[batch], _legs_at(legs, batch))

        for_each(answer, range(0, out.size, self._size), threads)
        return out

    def trips(
        self, sources: Approaches, targets: Approaches, quantities: int, threads: int
    ) -> list[np.ndarray]:
        """Return for each quantity its value for each pair."""
        outs = [np.empty(len(sources.locations)) for _ in range(quantities)]

        def answer(start: int) -> None:
            batch = slice(start, start + self._size)
            ends = sources.part(batch), targets.part(batch)
            self._decode(self._queries.trips, *ends, [out[batch] for out in outs])

        for_each(answer, range(0, outs[0].size, self._size), threads)
        return outs

    def trip_table(
        self, sources: Approaches, targets: Approaches, quantities: int, threads: int
    ) -> list[np.ndarray]:
        """Return for each quantity its value from each of `sources` to each of `targets`."""
        shape = len(sources.locations), len(targets.locations)
        outs = [new_matrix(*shape, np.float64) for _ in range(quantities)]

        def answer(rows: slice, columns: slice) -> None:
            ends, parts = (sources.part(rows), targets.part(columns)), [out[rows] for out in outs]
            self._decode(self._queries.trip_table, *ends, parts, columns.start)

        _for_each_tile(answer, shape, threads)
        return outs

    def matrix_of_ids(
        self, sources: np.ndarray, targets: np.ndarray, legs: Any, threads: int
    ) -> np.ndarray:
        """Return the answer from each of the ids `sources` to each of `targets`."""
        few, many = sorted((sources.size, targets.size))
        if self._queries.has_lines and 0 < few < _WORTH_UNPACKING and many >= _LONG_LINE:
            return self._by_lines(sources, targets, threads)
        locate = self._queries.vertices.locate
        return self.matrix(locate(sources, False), locate(targets, True), legs, threads)

    def matrix(
        self, sources: np.ndarray, targets: np.ndarray, legs: Any, threads: int
    ) -> np.ndarray:
        """Return the answer from each of `sources` to each of `targets`, which are locations."""
        out = new_matrix(sources.size, targets.size, self._queries.dtype)
        if legs is not None or self._file.is_central or min(out.shape) < _WORTH_UNPACKING:
            self._fill_by_pairs(sources, targets, legs, out, threads)
        else:
            self._fill_by_tiles(sources, targets, out, threads)
        return out

    def misfit(self) -> LabelingError:
        """The error for labels that passed their checksums and still cannot be decoded."""
        return self._file.damaged("the parts of a label do not fit together")

    def _decode(self, fill: Callable[..., bool], *arguments: Any) -> None:
        self._file.check_unchanged()
        if not fill(*arguments):
            raise self.misfit()

    def _fill_by_pairs(
        self, sources: np.ndarray, targets: np.ndarray, legs: Any, out: np.ndarray, threads: int
    ) -> None:
        """Fill the matrix `out` by treating its cells as a list of independent pairs."""

        def answer(start: int) -> None:
            cells = out.reshape(-1)[start : start + self._size]
            rows, columns = np.divmod(np.arange(start, start + cells.size), targets.size)
            bounds = _legs_at(legs, (rows, columns))
            self._decode(self._queries.pairs, sources[rows], targets[columns], cells, bounds)

        for_each(answer, range(0, out.size, self._size), threads)

    def _by_lines(self, sources: np.ndarray, targets: np.ndarray, threads: int) -> np.ndarray:
        """Make a matrix of few rows a row at a time, or one of few columns a column at a time."""
        out, by_rows = (
            new_matrix(sources.size, targets.size, self._queries.dtype),
            sources.size <= targets.size,
        )
        few, many = (sources, targets) if by_rows else (targets, sources)
        batches = -(-many.size // self._size)

        def answer(task: int) -> None:
            line, start = task // batches, task % batches * self._size
            part = slice(start, start + self._size)
            cells = out[line, part] if by_rows else np.empty(many[part].size, out.dtype)
            self._decode(
                self._queries.line, few[line : line + 1], int(not by_rows), many[part], cells
            )
            if not by_rows:
                out[part, line] = cells

        for_each(answer, range(few.size * batches), threads)
        return out

    def _fill_by_tiles(
        self, sources: np.ndarray, targets: np.ndarray, out: np.ndarray, threads: int
    ) -> None:
        """Fill the matrix `out` in rectangles, so that a scheme can unpack a label once for each."""

        def answer(rows: slice, columns: slice) -> None:
            self._decode(
                self._queries.table, sources[rows], targets[columns], out[rows], columns.start
            )

        _for_each_tile(answer, out.shape, threads)


def _for_each_tile(work: Callable[[slice, slice], None], shape: Any, threads: int) -> None:
    """Call `work` with the rows and the columns of each tile of a matrix."""
    across = -(-shape[1] // _TILE_COLUMNS)
    height = min(_TILE_ROWS, max(64, -(-shape[0] * across // threads)))

    def answer(tile: int) -> None:
        row, column = tile // across * height, tile % across * _TILE_COLUMNS
        work(slice(row, row + height), slice(column, column + _TILE_COLUMNS))

    for_each(answer, range(-(-shape[0] // height) * across), threads)


def _legs_at(legs: np.ndarray | None, which: Any) -> Any:
    return np.inf if legs is None else legs[which]
