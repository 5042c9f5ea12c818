"""METIS graphs: `n m [fmt [ncon]]`, and then the neighbours of each vertex on a line of its own.

The last digit of `fmt` says that each neighbour is followed by a weight. The others announce numbers
at the start of each line, which are skipped. An empty line is a vertex without neighbours.
"""

import re

import numpy as np

from labeling.errors import LabelingError
from labeling.graph.graph import Graph, check_weights
from labeling.readers.choices import Choices
from labeling.readers.lines import Block, Header, checked_header
from labeling.readers.text import TextFile

TAKES = ()

_NO_COINCIDENCE = 100  # more arcs than this, each with an arc back, do not occur by chance
_HEADER = re.compile(r"\s*(\d{1,30})\s+(\d{1,30})(?:\s+([01]{1,3})(?:\s+(\d{1,4}))?)?\s*")


def recognises(file: TextFile) -> bool:
    """Whether the start of the file lists each edge at both of its ends, as METIS does.

    The format has no signature, and a short edge list could pass that test by chance. So the number of
    edges must also match the header, or the lines must differ in length, or there must be many arcs.
    """
    lines = file.start.rstrip().split("\n")
    try:
        parser = _Parser(file)
        tails, heads, _ = parser.arcs(Block(file, 1, lines[: None if file.is_short else -1]))
    except LabelingError:
        return False
    if parser.header is None or not tails.size:
        return False
    among = heads <= parser.vertex
    if _without_reverse(tails[among], heads[among]).size:
        return False
    complete = 2 * parser.header.edges == tails.size and among.all()
    ragged = among.any() and np.ptp(np.bincount(tails)[1:]) > 0
    return bool(complete or ragged or among.sum() > _NO_COINCIDENCE)


def read(file: TextFile, choices: Choices) -> Graph:
    """Read the undirected graph in `file`, whose vertices are 1 to n."""
    parser = _Parser(file)
    parts = [
        parser.arcs(Block(file, line, chunk.removesuffix("\n").split("\n")))
        for line, chunk in file.chunks()
    ]
    if parser.header is None:
        raise file.error(1, "expected 'VERTICES EDGES'")
    tails, heads, weights = map(np.concatenate, zip(*parts, strict=True))
    line, vertices, edges = parser.header
    if 2 * edges != tails.size:
        raise file.error(
            line,
            f"it announces {edges:,} edges, but the lines list {tails.size:,} ends: "
            "the file is incomplete, or this line needs correcting",
        )
    if (lone := _without_reverse(tails, heads)).size:
        tail, head = tails[lone[0]], heads[lone[0]]
        raise LabelingError(
            f"{file.name}: vertex {tail} lists {head}, but {head} does not list {tail}"
        )
    how = "with weights" if parser.step == 2 else "in which every edge weighs 1"
    file.note(f"METIS format, {how}")
    once = tails < heads
    return Graph.from_edges(tails[once], heads[once], weights[once], False, range(1, vertices + 1))


def _without_reverse(tails: np.ndarray, heads: np.ndarray) -> np.ndarray:
    """Return the indices of the arcs that have no arc in the opposite direction."""
    return np.flatnonzero(~np.isin(heads << 32 | tails, tails << 32 | heads))


class _Parser:
    """Parses a file block by block.

    A line starts with `_skipped` numbers about its vertex. Then each neighbour takes `step` numbers,
    which is 2 if there are weights.
    """

    def __init__(self, file: TextFile) -> None:
        self.header: Header | None = None
        self.vertex = 0  # the last one read
        self.step, self._skipped = 1, 0
        self._file = file

    def arcs(self, block: Block) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the tails, heads and weights in the next block. Read the header if it is there."""
        is_vertex = np.array([not line.lstrip().startswith("%") for line in block.lines], bool)
        if self.header is None:
            filled = (p for p in np.flatnonzero(is_vertex).tolist() if block.lines[p].strip())
            first = next(filled, len(block.lines))
            is_vertex[: first + 1] = False
            if first < len(block.lines):
                self._read_header(block.first_line + first, block.lines[first])
        marked = zip(block.lines, is_vertex.tolist(), strict=True)
        lines = [line if kept else "" for line, kept in marked]
        numbers, counts = block._replace(lines=lines).numbers()
        vertices = self.vertex + np.cumsum(is_vertex)
        self.vertex += int(is_vertex.sum())
        line = np.repeat(np.arange(counts.size), counts)
        place = np.arange(line.size) - (np.cumsum(counts) - counts)[line] - self._skipped
        at = np.flatnonzero((place >= 0) & (place % self.step == 0))
        line, heads, most = line[at], numbers[at], self.header.vertices if self.header else 0
        outside = (heads < 1) | (heads > most) | (heads != np.floor(heads))
        for bad, cause in (
            (vertices[line] > most, f"there are more lines than the {most:,} vertices"),
            (outside, f"a neighbour is outside 1 to {most}"),
            ((counts[line] - self._skipped) % self.step > 0, "a neighbour lacks its weight"),
        ):
            if bad.any():
                raise self._file.error(block.first_line + line[bad.argmax()], cause)
        weights = numbers[at + 1] if self.step == 2 else np.ones(at.size)
        check_weights(
            weights, lambda arc: f"{self._file.name}, line {block.first_line + line[arc]}"
        )
        return vertices[line], heads.astype(np.int64), weights

    def _read_header(self, line: int, text: str) -> None:
        if not (match := _HEADER.fullmatch(text)):
            raise self._file.error(line, f"expected 'VERTICES EDGES', found {text[:60]!r}")
        self.header = checked_header(self._file, line, int(match[1]), int(match[2]))
        sizes, vertex_weights, edge_weights = map(int, (match[3] or "").zfill(3))
        self.step, self._skipped = 1 + edge_weights, sizes + vertex_weights * int(match[4] or 1)
