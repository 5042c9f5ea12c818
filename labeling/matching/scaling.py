"""Runs the scales of the matching algorithm (Duan's thesis, §2.4.1 and §2.4.3), and divides up ε.

Weights and dual variables are whole numbers of a unit. The heaviest weight is N, a power of two. On
scale i the step is δ = ε' N / 2^i, down to 2. An edge of weight w has the dual value yz: the y of its
two ends, plus the z of the blossoms that hold it.

An edge is *live* on the first scale on which it can be eligible, and on log(1/ε') more. After that, the
y of the free vertices is so small that the edge's yz falls by at most ε' w, and rises by less than Lemma
2.14 allows. So in the end

    (1 − ε' − 4ε'²) w − 2δ ≤ yz   for every edge,        yz ≤ (1 + 7ε') w   for a matched one,

and n δ ≤ ε' N. With ε' ≤ ε / 10 the matching has at least 1 − ε of the best weight.

That is the worst case. The duals bound the best weight after every scale, so a run stops as soon as they
prove the matching good enough. A first run tries the coarser ε' ≤ ε / 3, which nearly always suffices.
"""

import math

import numpy as np

from labeling._support.interrupts import stop_if_abandoned
from labeling.matching.blossoms import NONE, blossom_duals, mates_of, new_blossoms
from labeling.matching.search import Live, new_trees, run_rounds

_HOPEFUL_SHARE, _SURE_SHARE = 3, 10  # ε / ε' in the first run and in the second
_WORK_PER_CALL = 1 << 24  # rounds times edges in one compiled call, so that Ctrl-C is heeded soon


def near_maximum(
    ends: np.ndarray, weights: np.ndarray, size: int, epsilon: float
) -> tuple[np.ndarray, float]:
    """Return each vertex's matched edge, or `NONE`, and an upper bound on the weight of any matching."""
    mate, bound = np.full(size, NONE, np.int32), 0.0
    for share in (_HOPEFUL_SHARE, _SURE_SHARE):
        scaling = Scaling(ends, weights, size, math.ceil(math.log2(share / epsilon)))
        for scale in range(scaling.scales):
            scaling.run(scale)
            mate, bound = mates_of(scaling.blossoms), scaling.upper_bound(scale)
            if weights[mate[mate != NONE]].sum() / 2 >= (1 - epsilon) * bound:
                return mate, bound
    return mate, bound


class Scaling:
    """One run of the algorithm, with ε' = 2^−`fineness`. Call `run` for each of the `scales` in turn."""

    def __init__(self, ends: np.ndarray, weights: np.ndarray, size: int, fineness: int) -> None:
        self.fineness = fineness  # the thesis's γ; ε' is 2^−γ
        self.scales = size.bit_length() + 1 if weights.size else 0
        self.heaviest = 1 << self.scales + self.fineness
        self.unit = float(weights.max(initial=0)) / self.heaviest
        self.weights = np.minimum(weights / self.unit, self.heaviest).astype(np.int64)
        least = [(self.heaviest >> i + 1) + self.step(i) for i in range(self.scales - 1)]
        self.scale_of = np.searchsorted(-np.array(least), -self.weights).astype(np.int8)
        self.blossoms = new_blossoms(ends, size)
        self._trees, self._free = new_trees(self.blossoms), np.arange(size, dtype=np.int32)
        self._free_y = (self.heaviest - self.step(0)) // 2
        self.blossoms.dual[:size] = self._free_y

    def step(self, scale: int) -> int:
        """Return the step δ of a scale."""
        return self.heaviest >> self.fineness + scale

    def run(self, scale: int) -> None:
        """Run the rounds of one scale, until the y of the free vertices is down to its goal."""
        blossoms, step, live = self.blossoms, self.step(scale), self._live(scale)
        if scale:
            blossoms.dual[: blossoms.mate.size] += step
            self._free_y += step
        goal = (self.heaviest >> scale + 2) - step // 2 if scale < self.scales - 1 else 0
        # A free vertex with no live edge and no blossom needs no search: its y just drops to the goal.
        degree = np.bincount(live.ends.ravel(), minlength=blossoms.mate.size)
        idle = (degree[self._free] == 0) & (blossoms.parent[self._free] == NONE)
        roots, idle = self._free[~idle], self._free[idle]
        rounds = 2 * (self._free_y - goal) // step
        most = _WORK_PER_CALL // (live.needed.size + 1) + 1
        for done in range(0, rounds, most):
            stop_if_abandoned()
            still_free = run_rounds(blossoms, live, self._trees, roots, min(most, rounds - done))
            roots = roots[:still_free]
        blossoms.dual[idle] = self._free_y = goal
        self._free = np.sort(np.append(roots, idle))

    def _live(self, scale: int) -> Live:
        step, ends = self.step(scale), self.blossoms.ends
        is_live = (self.scale_of <= scale) & (self.scale_of >= scale - self.fineness)
        edges, rounded = np.flatnonzero(is_live), np.where(is_live, self.weights & -step, -1)
        needed = rounded[edges] - step
        return Live(edges.astype(np.int32), ends[edges].view(np.uint32), needed, rounded, step)

    def upper_bound(self, scale: int) -> float:
        """Return a bound on the weight of any matching, once `scale` has run.

        It is the dual objective, with the duals raised until every edge has a yz of at least its weight.
        The factor for edges that are no longer live is needed only after scale γ.
        """
        size = self.blossoms.mate.size
        share = 2.0**-self.fineness if scale > self.fineness else 0.0
        objective = self.blossoms.dual[:size].sum(dtype=np.float64) + blossom_duals(self.blossoms)
        return float(objective + self.step(scale) * size) * self.unit / (1 - share - 4 * share**2)
