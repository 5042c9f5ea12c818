"""Graph files. Each format has a module with `recognises(start)` and `read(file, options)`."""

import os

from labeling.errors import LabelingError
from labeling.graph.graph import Graph
from labeling.readers import dimacs
from labeling.readers.text import TextFile

_FORMATS = {"dimacs": dimacs}


def read_graph(
    path: str | os.PathLike[str],
    format: str | None = None,
    directed: bool | None = None,
    weight: str | None = None,
) -> Graph:
    """Read a graph file, plain or compressed with gzip, bzip2 or xz.

    The format is found from the content unless `format` names it. `directed` overrides the
    direction that the format states, and `weight` picks the column in formats that have several.
    """
    known = ", ".join(_FORMATS)
    if format is not None and format not in _FORMATS:
        raise LabelingError(f"unknown format {format!r}: the formats are {known}")
    file = TextFile(path)
    if format is None:
        start = file.start()
        if not start.strip():
            raise LabelingError(f"{file.name} is empty")
        format = next((name for name in _FORMATS if _FORMATS[name].recognises(start)), None)
    if format is None:
        raise LabelingError(f"{file.name} is in none of the known graph formats ({known})")
    return _FORMATS[format].read(file, directed, weight)
