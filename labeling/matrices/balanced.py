"""The thesis's products, by row-balancing and column-balancing, on BLAS (§4.2 and §4.3.2).

The entries of the left matrix are sorted and cut into parts. Balancing cuts each part's columns, or
rows, into *runs* of equal length, so a sparse part becomes a small dense matrix of zeros and ones.
Matrices hold non-negative whole numbers, and a negative entry is one that is left out.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from labeling._support.compiled import kernel

_PARTS = 16  # the thesis's n^((3 − ω) / 2) does not grow, as BLAS has ω = 3


class _Part(NamedTuple):
    """Entries in rising order, unless they are balanced."""

    row: np.ndarray
    column: np.ndarray
    value: np.ndarray
    weight: np.ndarray


class Weights(NamedTuple):
    """What makes a product a hybrid with distances: a term counts if its weights multiply to `needed`.

    A weight is a base to the power of minus the distance, as in Zwick's distance product. The base
    must pass the number of terms, so that all longer terms together stay below `needed`.
    """

    left: np.ndarray
    right: np.ndarray
    needed: np.ndarray


def _parts(left: np.ndarray, weights: np.ndarray) -> Iterator[_Part]:
    """From the greatest down."""
    rows, columns = np.nonzero(left >= 0)
    for part in reversed(np.array_split(np.argsort(left[rows, columns]), _PARTS)):
        if part.size:
            at = rows[part], columns[part]
            yield _Part(*at, left[at], weights[at])


def _balanced(part: _Part, line: np.ndarray, lines: int) -> tuple[_Part, np.ndarray]:
    """The part by `line`, and the bounds of at most 2 × `lines` rising runs within one line each."""
    order, length = np.argsort(line, kind="stable"), -(-line.size // lines)
    place = np.arange(line.size) - np.searchsorted(line[order], line[order])
    bounds = np.append(np.flatnonzero(place % length == 0), line.size)
    return _Part(*(column[order] for column in part)), bounds


def _sparse_dominance(part: _Part, rows: int, right: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Theorems 4.3 and 4.12: a product counts the runs that are dominated whole, and a loop the rest."""
    part, bounds = _balanced(part, part.column, len(right))
    runs = np.zeros((rows, bounds.size - 1), weights.dtype)
    runs[part.row, np.repeat(np.arange(bounds.size - 1), np.diff(bounds))] = part.weight
    lines, tops = part.column[bounds[:-1]], part.value[bounds[1:] - 1]
    found = runs @ ((right[lines] >= tops[:, None]) * weights[lines])
    _add_the_rest(part, bounds, right, weights, found)
    return found


@kernel
def _add_the_rest(
    part: _Part, bounds: np.ndarray, right: np.ndarray, weights: np.ndarray, found: np.ndarray
) -> None:
    for run in range(bounds.size - 1):
        line, top = part.column[bounds[run]], part.value[bounds[run + 1] - 1]
        for column in range(right.shape[1]):
            entry = bounds[run]
            while part.value[entry] <= right[line, column] < top:
                found[part.row[entry], column] += part.weight[entry] * weights[line, column]
                entry += 1


def _ones(left: np.ndarray, right: np.ndarray) -> Weights:
    kind = np.float32 if len(right) < 2**24 else np.float64
    shapes = left.shape, right.shape, (len(left), right.shape[1])
    return Weights(*(np.ones(shape, kind) for shape in shapes))


def dominance(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Theorem 4.4."""
    weights = _ones(left, right)
    total = np.zeros_like(weights.needed)
    for part in _parts(left, weights.left):
        total += _sparse_dominance(part, len(left), right, weights.right)
    return total


def max_min(left: np.ndarray, right: np.ndarray, weights: Weights | None = None) -> np.ndarray:
    """Theorem 4.5, or with `weights` Theorem 4.13. It is −1 where no term counts."""
    weights = weights or _ones(left, right)
    turned = Weights(weights.right.T.copy(), weights.left.T.copy(), weights.needed.T.copy())
    other = _greatest_dominated(right.T.copy(), left.T.copy(), turned).T
    return np.maximum(_greatest_dominated(left, np.ascontiguousarray(right), weights), other)


def _greatest_dominated(left: np.ndarray, right: np.ndarray, weights: Weights) -> np.ndarray:
    """The greatest left[i, k] that is at most right[k, j]."""
    out, columns = np.full((len(left), right.shape[1]), -1, left.dtype), right.T.copy()
    for part in _parts(left, weights.left):
        part, bounds = _balanced(part, part.row, len(left))
        by_run = part._replace(row=np.repeat(np.arange(bounds.size - 1), np.diff(bounds)))
        rising = np.argsort(part.value, kind="stable")
        by_run = _Part(*(column[rising] for column in by_run))
        found = _sparse_dominance(by_run, bounds.size - 1, right, weights.right)
        _scan_runs(part, bounds, found, columns, weights, out)
        if (out >= 0).all():
            break
    return out


@kernel
def _scan_runs(
    part: _Part,
    bounds: np.ndarray,
    found: np.ndarray,
    columns: np.ndarray,
    weights: Weights,
    out: np.ndarray,
) -> None:
    """Each open cell looks through the highest run of its row in which some term counts."""
    for run in range(bounds.size - 2, -1, -1):
        row = part.row[bounds[run]]
        for column in range(out.shape[1]):
            needed = weights.needed[row, column]
            if out[row, column] >= 0 or found[run, column] < needed:
                continue
            for entry in range(bounds[run + 1] - 1, bounds[run] - 1, -1):
                k = part.column[entry]
                dominated = part.value[entry] <= columns[column, k]
                if dominated and part.weight[entry] * weights.right[k, column] >= needed:
                    out[row, column] = part.value[entry]
                    break
