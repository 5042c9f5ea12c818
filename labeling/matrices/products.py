"""The two products, for any real matrices."""

from typing import Any

import numpy as np

from labeling._support.interrupts import interruptible
from labeling._support.sizes import require_memory, require_room
from labeling.errors import LabelingError
from labeling.matrices import balanced, direct

_METHODS = ("auto", "direct", "balanced")
_A_CELL = {False: 20, True: 64}  # bytes for a cell of the result, by whether the method is balanced
_AN_ENTRY = 44  # bytes for an entry of an operand
_WORTH_RANKING = 1500  # steps for each entry of the operands; ranks halve them, but need a sort


def is_balanced(method: str) -> bool:
    """Whether the `method` is the thesis's."""
    if not isinstance(method, str) or method not in _METHODS:
        raise LabelingError(f"unknown method {method!r}: the methods are {', '.join(_METHODS)}")
    return method == "balanced"


@interruptible
def dominance_product(a: Any, b: Any, method: str = "auto") -> np.ndarray:
    """`c[i, j]` is the number of `k` with `a[i, k] <= b[k, j]`, as int64.

    >>> dominance_product([[1, 5]], [[2], [4]]).tolist()
    [[1]]
    """
    left, right, _ = _ranked(*_operands(a, b, is_balanced(method)))
    return (balanced if is_balanced(method) else direct).dominance(left, right).astype(np.int64)


@interruptible
def max_min_product(a: Any, b: Any, method: str = "auto") -> np.ndarray:
    """`c[i, j]` is the greatest `min(a[i, k], b[k, j])`, in their common type; `-inf` if there is no k.

    >>> max_min_product([[1.0, 5.0]], [[2.0], [4.0]]).tolist()
    [[4.0]]
    """
    left, right = _operands(a, b, is_balanced(method))
    if not (left.size and right.size):
        kind = np.result_type(left, right)
        return np.full((len(left), right.shape[1]), -np.inf, kind if kind.kind == "f" else float)
    if not is_balanced(method) and all(map(_fits_a_float, (left, right))):
        one, other = (np.ascontiguousarray(own, np.float64) for own in (left, right))
        found = direct.max_min_if_quick(one, other, _WORTH_RANKING * (left.size + right.size))
        if found is not None:
            return found.astype(np.result_type(left, right), copy=False)
    left, right, ordered = _ranked(left, right)
    return ordered[(balanced if is_balanced(method) else direct).max_min(left, right)]


def _operands(a: Any, b: Any, is_balanced: bool) -> tuple[np.ndarray, np.ndarray]:
    left, right = _matrix(a, "a"), _matrix(b, "b")
    if left.shape[1] != len(right):
        raise LabelingError(
            f"a has the shape {left.shape} and b {right.shape}: a needs a column for each row of b"
        )
    cells = len(left) * right.shape[1]
    require_memory(
        _A_CELL[is_balanced] * cells + _AN_ENTRY * (left.size + right.size),
        f"a product of {len(left):,} × {right.shape[1]:,}",
        "take fewer rows of a at a time",
    )
    for matrix, name in ((left, "a"), (right, "b")):
        if matrix.size and np.isnan(matrix.max()):
            row, column = np.argwhere(np.isnan(matrix))[0]
            raise LabelingError(
                f"{name}[{row}, {column}] is NaN, which has no order: use -inf or inf"
            )
    return left, right


def _matrix(values: Any, name: str) -> np.ndarray:
    if hasattr(values, "toarray") or np.ma.is_masked(values):
        raise LabelingError(
            f"{name} must be dense, with a value in every cell: use toarray() or filled()"
        )
    if not isinstance(values, np.ndarray):
        require_room(values, name)
    try:
        matrix = np.asarray(values)
    except ValueError:
        raise LabelingError(f"the rows of {name} must all be of one length") from None
    if matrix.dtype.kind not in "biuf":
        raise LabelingError(f"{name} must be a dense matrix of real numbers, not of {matrix.dtype}")
    if matrix.ndim != 2:
        raise LabelingError(f"{name} must be a matrix, not of the shape {matrix.shape}")
    return matrix


def _fits_a_float(matrix: np.ndarray) -> bool:
    if matrix.dtype.kind == "f":
        return matrix.itemsize <= 8
    return max(int(matrix.max()), -int(matrix.min())) <= 2**53


def _ranked(left: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Both as int32 ranks among their distinct values, and those values."""
    ordered, ranks = np.unique(np.append(left, right), return_inverse=True)
    ranks = ranks.astype(np.int32)
    return ranks[: left.size].reshape(left.shape), ranks[left.size :].reshape(right.shape), ordered
