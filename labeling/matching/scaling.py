"""The scales of the algorithm (§2.4.1 and §2.4.3), and how ε is spent.

Weights and duals are whole numbers of a unit. The heaviest weight is N, a power of two, and on scale i
the step is δ = ε' N / 2^i, down to 2. An edge is live from the scale on which it can first be eligible,
for log(1/ε') more. After that the free vertices' y is so small that yz of the edge falls by at most
ε' w, and rises by less than Lemma 2.14 allows. So in the end

    (1 − ε' − 4ε'²) w − 2δ ≤ yz   for every edge,        yz ≤ (1 + 7ε') w   for a matched one,

and n δ ≤ ε' N. With ε' ≤ ε / 10 the matching has at least 1 − ε of the best weight.

That is the worst case. The duals bound the best weight after every scale, so a run stops once they prove
the matching good enough, and a first run tries a coarser ε', which nearly always is.
"""

import math

import numpy as np

from labeling._support.interrupts import stop_if_abandoned
from labeling.matching.blossoms import NONE, blossom_duals, mates_of, new_blossoms
from labeling.matching.search import Live, new_trees, run_rounds

_HOPEFUL_SHARE, _SURE_SHARE = 3, 10  # ε over ε'
_WORK_A_CALL = 1 << 24  # rounds times edges, so that Ctrl-C is heeded soon


def near_maximum(
    ends: np.ndarray, weights: np.ndarray, size: int, epsilon: float
) -> tuple[np.ndarray, float]:
    """Each vertex's matched edge, and a bound on the weight of any matching."""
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
    """`run` each of the `scales` in turn."""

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
        """δ."""
        return self.heaviest >> self.fineness + scale

    def run(self, scale: int) -> None:
        """One scale."""
        blossoms, step, live = self.blossoms, self.step(scale), self._live(scale)
        if scale:
            blossoms.dual[: blossoms.mate.size] += step
            self._free_y += step
        goal = (self.heaviest >> scale + 2) - step // 2 if scale < self.scales - 1 else 0
        # A free vertex with no live edge, and in no blossom, only follows the others down.
        degree = np.bincount(live.ends.ravel(), minlength=blossoms.mate.size)
        idle = (degree[self._free] == 0) & (blossoms.parent[self._free] == NONE)
        roots, idle = self._free[~idle], self._free[idle]
        rounds, most = 2 * (self._free_y - goal) // step, _WORK_A_CALL // (live.needed.size + 1) + 1
        for done in range(0, rounds, most):
            stop_if_abandoned()
            roots = roots[
                : run_rounds(blossoms, live, self._trees, roots, min(most, rounds - done))
            ]
        blossoms.dual[idle] = self._free_y = goal
        self._free = np.sort(np.append(roots, idle))

    def _live(self, scale: int) -> Live:
        step, ends = self.step(scale), self.blossoms.ends
        is_live = (self.scale_of <= scale) & (self.scale_of >= scale - self.fineness)
        edges, rounded = np.flatnonzero(is_live), np.where(is_live, self.weights & -step, -1)
        return Live(
            edges.astype(np.int32),
            ends[edges].view(np.uint32),
            rounded[edges] - step,
            rounded,
            step,
        )

    def upper_bound(self, scale: int) -> float:
        """After a scale: the dual objective, raised until it dominates every edge."""
        size, share = self.blossoms.mate.size, 2.0**-self.fineness * (scale > self.fineness)
        objective = self.blossoms.dual[:size].sum(dtype=np.float64) + blossom_duals(self.blossoms)
        return float(objective + self.step(scale) * size) * self.unit / (1 - share - 4 * share**2)
