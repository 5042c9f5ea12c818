"""Dominance and max-min products, and the widest paths between all pairs (Duan's thesis, chapter IV).

Each takes a `method`: `"direct"`, `"balanced"` for the thesis's row-balancing on BLAS, or `"auto"`,
which is the direct one, as that is the faster at every size that was measured.
"""

from labeling.matrices.paths import Bottlenecks, all_pairs_bottleneck, all_pairs_bottleneck_shortest
from labeling.matrices.products import dominance_product, max_min_product

__all__ = [
    "Bottlenecks",
    "all_pairs_bottleneck",
    "all_pairs_bottleneck_shortest",
    "dominance_product",
    "max_min_product",
]
