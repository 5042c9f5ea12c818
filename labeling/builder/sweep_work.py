"""The functions of the jobs that sweep a region of hubs, which spans several pieces.

The region's *top* is the vertices on its separators above the pieces. A piece's *boundary* is the
vertices of the top that it has edges to, and those that it labels itself.

1. `borders` cuts the region's graph into the top and the pieces, each with its boundary.
2. `sweep_up` decomposes one piece, and finds the shortest ways through it between the vertices of
   its boundary.
3. `sweep_top` takes those as arcs of the top, computes the top's distances to its hubs, and gives each
   piece those of its boundary.

The job of the piece then sweeps down from there. So no job searches a large region.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from labeling._support.rows import firsts_of, runs
from labeling.builder.labeling_work import PieceTask, bounds_of, deal, labelled
from labeling.builder.spool import Finished
from labeling.decomposition.ancestry import ancestry_of
from labeling.decomposition.recursion import decompose
from labeling.decomposition.tree import Decomposition, Region, lineages, new_regions, settled_in
from labeling.graph.adjacency import Adjacency, induced, induced_range, tails_of
from labeling.schemes.building import Entries, Sweeping
from labeling.schemes.piece import Border


class Bordered(NamedTuple):
    """The graph of a piece's boundary and then of its other vertices."""

    graph: Adjacency
    boundary: np.ndarray  # as vertices of the top, rising


class Shortcuts(NamedTuple):
    """Arcs between vertices of the top. Each leads from `tail` up to `head`, and has a weight a side."""

    boundary: np.ndarray
    tail: np.ndarray
    head: np.ndarray
    weights: np.ndarray


def _piece_lineages(parts: Sequence[Region]) -> list[list[Region]]:
    """Return the regions from the first of `parts` down to each piece among them."""
    moved = [part._replace(depth=part.depth - parts[0].depth) for part in parts]
    return [lineage for lineage in lineages(moved) if lineage[-1].is_piece]


def borders(parts: Sequence[Region], *inputs: Any) -> tuple[None, list[Any]]:
    """Output the top's graph, each piece's `Bordered`, and each piece's entries from above the region.

    `parts` are the region and everything below it. `inputs` are its entries from above, and its graph.
    """
    *dealt, graph = inputs
    offset, pieces, bordered = parts[0].start, [part for part in parts if part.is_piece], []
    starts, hubs = np.array([(part.start - offset, part.hubs) for part in parts]).T
    top = runs(starts, hubs).astype(np.uint32)
    for lineage in _piece_lineages(parts):
        start, stop = lineage[-1].start - offset, lineage[-1].stop - offset
        inner = start + settled_in(lineage)
        heads = graph.head[graph.first_out[inner] : graph.first_out[stop]]
        boundary = np.union1d(heads[heads < start], np.arange(start, inner, dtype=np.uint32))
        own = induced(graph, np.append(boundary, np.arange(inner, stop, dtype=np.uint32)))
        bordered.append(Bordered(own, np.searchsorted(top, boundary)))
    return None, [induced(graph, top), *bordered, *deal(bounds_of(parts[0], pieces), *dealt)[1]]


def sweep_up(
    construction: Sweeping, known: Decomposition | None, piece: Bordered
) -> tuple[None, list[Any]]:
    """Output the tree of a piece, unless it is `known`, and the `Shortcuts` through it."""
    graph, boundary = piece
    tree = known or decompose(induced_range(graph, boundary.size, graph.size), construction.prices)
    order = np.append(np.arange(boundary.size), tree.order + boundary.size).astype(np.uint32)
    weights = construction.ways_through(
        induced(graph, order), ancestry_of(tree.regions, boundary.size), boundary.size
    )
    lower, upper = np.nonzero((weights < np.inf).any(axis=0))
    return None, [
        tree,
        Shortcuts(boundary, boundary[lower], boundary[upper], weights[:, lower, upper]),
    ]


def sweep_top(
    construction: Sweeping, parts: Sequence[Region], top: Adjacency, *ways: Shortcuts
) -> tuple[None, list[np.ndarray]]:
    """Output for each piece the distances of its boundary, by side, vertex and hub above."""
    arcs = [Shortcuts(top.head[:0], tails_of(top), top.head, np.array(top.weights())), *ways]
    tails = np.concatenate([own.tail for own in arcs])
    order = np.argsort(tails, kind="stable")
    heads = np.concatenate([own.head for own in arcs])[order].astype(np.uint32)
    forward, *backward = np.concatenate([own.weights for own in arcs], axis=1).take(order, axis=1)
    first_out = firsts_of(np.bincount(tails, minlength=top.size)).astype(np.uint32)
    graph = Adjacency(first_out, heads, forward, backward[0] if backward else forward)
    numbers = np.transpose([(part.start, part.size, part.depth, part.hubs, 0) for part in parts])
    sides = construction.distances_above(graph, ancestry_of(new_regions(numbers, [])))
    starts, outputs = sides[0].starts(), []
    for lineage, own in zip(_piece_lineages(parts), ways, strict=True):
        lengths, hubs = sides[0].lengths[own.boundary], sum(region.hubs for region in lineage)
        outputs.append(np.full((len(sides), own.boundary.size, hubs), np.inf, top.forward.dtype))
        for table, rows in zip(outputs[-1], sides, strict=True):
            table[np.arange(hubs) < lengths[:, None]] = rows.values[
                runs(starts[own.boundary], lengths)
            ]
    return None, outputs


def swept_piece_labels(
    construction: Sweeping,
    task: PieceTask,
    from_above: list[Entries],
    piece: Bordered,
    tree: Decomposition,
    above: np.ndarray,
) -> tuple[Finished, list[Any]]:
    """Label a piece of a swept region, and give the driver its records."""
    graph = induced_range(piece.graph, piece.boundary.size - task.settled, piece.graph.size)
    return labelled(construction, task, graph, tree, from_above, Border(piece.graph, above)), []
