"""Bounded-leg labels: with d the distance over edges of at most L, d ≤ answer ≤ (1 + ε) d.

As L rises a distance falls in steps. A *staircase* lists the steps of one pair: the leg from which each
holds, exactly, and its distance, rounded up. A step is left out while the one before is within 1 + ε.
The first step is always kept, so the answer is `inf` exactly when there is no way.

With hubs, a label has a staircase to and from each hub above it; the argument for distance labels holds
for every L at once, as the separators are vertices. In a table, it has one to every vertex.
"""

from labeling.schemes.bounded_leg.decoder import decode
from labeling.schemes.scheme import DISTANCE, Compiled, Scheme


def _compiled() -> Compiled:
    from labeling.schemes.bounded_leg import building, queries

    return Compiled(building.build, queries.BoundedLegQueries, building.prepare)


SCHEME = Scheme(
    "bounded-leg",
    DISTANCE,
    _compiled,
    decode,
    methods=("auto", "cuts", "table", "duan-pettie"),
    takes_max_leg=True,
    gives_routes=True,
)
