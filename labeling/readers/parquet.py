"""Edge lists in Parquet, through PyArrow. Only the three columns that are needed are read."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from labeling._support.optional import optional
from labeling.errors import LabelingError
from labeling.graph import columns
from labeling.graph.graph import Graph, check_size
from labeling.readers.choices import Choices
from labeling.readers.direction import with_direction
from labeling.readers.text import TextFile

TAKES = ("weight", "source", "target")


def recognises(file: TextFile) -> bool:
    """Whether the file starts with Parquet's mark, and then the first field of a header."""
    return file.magic.startswith(b"PAR1\x15")


def read(file: TextFile, choices: Choices) -> Graph:
    """Read the graph in `file`."""
    with opened(file) as table:
        check_size(0, table.metadata.num_rows, file.name)
        names, asked = table.schema_arrow.names, (choices.source, choices.target, choices.weight)
        numeric = columns.numeric_types(list(map(str, table.schema_arrow.types)))
        chosen = columns.edge_columns(names, numeric, asked, choices.unweighted, file.name)
        edges = [None if place is None else column(file, table, place) for place in chosen]
    file.note(chosen.described(names))
    with file.named_in_errors():
        graph = Graph.from_edges(edges[0], edges[1], edges[2])
    return with_direction(file, graph, choices.directed, None)


@contextlib.contextmanager
def opened(file: TextFile) -> Iterator[Any]:
    """Open the file as a PyArrow `ParquetFile`, and turn PyArrow's errors into `LabelingError`."""
    arrow, library = (optional(name, "Parquet") for name in ("pyarrow", "pyarrow.parquet"))
    with file.plain_path() as path:
        try:
            with library.ParquetFile(arrow.OSFile(path)) as table:
                yield table
        except (OSError, arrow.ArrowException) as error:
            raise LabelingError(f"cannot read {file.name} as Parquet: {error}") from None


def column(file: TextFile, table: Any, place: int, may_be_empty: bool = False) -> np.ndarray:
    """Read the column at index `place` of an `opened` file. A null is an error unless `may_be_empty`."""
    name = table.schema_arrow.names[place]
    values = table.read([name]).column(0)
    if values.null_count and not may_be_empty:
        row = int(np.asarray(values.is_null()).argmax()) + 1
        raise LabelingError(f"{file.name}, row {row}: column {name!r} is empty")
    return np.asarray(values)
