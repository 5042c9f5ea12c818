"""Nearly maximum weight matchings in general graphs, in linear time (Duan's thesis, chapter II)."""

from typing import NamedTuple

import numpy as np

from labeling._support.arguments import real_or_nan
from labeling._support.compiled import kernel
from labeling._support.interrupts import interruptible
from labeling.errors import LabelingError
from labeling.graph.graph import Graph, require_graph
from labeling.matching.blossoms import NONE
from labeling.matching.scaling import near_maximum

__all__ = ["Matching", "approximate"]

_FINEST = 1e-5


class Matching(NamedTuple):
    """Edges that share no vertex. No matching weighs more than `upper_bound`."""

    pairs: np.ndarray  # a row of two ids for each edge, the lower first, in rising order
    weight: float
    upper_bound: float
    weights: np.ndarray  # of each pair


@interruptible
def approximate(graph: Graph, epsilon: float = 0.01) -> Matching:
    """A matching with at least `1 - epsilon` of the maximum weight, in O(m/ε log(1/ε)) time.

    Directions and zones are ignored, and of parallel edges the heaviest counts. An edge of weight 0 is
    never matched.

    >>> found = approximate(Graph.from_edges(["a", "b", "c"], ["b", "c", "d"], [2, 3, 2]))
    >>> found.pairs.tolist(), found.weight, found.upper_bound < 4.04
    ([['a', 'b'], ['c', 'd']], 4.0, True)
    """
    require_graph(graph, "approximate")
    if not _FINEST <= real_or_nan(epsilon) < 1:
        raise LabelingError(
            f"epsilon must be a number of at least {_FINEST:g} and below 1, such as 0.01 for 99% "
            f"of the best weight, not {epsilon!r}"
        )
    ends, weights = _heaviest_edges(graph)
    mate, bound = near_maximum(ends, weights, graph.vertices.size, float(epsilon))
    left = np.flatnonzero((mate[ends] == NONE).all(axis=1))
    _add_greedily(ends, left[np.argsort(-weights[left], kind="stable")], mate)
    matched = np.flatnonzero(mate[ends[:, 0]] == np.arange(weights.size))
    weight = float(weights[matched].sum())
    return Matching(graph.vertices[ends[matched]], weight, max(bound, weight), weights[matched])


def _heaviest_edges(graph: Graph) -> tuple[np.ndarray, np.ndarray]:
    """The ends of each pair of vertices that a positive weight joins, in rising order."""
    useful = graph.ranked_edges.weight > 0
    tails, heads, weights = (column[useful] for column in graph.ranked_edges)
    keys = np.minimum(tails, heads).astype(np.int64) << 32 | np.maximum(tails, heads)
    order = np.argsort(keys)
    firsts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    ends = np.column_stack(np.divmod(keys[order[firsts]], 2**32)).astype(np.int32)
    return ends, np.maximum.reduceat(weights[order], firsts)


@kernel
def _add_greedily(ends: np.ndarray, edges: np.ndarray, mate: np.ndarray) -> None:
    """Edges too light for the scales that ran matter little, but nobody wants them left out."""
    for edge in edges:
        if mate[ends[edge, 0]] == mate[ends[edge, 1]] == NONE:
            mate[ends[edge, 0]] = mate[ends[edge, 1]] = edge
