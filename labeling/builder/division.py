"""The r-division: the top of the decomposition, down to pieces of at most r vertices.

The vertices are put in one order in which every region and piece is a run. A region's run starts
with its separator, paths first. Its small components follow, bundled into pieces, and then the
others. The separator's vertices get their labels from the region's first piece.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from labeling.separators.decomposition import Steps
from labeling.separators.planar.regions import BUNDLED, Guide


class Part(NamedTuple):
    """A region above the pieces, or a piece. The root is a region with an empty separator."""

    start: int
    stop: int
    depth: int
    is_piece: bool
    branch: int  # its rank by size among the parts below its parent
    branches: int
    paths: tuple[int, ...] = ()  # a region's separator: the vertices on each path,
    hubs: int = 0  # and its hubs

    @property
    def size(self) -> int:
        """The number of vertices."""
        return self.stop - self.start

    @property
    def separator_size(self) -> int:
        """The vertices at the start of a region's run that belong to nothing below it."""
        return sum(self.paths) + self.hubs


class Division(NamedTuple):
    """The order of the vertices, and the parts, each before those below it."""

    order: np.ndarray  # uint32
    parts: list[Part]

    def lineages(self) -> Iterator[list[Part]]:
        """For each part, the parts from the root down to it."""
        lineage: list[Part] = []
        for part in self.parts:
            lineage = [*lineage[: part.depth], part]
            yield lineage

    def pieces(self) -> list[Part]:
        """The pieces, whose runs follow each other."""
        return [part for part in self.parts if part.is_piece]


def bundle(order: np.ndarray, bounds: np.ndarray, r: int) -> tuple[np.ndarray, np.ndarray]:
    """Reorder the components `order[bounds[i]:bounds[i + 1]]`, and join the small ones in groups.

    The first group is a bundle, even if it is empty. No bundle has more than `r` vertices.
    """
    sizes = np.diff(bounds)
    small = sizes <= r // BUNDLED
    if not small.any():
        return order, np.concatenate(([0], bounds))
    in_small = np.repeat(small, sizes)
    ends = np.cumsum(sizes[small])
    group = (ends - sizes[small]) // (r - r // BUNDLED)
    bundle_ends = ends[np.append(group[1:] != group[:-1], True)]
    grouped = np.concatenate(([0], bundle_ends, ends[-1] + np.cumsum(sizes[~small])))
    return np.concatenate((order[in_small], order[~in_small])), grouped


def parts_below(region: Part, groups: np.ndarray, r: int) -> list[Part]:
    """The parts that the groups from `bundle` make of `region`."""
    sizes = np.diff(groups)
    rank = np.argsort(np.argsort(-sizes, kind="stable")).tolist()
    stops = (region.start + region.separator_size + groups[1:]).tolist()
    branches = int(np.count_nonzero(sizes))
    runs = zip([region.start, *stops], stops, sizes.tolist(), rank, strict=False)
    return [
        Part(start, stop, region.depth + 1, size <= r, branch, branches)
        for start, stop, size, branch in runs
        if stop > start
    ]


def division_in_runs(size: int, r: int) -> Division:
    """Pieces of consecutive vertices, with no separators."""
    starts = range(0, size, r)
    pieces = [Part(start, min(start + r, size), 1, True, 0, 1) for start in starts]
    return Division(np.arange(size, dtype=np.uint32), [Part(0, size, 0, False, 0, 1), *pieces])


def guided_division(guide: Guide, r: int, on_split: Callable[[Part], None]) -> Division:
    """The top of a known decomposition. `on_split` sees every region with its separator."""
    order, regions = guide
    parts, waiting = [], [Part(0, order.size, 0, False, 0, 1)]
    while waiting:
        parts.append(region := waiting.pop())
        if region.is_piece:
            continue
        rows = slice(regions.row_at(region.start), regions.row_at(region.stop))
        if region.depth:
            paths = tuple(filter(None, regions.dipaths[rows.start].tolist()))
            parts[-1] = region = region._replace(paths=paths, hubs=int(regions.hubs[rows.start]))
            on_split(region)
        sizes = regions.size[rows][regions.above[rows] == (region.start if region.depth else -1)]
        bounds = np.append(0, np.cumsum(sizes))
        waiting += parts_below(region, bundle(order[: bounds[-1]], bounds, r)[1], r)[::-1]
    return Division(order, parts)


def bounds_of(region: Part, parts: Sequence[Part]) -> np.ndarray:
    """Where in `region` the `parts` that fill it start, and where it ends."""
    return np.array([*(part.start for part in parts), region.stop]) - region.start


def settled_in(lineage: list[Part]) -> int:
    """How many vertices at the start of a piece are its parent's separator."""
    parent, piece = lineage[-2:]
    return parent.separator_size if parent.start == piece.start else 0


def steps_above(lineage: list[Part]) -> list[Steps]:
    """What each region above a piece adds to the addresses of the piece's vertices."""
    size = lineage[-1].size
    steps = [
        Steps(*(np.full(size, n) for n in (len(up.paths), up.hubs, down.branch, down.branches)))
        for up, down in pairwise(lineage)
    ]
    if settled := settled_in(lineage):
        parent, own = lineage[-2], steps[-1]
        on_paths = settled - parent.hubs
        own.paths[:on_paths] = np.repeat(np.arange(len(parent.paths)) + 1, parent.paths)
        own.hubs[:on_paths] = 0
        own.hubs[on_paths:settled] = np.arange(parent.hubs) + 1
        own.branch[:settled] = own.branches[:settled] = 0
    return steps
