"""Wavefront OBJ meshes: the sides of faces and of lines, weighted by their length in space.

Ids count the `v` lines from 1, as the faces do. The coordinates kept are x and y.
"""

import re

import numpy as np

from labeling.graph.graph import Graph
from labeling.readers.choices import Choices
from labeling.readers.lines import Block
from labeling.readers.text import TextFile

TAKES = ()

_SIGNATURE = re.compile(
    r"\A(?:\s*(?:#|(?:mtllib|usemtl|[ogs]|v[tn])\b).*\n)*\s*v(?:[ \t]+[-+.\d][-+.\de]*){3}", re.I
)
_LINE = re.compile(r"^[ \t]*(?:([vfl])[ \t]([^#\n]*))?.*", re.M)
_TEXTURE_AND_NORMAL = re.compile(r"/\S*")


def recognises(file: TextFile) -> bool:
    """Whether the first record of geometry is a vertex in space."""
    return _SIGNATURE.match(file.start) is not None


def read(file: TextFile, choices: Choices) -> Graph:
    """Read the mesh in `file` as an undirected graph. A side that faces share becomes one edge."""
    points, sides, count = [np.empty((0, 3))], [np.empty((3, 0), np.int64)], 0
    for line, chunk in file.chunks():
        marks, rests = zip(*_LINE.findall(_TEXTURE_AND_NORMAL.sub("", chunk)), strict=True)
        kinds, (numbers, counts) = np.array(marks), Block(file, line, list(rests)).numbers()
        starts, is_point = np.cumsum(counts) - counts, kinds == "v"
        if (short := is_point & (counts < 3)).any():
            raise file.error(line + int(short.argmax()), "expected 'v X Y Z'")
        points.append(numbers[starts[is_point, None] + np.arange(3)])
        if not (finite := np.isfinite(points[-1]).all(axis=1)).all():
            raise file.error(line + np.flatnonzero(is_point)[finite.argmin()], "it is not finite")
        owner = np.repeat(np.arange(counts.size), counts)
        corner = np.flatnonzero(~is_point[owner])
        # A negative index counts back from the latest vertex. A fraction becomes 0, which is refused.
        indices = np.where(numbers == np.floor(numbers), np.clip(numbers, -1e15, 1e15), 0)
        past_last = (count + np.cumsum(is_point) + 1)[owner]
        indices = indices.astype(np.int64) + np.where(indices < 0, past_last, 0)
        count += int(is_point.sum())
        owner = owner[corner]
        is_last = corner + 1 == (starts + counts)[owner]
        # A face closes at its first corner. A line ends in a loop, which the graph drops.
        closing = np.where(kinds[owner] == "f", starts[owner], corner)
        following = np.where(is_last, closing, corner + 1)
        sides.append(np.array([indices[corner], indices[following], line + owner]))
    tails, heads, lines = np.concatenate(sides, axis=1)
    if (outside := (tails < 1) | (tails > count)).any():
        raise file.error(lines[outside.argmax()], f"a corner is none of the {count:,} vertices")
    pairs = np.unique(np.minimum(tails, heads) << 32 | np.maximum(tails, heads))
    tails, heads, space = pairs >> 32, pairs & 2**32 - 1, np.concatenate(points)
    lengths = np.linalg.norm(space[tails - 1] - space[heads - 1], axis=1)
    file.note("an OBJ mesh; the weights are the lengths of its edges")
    ids = range(1, count + 1)
    graph = Graph.from_edges(tails, heads, lengths, False, ids)
    return graph.with_coordinates(ids, space[:, 0], space[:, 1])
