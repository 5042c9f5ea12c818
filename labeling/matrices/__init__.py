"""Dominance and max-min products, and the widest paths between all pairs (Duan's thesis, chapter IV).

Each function takes a `method`. `"direct"` follows the definition, and `"balanced"` is the thesis's
row-balancing on BLAS. `"auto"` is the direct method, which was the faster at every size measured.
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
