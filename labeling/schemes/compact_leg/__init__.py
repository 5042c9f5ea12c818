"""Exact bounded-leg reachability in planar digraphs (Duan and Pettie, §3).

A leg is its rank among the distinct weights, with 0 for a weight of 0. A *bottleneck* is the least leg
bound under which one vertex reaches another, or `never`, which is the rank after all others.
"""

from labeling._support.arguments import positive_count
from labeling.schemes.scheme import REACHABLE, Compiled, Scheme


def _compiled() -> Compiled:
    from labeling.schemes.compact_leg import building

    return Compiled(building.build, building.queries)


SCHEME = Scheme(
    "compact-leg",
    REACHABLE,
    _compiled,
    options={"levels": positive_count},
    takes_max_leg=True,
    fixed_stretch=1.0,
)
