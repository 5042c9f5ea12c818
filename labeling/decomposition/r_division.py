"""An r-division in Frederickson's sense: the edges, parted into small pieces with short boundaries.

A piece with too many vertices, or too many on its boundary, is halved along a separator whose
vertices go to both halves. All such pieces are halved at once, as the regions of one graph of copies.
Small pieces are joined at the end, which keeps their number near n / r.

The limits on each piece hold on every graph. The number of pieces depends on the separators, which
are minimum cuts between far-apart sets, and are not proven to be small on every planar graph.
"""

import math
from typing import NamedTuple

import numpy as np

from labeling._support.arguments import positive_count
from labeling._support.interrupts import interruptible
from labeling.decomposition.choice import choose_separators, directions_for
from labeling.decomposition.depots import depots_of
from labeling.decomposition.separator import HubsOnly
from labeling.errors import LabelingError
from labeling.graph.adjacency import Adjacency, adjacency_of, induced, tails_of
from labeling.graph.graph import Graph, require_graph
from labeling.graph.search import components

_BOUNDARY_FACTOR = 6  # times √r
_LEAST_SHARE = 1 / 32  # of a piece's edges, in each half


class EdgePiece(NamedTuple):
    """One piece of an r-division. Each array is sorted."""

    vertices: np.ndarray
    boundary: np.ndarray  # those of `vertices` that another piece has too
    edges: np.ndarray  # places in the arrays of `Graph.edges()`


class _Copies(NamedTuple):
    """Each piece's own copy of its vertices, sorted by piece, and the ends of every link."""

    piece: np.ndarray
    vertex: np.ndarray
    shared: np.ndarray
    ends: np.ndarray  # [2, links]


@interruptible
def r_division(graph: Graph, r: int) -> list[EdgePiece]:
    """Part the edges into pieces of at most `r` vertices, at most `6 × √r` of them on the boundary.

    Every edge is in one piece, and every vertex in at least one. Directions and weights play no
    part, and a piece need not be connected. Roads, meshes and other planar or nearly planar graphs
    get O(n / r) pieces.

    >>> import labeling
    >>> pieces = r_division(labeling.generators.grid(30), 100)
    >>> sum(piece.edges.size for piece in pieces), all(piece.vertices.size <= 100 for piece in pieces)
    (1740, True)
    """
    require_graph(graph, "r_division")
    if positive_count(r, "r") < 2:
        raise LabelingError("r must be at least 2, for a piece to hold an edge")
    size = graph.vertices.size
    if not size:
        return []
    r = min(int(r), max(size, 2))
    links, link_of_edge = _links(graph)
    piece, _, fullness = refined(links, np.zeros(links.shape[1], np.int64), size, r)
    piece = _joined(fullness)[piece]
    return _listed(graph.vertices, _copies_of(links, piece, size), piece[link_of_edge])


def refined(
    links: np.ndarray, piece: np.ndarray, size: int, r: int, counted: np.ndarray | None = None
) -> tuple[np.ndarray, _Copies, np.ndarray]:
    """Halve each link's `piece` until all fit. Returns the new ones, and how full each is.

    The parts of a piece get consecutive numbers. With `counted`, the one limit is on those vertices.
    """
    while True:
        copies = _copies_of(links, piece, size)
        if counted is None:
            on_boundary = np.bincount(copies.piece, copies.shared) / math.sqrt(r)
            fullness = np.maximum(np.bincount(copies.piece) / r, on_boundary / _BOUNDARY_FACTOR)
        else:
            fullness = np.bincount(copies.piece, counted[copies.vertex]) / r
        if fullness.max(initial=0) <= 1:
            return piece, copies, fullness
        piece = _renumbered(2 * piece + _halves(copies, piece, fullness > 1))


def boundary_of(
    graph: Adjacency, bounds: np.ndarray, r: int, counted: np.ndarray | None
) -> np.ndarray:
    """The boundary of an r-division of each of the components that have these `bounds`."""
    tails = tails_of(graph)
    links = np.array([tails, graph.head], np.int64)[:, tails < graph.head]
    piece = np.searchsorted(bounds, links[0], side="right") - 1
    copies = refined(links, piece, graph.size, r, counted)[1]
    return np.unique(copies.vertex[copies.shared])


