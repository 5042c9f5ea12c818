"""TNTP networks: metadata in angle brackets, `~` comments, and one directed link on a line.

A node below `<FIRST THRU NODE>` is a zone, through which no path may pass.
"""

import re

import numpy as np

from labeling.graph import columns
from labeling.graph.graph import Graph
from labeling.readers.choices import Choices
from labeling.readers.lines import Block, blocks, check_count, checked_header
from labeling.readers.text import TextFile

TAKES = ("weight",)

_STANDARD = ["init_node", "term_node", "capacity", "length", "free_flow_time", "b", "power"]
_TIME = ("time", "fftt", "freeflowtime")
_NAMES = re.compile(r"^[ \t]*~(.*\w.*)\n(?=\s*\d)", re.M)


def recognises(file: TextFile) -> bool:
    """Whether the file has the metadata of a network."""
    return re.search(r"^[ \t]*<NUMBER OF (NODES|LINKS)>", file.start, re.M | re.I) is not None


def read(file: TextFile, choices: Choices) -> Graph:
    """Read the network in `file`, weighted by free-flow time unless the user names another column."""
    _, nodes = _metadata(file, "NUMBER OF NODES")
    line, links = _metadata(file, "NUMBER OF LINKS")
    header = checked_header(file, line, nodes, links)
    zones = range(1, min(_metadata(file, "FIRST THRU NODE")[1], nodes + 1))
    column, name = _weight_column(file, choices.weight)
    parts = [_links(block, column, nodes) for block in blocks(file, "<~")]
    links_read = np.concatenate(parts)
    check_count(file, header, links_read.size, "links")
    weight = "1" if choices.unweighted else f"column {name!r}"
    closed = f"; {len(zones):,} zones that no path passes through" if zones else ""
    file.note(f"TNTP links, weight {weight}{closed}")
    ends, directed = (links_read["tail"], links_read["head"]), choices.directed is not False
    return Graph.from_edges(*ends, links_read["weight"], directed, range(1, nodes + 1), zones=zones)


def _metadata(file: TextFile, name: str) -> tuple[int, int]:
    """Return the number of the line that holds `<name>`, and the value there."""
    if not (match := re.search(rf"^[ \t]*<{name}>[ \t]*(\d{{1,30}})", file.start, re.M | re.I)):
        raise file.error(1, f"the metadata lack <{name}> with its number")
    return 1 + file.start.count("\n", 0, match.start()), int(match[1])


def _weight_column(file: TextFile, wanted: str | None) -> tuple[int, str]:
    """Return the index and the name of the column of weights.

    The columns are named by the comment above the first link, or else have their standard names.
    """
    names = _STANDARD
    if match := _NAMES.search(file.start):
        text = match[1].strip(" \t;")
        own = [name.strip() for name in text.split("\t" if "\t" in text else None)]
        names = own if len(own) >= len(_STANDARD) - 2 else names
    plain = columns.plain_name(str(wanted or "time"))
    if plain in _TIME:
        own_time = [p for p, name in enumerate(names) if columns.plain_name(name).startswith(_TIME)]
        place = own_time[0] if own_time else _STANDARD.index("free_flow_time")
    elif plain in _STANDARD and plain not in map(columns.plain_name, names):
        place = _STANDARD.index(plain)
    else:
        place = columns.named(names, wanted, file.name)
    return place, names[place] if place < len(names) else _STANDARD[place]


def _links(block: Block, column: int, nodes: int) -> np.ndarray:
    """Return the checked links in `block`, as records of tail, head and the weight in `column`."""
    block = block._replace(lines="\n".join(block.lines).replace(";", " ").split("\n"))
    numbers, counts = block.numbers()
    starts = (np.cumsum(counts) - counts)[counts > 0]
    if (short := np.flatnonzero(counts[counts > 0] <= max(column, 1))).size:
        raise block.file.error(block.line_of(short[0]), f"expected {column + 1} or more columns")
    ends = numbers[starts[:, None] + (0, 1)]
    if (odd := np.flatnonzero((ends != np.floor(ends)) | (np.abs(ends) > 1e15))).size:
        raise block.file.error(block.line_of(odd[0] // 2), f"{ends.flat[odd[0]]:g} is not a node")
    links = np.empty(starts.size, [("tail", np.int64), ("head", np.int64), ("weight", np.float64)])
    links["tail"], links["head"] = ends.T
    links["weight"] = numbers[starts + column]
    block.check_ends(links, nodes, "correct <NUMBER OF NODES>")
    block.check_weights(links["weight"])
    return links
