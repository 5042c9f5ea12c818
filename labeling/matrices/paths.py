"""The widest paths between all pairs, and the widest among those with the fewest hops.

Capacities become ranks, with −1 for no way. A product also gives its witnesses, as each entry carries
its k in its lowest bits.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from labeling._support.interrupts import interruptible
from labeling._support.sizes import require_memory, require_room
from labeling.errors import LabelingError
from labeling.graph.graph import Graph, require_graph
from labeling.graph.ids import Ranks, as_ids, ranks
from labeling.matrices import balanced, direct
from labeling.matrices.products import is_balanced
from labeling.matrices.trees import fill_successors, search_all

_A_PAIR = {"squaring": 80, "search": 32, "balanced": 200}  # bytes
_EXPONENTS = 1000  # of a float64 below 1


@dataclass(frozen=True, eq=False)
class Bottlenecks:
    """Matrices with a row and a column for each of `vertices`.

    `capacity` is 0 where there is no way. `successor` is the place of the next vertex on a path, and
    −1 where there is none. `hops`, only for the fewest-hop paths, is `inf` where there is no way.
    """

    vertices: np.ndarray
    capacity: np.ndarray
    successor: np.ndarray
    hops: np.ndarray | None = None

    def path(self, u: Any, v: Any) -> list[Any] | None:
        """The vertices of a path from `u` to `v` that has their capacity, or None."""
        places, target = [self._ranks.of_one(u)], self._ranks.of_one(v)
        while places[-1] not in (target, -1):
            places.append(self.successor.item(places[-1], target))
        return self.vertices[places].tolist() if places[-1] == target else None

    @cached_property
    def _ranks(self) -> Ranks:
        return Ranks(self.vertices)


class _Ranked(NamedTuple):
    """The widest edge from each vertex to each other. The diagonal is above every rank."""

    matrix: np.ndarray
    passable: np.ndarray
    values: np.ndarray  # by rank, and last that of no way
    own: np.ndarray  # the capacity of each vertex

    def capacities(self, matrix: np.ndarray) -> np.ndarray:
        found = self.values[matrix]
        np.fill_diagonal(found, self.own)
        return found


@interruptible
def all_pairs_bottleneck(
    graph: Graph, method: str = "auto", *, vertex_capacities: Any = None
) -> Bottlenecks:
    """For each pair, the path whose narrowest edge is widest, by repeated max-min products (§4.2.2).

    The weights are capacities, and of parallel edges the widest counts. With `vertex_capacities`, a
    mapping or a sequence in the order of `graph.vertices`, those count instead, ends included.

    >>> found = all_pairs_bottleneck(Graph.from_edges([1, 2, 1], [2, 3, 3], [5, 4, 2]))
    >>> found.capacity[0].tolist(), found.path(1, 3)
    ([inf, 5.0, 4.0], [1, 2, 3])
    """
    product = balanced.max_min if is_balanced(method) else direct.max_min
    ranked = _ranked(graph, vertex_capacities, "balanced" if is_balanced(method) else "squaring")
    best = ranked.matrix
    witness, settled = np.full(best.shape, -1, np.int32), np.zeros(best.shape, np.int8)
    for turn in range(1, len(best).bit_length() + 1):
        found, through = _with_witnesses(product, np.where(ranked.passable, best, -1), best)
        wider = found > best
        if not wider.any():
            break
        best[wider], witness[wider], settled[wider] = found[wider], through[wider], turn
    successor = np.full(best.shape, -1, np.int32)
    order = np.argsort(settled - (best.astype(np.int64) << 8), axis=None)
    fill_successors(order[: np.count_nonzero(best >= 0)], witness, successor)
    return Bottlenecks(graph.vertices, ranked.capacities(best), successor)


@interruptible
def all_pairs_bottleneck_shortest(
    graph: Graph, method: str = "auto", *, vertex_capacities: Any = None
) -> Bottlenecks:
    """For each pair, the widest of the paths with the fewest edges (§4.3). See `all_pairs_bottleneck`.

    The direct method is a breadth-first search for each vertex.

    >>> found = all_pairs_bottleneck_shortest(Graph.from_edges([1, 2, 1], [2, 3, 3], [5, 4, 2]))
    >>> found.capacity[0].tolist(), found.hops[0].tolist()
    ([inf, 5.0, 2.0], [0.0, 1.0, 1.0])
    """
    ranked = _ranked(graph, vertex_capacities, "balanced" if is_balanced(method) else "search")
    solve = _by_hybrid_products if is_balanced(method) else search_all
    best, hops, successor = solve(ranked.matrix, ranked.passable)
    hops = np.where(hops < 0, np.inf, hops)
    return Bottlenecks(graph.vertices, ranked.capacities(best), successor, hops)


def _ranked(graph: Graph, vertex_capacities: Any, work: str) -> _Ranked:
    require_graph(graph, "a matrix of bottlenecks")
    size, advice = graph.vertices.size, "build labels with the scheme 'bottleneck' and widest=True"
    require_memory(_A_PAIR[work] * size**2, f"the matrices for {size:,} vertices", advice)
    (tails, heads, weights), own = graph.ranked_edges, np.full(size, np.inf)
    if vertex_capacities is not None:
        own = _by_vertex(graph, vertex_capacities)
        weights = np.minimum(own[tails], own[heads])
    values, edges = np.unique(weights, return_inverse=True)
    matrix = np.full((size, size), -1, np.int32)
    np.maximum.at(matrix, (tails, heads), edges.astype(np.int32))
    matrix = matrix if graph.directed else np.maximum(matrix, matrix.T)
    np.fill_diagonal(matrix, values.size)
    return _Ranked(matrix, graph.vertex_map.passable, np.append(values, [np.inf, 0.0]), own)


def _by_vertex(graph: Graph, capacities: Any) -> np.ndarray:
    order: Any = slice(None)
    if hasattr(capacities, "items"):
        capacities = dict(capacities.items())
        given = ranks(graph.vertices, as_ids(list(capacities), "vertex_capacities"))
        if (missing := np.delete(graph.vertices, given)).size:
            raise LabelingError(f"vertex_capacities lacks the vertex {missing.item(0)!r}")
        order = np.argsort(given)
        capacities = list(capacities.values())
    require_room(capacities, "vertex_capacities")
    try:
        own = np.array(capacities, np.float64)
    except (TypeError, ValueError, OverflowError):
        own = np.array(np.nan)
    if own.shape != graph.vertices.shape or not (own >= 0).all():
        raise LabelingError(
            f"vertex_capacities needs a number of at least 0 for each of the {graph.vertices.size:,} "
            "vertices, as a mapping or in their order"
        )
    return own[order]


def _with_witnesses(
    product: Any, left: np.ndarray, right: np.ndarray, *weights: balanced.Weights
) -> tuple[np.ndarray, np.ndarray]:
    size = len(right)
    bits, k = size.bit_length(), np.arange(size)
    # float64 holds these exactly, and has vector minima on more processors than int64.
    kind = np.int32 if max(left.max(), right.max()) < 2**31 >> bits else np.float64
    keys = (
        (own.astype(np.int64) << bits | at).astype(kind)
        for own, at in ((left, k), (right, k[:, None]))
    )
    found = product(*keys, *weights).astype(np.int64)
    return (found >> bits).astype(np.int32), (found & (1 << bits) - 1).astype(np.int32)


def _by_hybrid_products(best: np.ndarray, passable: np.ndarray) -> tuple[np.ndarray, ...]:
    """Once paths of `known` hops are done, a longer one has a vertex at exactly that many.

    Those vertices are the bridging set of Theorem 4.15, which here is exact and each source's own.
    """
    size, bits = len(best), len(best).bit_length() + 1
    hops = np.where(best < 0, -1, 1 - np.eye(size, dtype=np.int32))
    successor, known = np.where(hops == 1, np.arange(size, dtype=np.int32), -1), 1
    while (bridging := (hops == known) & passable).any():
        reach = min(known, _EXPONENTS // bits)
        onward = (hops > 0) & (hops <= reach)
        left, right = bridging.astype(np.float64), np.ldexp(onward * 1.0, -bits * hops * onward)
        more = -((np.frexp(sums := left @ right)[1] - 1) // bits)
        new = (sums > 0) & (hops < 0)
        weights = balanced.Weights(
            left, right, np.where(new, np.ldexp(1.0, -bits * more * new), np.inf)
        )
        operands = np.where(bridging, best, -1), np.where(onward, best, -1)
        found, through = _with_witnesses(balanced.max_min, *operands, weights)
        best[new], hops[new] = found[new], known + more[new]
        successor[new], known = successor[np.nonzero(new)[0], through[new]], known + reach
    return best, hops, successor