def _links(graph: Graph) -> tuple[np.ndarray, np.ndarray]:
    """The pairs that edges join, with a loop at each isolated vertex, and the pair of each edge."""
    size = graph.vertices.size
    ends = np.sort(np.array([graph.ranked_edges.tail, graph.ranked_edges.head], np.int64), axis=0)
    isolated = np.flatnonzero(np.bincount(ends.ravel(), minlength=size) == 0)
    keys = np.concatenate((ends[0] * size + ends[1], isolated * (size + 1)))
    pairs, link = np.unique(keys, return_inverse=True)
    return np.array(np.divmod(pairs, size)), link[: ends.shape[1]]


def _copies_of(links: np.ndarray, piece: np.ndarray, size: int) -> _Copies:
    """The copies of a graph of `size` vertices, for each link's `piece`."""
    keys, ends = np.unique((piece * size + links).ravel(), return_inverse=True)
    owner, vertex = np.divmod(keys, size)
    return _Copies(owner, vertex, np.bincount(vertex)[vertex] > 1, ends.reshape(2, -1))


def _halves(copies: _Copies, piece: np.ndarray, too_full: np.ndarray) -> np.ndarray:
    """For each link, whether it goes to the second half of its piece."""
    tail, head = copies.ends[:, too_full[piece] & (copies.ends[0] != copies.ends[1])]
    everyone = np.arange(copies.piece.size)
    graph = adjacency_of(Graph.from_edges(tail, head, None, False, everyone))
    order, bounds = components(graph, _separator(graph, copies.piece))
    sizes = np.diff(bounds)
    second = np.zeros(graph.size, bool)
    second[order] = np.repeat(_past_the_middle(copies.piece[order[bounds[:-1]]], sizes), sizes)
    halves = second[copies.ends].any(axis=0)
    # A dense piece has no separator that leaves two halves, so its list of links is cut instead.
    lopsided = np.abs(np.bincount(piece, halves) / np.bincount(piece) - 0.5) > 0.5 - _LEAST_SHARE
    listed = np.flatnonzero((lopsided & too_full)[piece])
    listed = listed[np.argsort(piece[listed], kind="stable")]
    halves[listed] = _past_the_middle(piece[listed], np.ones(listed.size))
    return halves & too_full[piece]


def _separator(graph: Adjacency, piece: np.ndarray) -> np.ndarray:
    """Vertices that leave no component with most of its piece."""
    piece_size = np.bincount(piece)[piece]
    # A vertex of huge degree hides the piece's shape from the search for directions. A planar
    # piece has O(√n) of them.
    removed = np.flatnonzero(np.diff(graph.first_out) > 4 * np.sqrt(piece_size))
    while True:
        order, bounds = components(graph, removed)
        sizes = np.diff(bounds)
        large = 3 * sizes > 2 * piece_size[order[bounds[:-1]]]
        if not large.any():
            return removed
        inside, bounds = order[np.repeat(large, sizes)], np.cumsum(np.append(0, sizes[large]))
        rest = induced(graph, inside)
        if not (depots := depots_of(rest, bounds)).size:
            break
        removed = np.concatenate((removed, inside[depots]))
    cut, _ = choose_separators(rest, bounds, HubsOnly(0.0), directions_for(int(sizes[large].max())))
    return np.concatenate((removed, inside[cut.hubs]))


def _past_the_middle(group: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Whether each item lies mostly in the later half of its group. `group` is sorted."""
    totals = np.bincount(group, sizes)
    return np.cumsum(sizes) - sizes / 2 > (np.cumsum(totals) - totals / 2)[group]


def _renumbered(numbers: np.ndarray) -> np.ndarray:
    return (np.cumsum(np.bincount(numbers) > 0) - 1)[numbers]


def _joined(fullness: np.ndarray) -> np.ndarray:
    """New numbers, under which pieces that are at most half full share one with their next."""
    small = fullness <= 0.5
    group = np.arange(fullness.size)
    before = np.cumsum(fullness[small]) - fullness[small]
    group[small] = fullness.size + (2 * before).astype(np.int64)
    return _renumbered(group)


def _listed(ids: np.ndarray, copies: _Copies, piece_of_edge: np.ndarray) -> list[EdgePiece]:
    def by_piece(values: np.ndarray, piece: np.ndarray) -> list[np.ndarray]:
        return np.split(values, np.searchsorted(piece, np.arange(1, copies.piece[-1] + 1)))

    edges = np.argsort(piece_of_edge, kind="stable")
    vertices = ids[copies.vertex]
    return list(
        map(
            EdgePiece,
            by_piece(vertices, copies.piece),
            by_piece(vertices[copies.shared], copies.piece[copies.shared]),
            by_piece(edges, piece_of_edge[edges]),
        )
    )
