"""The named arrays of a label file: how they are handed to the writer, and read back."""

from typing import Any, NamedTuple

import numpy as np

from labeling.format.container import Container


class Extras(NamedTuple):
    """Arrays by name, and the fields that the directory needs for them."""

    arrays: dict[str, np.ndarray]
    fields: dict[str, Any]


def as_bits(flags: np.ndarray) -> np.ndarray:
    """Return a bool for each vertex in the form that `stored_flags` reads."""
    return np.packbits(flags, bitorder="little")


def stored_flags(file: Container, name: str) -> np.ndarray:
    """Read the array `name`, which has one bit for each vertex, as bools."""
    count = file.header["vertices"]
    packed = stored_array(file, name, "u1", -(-count // 8))
    return np.unpackbits(packed, count=count, bitorder="little") > 0


def stored_array(file: Container, name: str, dtype: str, count: int | None = None) -> np.ndarray:
    """Read a copy of the array `name`, which must have `count` items if that is given."""
    data, size = file.named_array(name), np.dtype(dtype).itemsize
    if len(data) != (len(data) // size if count is None else count) * size:
        raise file.damaged(f"its array {name!r} has the wrong length")
    return np.frombuffer(data, dtype).copy()
