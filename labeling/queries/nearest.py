"""The k smallest entries in each row of a matrix that is computed one tile at a time."""

from collections.abc import Callable

import numpy as np

from labeling._support.threads import for_each

_ROWS, _COLUMNS = 256, 4096


def smallest_in_rows(
    tile: Callable[[slice, slice], np.ndarray],
    shape: tuple[int, int],
    out: np.ndarray,
    threads: int,
) -> np.ndarray:
    """Fill each row of `out` with that row's smallest entries, in order, and return their columns.

    `tile(rows, columns)` computes a part of the matrix, which has the given `shape`. In a tie, the
    earlier column comes first.
    """
    k, columns = out.shape[1], np.empty(out.shape, np.int64)
    step = max(_COLUMNS, k)
    height = max(1, _ROWS * _COLUMNS // step)

    def fill(start: int) -> None:
        rows = slice(start, start + height)
        best, where = out[rows, :0], columns[rows, :0]
        for first in range(0, shape[1], step):
            values = tile(rows, slice(first, first + step))
            chosen = _smallest(values, min(k, values.shape[1]))
            best = np.hstack((best, np.take_along_axis(values, chosen, 1)))
            order = np.argsort(best, axis=1, kind="stable")[:, :k]
            best = np.take_along_axis(best, order, 1)
            where = np.take_along_axis(np.hstack((where, chosen + first)), order, 1)
        out[rows], columns[rows] = best, where

    for_each(fill, range(0, shape[0], height), threads)
    return columns


def _smallest(values: np.ndarray, k: int) -> np.ndarray:
    """Return the columns of the `k` smallest entries in each row, from left to right."""
    last = np.partition(values, k - 1, axis=1)[:, k - 1, None]
    chosen = values <= last
    # Where ties with the k-th smallest value give a row too many, the rightmost are dropped.
    excess = np.count_nonzero(chosen, axis=1) - k
    tied = np.flatnonzero(excess)
    equal = values[tied] == last[tied]
    from_right = np.cumsum(equal[:, ::-1], axis=1, dtype=np.int32)[:, ::-1]
    chosen[tied] &= ~equal | (from_right > excess[tied, None])
    return np.flatnonzero(chosen).reshape(-1, k) % values.shape[1]
