"""The functions of the jobs that take a whole cover."""

import zlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from labeling.decomposition.ancestry import ancestry_of
from labeling.decomposition.division import divided
from labeling.decomposition.elimination import Ranking, tree_of
from labeling.decomposition.folding import Folds
from labeling.decomposition.recursion import decompose
from labeling.decomposition.reuse import Standing, in_core, reused
from labeling.decomposition.separator import Prices
from labeling.decomposition.tree import Decomposition, settled_in
from labeling.graph.adjacency import Adjacency, induced
from labeling.schemes.building import Cover, Made, Outline

OUTPUTS_A_COVER = 4

Trees = dict[int, Decomposition]
"""The trees of some pieces, by the place at which each piece starts."""


def outline_of(cover: Cover, split_nodes: np.ndarray) -> Outline:
    """Return what the driver needs to know of a cover."""
    graph, numbers = cover.graph, cover.numbers
    split = (
        split_nodes
        if numbers is None or not split_nodes.size
        else numbers.searchsorted(split_nodes)
    )
    return Outline(
        size=graph.size,
        construction=cover.construction,
        blocks=0 if cover.copies is None else len(cover.copies),
        is_decomposed=cover.decomposition is not None,
        folded=0 if cover.folds is None else cover.folds.member.size,
        last_number=-1 if numbers is None or not numbers.size else int(numbers.max()),
        marks=cover.marks,
        split=split if cover.copies is None else split[:0],
        edges_checksum=zlib.crc32(graph.head.data, zlib.crc32(graph.first_out.data)),
    )


def outputs_of(cover: Cover) -> list[Any]:
    """Return the values of a `HeldCover`, in the order of its fields."""
    numbering = cover.numbers if cover.copies is None else cover.copies
    return [cover.graph, numbering, cover.decomposition, cover.folds]


def make_covers(
    most: int, split_nodes: np.ndarray, make: Callable[..., Made], *args: Any
) -> tuple[Any, list[Any]]:
    """Output the further values of `make(*args)`, and then `most` covers, of which some may be None."""
    covers, facts, more = make(*args)
    outputs = [own for cover in covers for own in outputs_of(cover)]
    outputs += [None] * (most * OUTPUTS_A_COVER - len(outputs))
    return ([outline_of(cover, split_nodes) for cover in covers], facts), [*more, *outputs]


def share_of(start: int, size: int, shares: int) -> int:
    """Return which of the outputs of `cut_up` has the tree of the piece at `start`."""
    return start * shares // max(size, 1)


def cut_up(r: int, shares: int, whole: Decomposition) -> tuple[Decomposition, list[Trees]]:
    """Give the driver the top of a complete tree, and output the trees of its pieces in `shares`."""
    top, outputs = divided(whole, r), [Trees() for _ in range(shares)]
    for (*_, piece), tree in zip(top.piece_lineages, top.pieces, strict=True):
        outputs[share_of(piece.start, top.order.size, shares)][piece.start] = tree
    return replace(top, pieces=()), outputs


def standing_in(standing: Standing, folds: Folds | None, numbers: np.ndarray) -> Standing:
    """Return the standing of a cover's vertices, given that of all nodes."""
    return standing if folds is None else in_core(standing, folds, numbers)


def following_hubs(
    prices: Prices, r: int, graph: Adjacency, *standing: Any
) -> tuple[None, list[Decomposition | None]]:
    """Output the tree that follows an earlier one without paths, which needs no further job."""
    return None, [reused(graph, standing_in(*standing), prices, r, lambda *_: []).tree]


def levels(
    prices: Prices, top: Decomposition, graph: Adjacency, *trees: Trees
) -> tuple[None, list[np.ndarray]]:
    """Output the number of each vertex's ancestors in the tree below `top`."""
    order, known = top.order.copy(), merged(trees)
    for lineage in top.piece_lineages:
        inner = order[lineage[-1].start + settled_in(lineage) : lineage[-1].stop]
        inner[:] = inner[
            (known.get(lineage[-1].start) or decompose(induced(graph, inner), prices)).order
        ]
    tree = tree_of(graph, Ranking(order, np.zeros(graph.size, bool)), 0)
    found = np.empty(graph.size, np.int64)
    found[tree.order] = ancestry_of(tree.regions).level
    return None, [found]


def merged(trees: Sequence[Trees]) -> Trees:
    """Return all of `trees` in one."""
    return {start: tree for own in trees for start, tree in own.items()}
