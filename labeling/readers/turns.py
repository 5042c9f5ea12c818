"""A table of turns, with a row of from, via, to and perhaps a cost for each."""

import numpy as np

from labeling._support.id_text import id_from_text
from labeling.errors import LabelingError
from labeling.graph.changing import with_turns
from labeling.graph.columns import listed, plain_name
from labeling.graph.graph import Graph
from labeling.readers.table import Table
from labeling.readers.text import TextFile
from labeling.readers.text_columns import Numbers, id_chunk, joined_ids

_ENDINGS = ("", "node", "nodeid", "id", "vertex", "osmid")
_NAMES = [
    {start + ending for start in starts for ending in _ENDINGS}
    for starts in (
        ("from", "source", "start", "u", "a"),
        ("via", "at", "through", "thru", "b"),
        ("to", "target", "end", "w", "c"),
    )
]
_COST_NAMES = {
    "cost",
    "penalty",
    "delay",
    "weight",
    "seconds",
    "time",
    "duration",
    "turncost",
    "turnpenalty",
}
_BANS = {"", "ban", "banned", "no", "prohibited", "forbidden", "inf", "infinity", "-1"}


def with_turns_in(file: TextFile, graph: Graph) -> Graph:
    """Return `graph` with the turns of `file`. A row without a cost bans its turn."""
    table = Table(file, _COST_NAMES.union(*_NAMES))
    if not table.width:
        file.note("no turns")
        return graph
    places = _columns_of(table)
    costs, ends = (
        Numbers(table.name_of(places[-1]), table.delimiter, table.error),
        [list[np.ndarray]() for _ in range(3)],
    )
    for first_row, columns in table.chunks(places, places[3:]):
        for chunks, cells in zip(ends, columns, strict=False):
            chunks.append(
                np.array(cells, object) if graph.vertices.dtype == object else id_chunk(cells)
            )
        cells = columns[3] if len(columns) > 3 else [""] * len(columns[0])
        costs.add(first_row, ["inf" if cell.strip().lower() in _BANS else cell for cell in cells])
    if not ends[0]:
        file.note("no turns")
        return graph
    ids = (
        [np.concatenate(own) for own in ends]
        if graph.vertices.dtype == object
        else joined_ids(*ends)
    )
    if ids[0].dtype != graph.vertices.dtype:
        for row, turn in enumerate(zip(*ids, strict=True)):
            if texts := [cell for cell in turn if isinstance(id_from_text(cell, False), str)]:
                raise table.error(
                    row, f"{texts[0]!r} is not a vertex: the graph's ids are integers"
                )
    cost = costs.values()
    graph = with_turns(
        graph, ids[0], ids[1], ids[2], cost, lambda row: f"{file.name}, line {table.line_of(row)}: "
    )
    file.note(f"{cost.size:,} turns, of which {np.count_nonzero(cost == np.inf):,} are banned")
    return graph


def _columns_of(table: Table) -> list[int]:
    """Return the places of from, via, to and any cost, by their names or else in that order."""
    if table.width < 3:
        raise LabelingError(
            f"{table.file.name} needs the columns from, via and to, and may have a cost"
        )
    names = list(map(plain_name, table.header or ()))
    if not names:
        return list(range(min(table.width, 4)))
    found = [
        [place for place, name in enumerate(names) if name in own] for own in (*_NAMES, _COST_NAMES)
    ]
    places = [own[0] for own in found if len(own) == 1]
    if any(len(own) != 1 for own in found[:3]) or (len(places) == 3 and table.width > 3):
        raise LabelingError(
            f"{table.file.name} has the columns {listed(table.names())}: name them from, via, to and "
            "cost, or keep only the first three to ban every turn"
        )
    return places
