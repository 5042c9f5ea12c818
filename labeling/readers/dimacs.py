"""DIMACS shortest-path files: `c` comments, an optional `p sp n m`, and arcs `a tail head weight`.

With a `p` line the vertices are 1 to n and there must be m arcs. Without one, the vertices are the
ids that occur.
"""

import re
from typing import NamedTuple

import numpy as np

from labeling.errors import LabelingError
from labeling.graph.graph import Graph, check_size, check_weights
from labeling.readers.text import TextFile

_ARC = np.dtype([("kind", "U2"), ("tail", np.int64), ("head", np.int64), ("weight", np.float64)])
_SIGNATURE = re.compile(r"^[^\S\n]*(p\s+sp\s|a\s+-?\d+\s+-?\d+\s)", re.M | re.I)
_COMMENT = re.compile(r"^[^\S\n]*[c#].*", re.M | re.I)
_PROBLEM = re.compile(r"^[^\S\n]*p\b.*", re.M | re.I)


class _Problem(NamedTuple):
    line: int
    vertices: int
    arcs: int


def recognises(start: str) -> bool:
    """Whether a file that starts so is in this format."""
    return _SIGNATURE.search(start) is not None


def read(file: TextFile, directed: bool | None, weight: str | None) -> Graph:
    """The graph in `file`, directed unless `directed` is False."""
    if weight is not None:
        raise LabelingError(
            f"{file.name} is a DIMACS file, which has no column {weight!r}: leave the option out"
        )
    problem = None
    parts = [np.empty(0, _ARC)]
    for line, chunk in file.chunks():
        if any(mark in chunk for mark in "cC#pP"):
            chunk = _COMMENT.sub("", chunk)
            for match in _PROBLEM.finditer(chunk):
                if problem is not None:
                    raise file.error(line + chunk.count("\n", 0, match.start()), "a second p line")
                problem = _read_problem(file, line + chunk.count("\n", 0, match.start()), match[0])
            chunk = _PROBLEM.sub("", chunk)
        if chunk.strip():
            parts.append(_read_arcs(file, line, chunk.split("\n"), problem))
    tails, heads, weights = (
        np.concatenate([part[column] for part in parts]) for column in ("tail", "head", "weight")
    )
    if problem is not None and problem.arcs != tails.size:
        raise file.error(
            problem.line,
            f"it announces {problem.arcs:,} arcs, but the file has {tails.size:,}: "
            "the file is incomplete, or this line needs correcting",
        )
    vertices = None if problem is None else range(1, problem.vertices + 1)
    return Graph.from_edges(tails, heads, weights, directed is not False, vertices)


def _read_problem(file: TextFile, line: int, text: str) -> _Problem:
    match = re.fullmatch(r"p\s+sp\s+(\d{1,30})\s+(\d{1,30})", text.strip(), re.I)
    if match is None:
        raise file.error(line, f"expected 'p sp VERTICES ARCS', found {text.strip()[:60]!r}")
    problem = _Problem(line, int(match[1]), int(match[2]))
    check_size(problem.vertices, problem.arcs, f"{file.name}, line {line}: the graph")
    return problem


def _read_arcs(file: TextFile, line: int, lines: list[str], problem: _Problem | None) -> np.ndarray:
    def line_of(arc: int) -> int:
        return line + [place for place, text in enumerate(lines) if text.strip()][arc]

    arcs = _parse(lines)
    if arcs is None:
        place = next(p for p, text in enumerate(lines) if text.strip() and _parse([text]) is None)
        found = lines[place].strip()[:60]
        raise file.error(line + place, f"expected 'a TAIL HEAD WEIGHT', found {found!r}")
    check_weights(arcs["weight"], lambda arc: f"{file.name}, line {line_of(arc)}")
    if problem is not None:
        ends = np.column_stack((arcs["tail"], arcs["head"])).ravel()
        outside = np.flatnonzero((ends < 1) | (ends > problem.vertices))
        if outside.size:
            raise file.error(
                line_of(outside[0] // 2),
                f"vertex {ends[outside[0]]} is outside 1 to {problem.vertices}: "
                "correct the p line, or remove it to use the ids as they are",
            )
    return arcs


def _parse(lines: list[str]) -> np.ndarray | None:
    try:
        arcs = np.loadtxt(lines, _ARC, comments=None, ndmin=1)
    except ValueError:
        return None
    return arcs if ((arcs["kind"] == "a") | (arcs["kind"] == "A")).all() else None
