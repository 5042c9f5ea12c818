"""Edge lists as text: CSV, TSV, or numbers separated by spaces, as in SNAP's files."""

import re
from typing import Any

from labeling.errors import LabelingError
from labeling.graph import columns
from labeling.graph.graph import Graph, check_size, check_weights
from labeling.readers.choices import Choices
from labeling.readers.direction import with_direction
from labeling.readers.table import NUMBER, Table
from labeling.readers.text import TextFile
from labeling.readers.text_columns import Numbers, id_chunk, joined_ids

TAKES = ("weight", "source", "target")

_DIRECTION = re.compile(r"^[#% \t]*(un)?directed graph\b", re.M | re.I)
_BINARY = re.compile(r"[\x00-\x08\x0e-\x19\ufffd]")


def recognises(file: TextFile) -> bool:
    """Whether the file is text in two or more columns."""
    if _BINARY.search(file.start[:4096]) or file.start.lstrip().startswith(("<", "{", "[")):
        return False
    return Table(file, columns.END_NAMES).width >= 2


def read(file: TextFile, choices: Choices) -> Graph:
    """Read the graph in `file`.

    Without a header, the first two columns are the ends by default. If there is exactly one more, and
    it is numeric, it is the weight.
    """
    asked: tuple[Any, Any, Any] = (choices.source, choices.target, choices.weight)
    own = {columns.plain_name(str(name)) for name in asked if name is not None}
    table = Table(file, columns.END_NAMES | own)
    if table.width < 2:
        raise LabelingError(f"{file.name} has no two columns for the ends of an edge")
    if not table.sample:
        raise LabelingError(f"{file.name} has a header, but no edges")
    names = table.names()
    if table.header is None:
        ends = choices.source or 1, choices.target or 2
        only_one_more = table.width == 3 and {*map(str, ends)} == {"1", "2"}
        third_is_weight = only_one_more and not choices.unweighted and _numeric(table, 2)
        asked = (*ends, choices.weight or (3 if third_is_weight else None))
    numeric = [place for place in range(table.width) if _numeric(table, place)]
    chosen = columns.edge_columns(names, numeric, asked, choices.unweighted, file.name)
    file.note(chosen.described(names) + (" (there is no header)" if table.header is None else ""))
    stated = _DIRECTION.search(table.comments)
    return with_direction(file, _edges(table, chosen), choices.directed, stated and not stated[1])


def _numeric(table: Table, place: int) -> bool:
    """Whether most of the sampled cells of a column that are not empty are numbers."""
    cells = [row[place] for row in table.sample if place < len(row) and row[place]]
    return 2 * sum(bool(NUMBER.fullmatch(cell)) for cell in cells) > len(cells)


def _edges(table: Table, chosen: columns.EdgeColumns) -> Graph:
    places = [place for place in chosen if place is not None]
    tails, heads, numbers = [], [], Numbers(table.name_of(places[-1]), table.delimiter, table.error)
    for first_row, cells in table.chunks(places):
        check_size(0, first_row, table.file.name)
        tails.append(id_chunk(cells[0]))
        heads.append(id_chunk(cells[1]))
        if chosen.weight is not None:
            numbers.add(first_row, cells[2])
    weights = None
    if chosen.weight is not None:
        weights = numbers.values()
        check_weights(weights, lambda row: f"{table.file.name}, line {table.line_of(row)}")
    sources, targets = joined_ids(tails, heads)
    return Graph.from_edges(sources, targets, weights)
