"""Reachability labels (Thorup §2), which are exact.

Strong components are contracted. Any dipath of what is left lies in one of two 2-layered graphs, and a
label has a block for each. In a block, a vertex has the first place that it reaches on each dipath of
the separators above it, and the last place that reaches it. So u reaches v through a dipath exactly if
u's place is not after v's (Fact 2.4).

A way from u to v meets the separator of the deepest region that holds both, or leaves that region
through its frame. Connections count all ways in the layered graph, so those few dipaths decide (§2.5).

A part that is not planar is decomposed by cuts and dipaths, as for distances. It has no frames.
"""

from labeling.schemes.reachability.decoder import decode
from labeling.schemes.scheme import REACHABLE, Compiled, Scheme


def _compiled() -> Compiled:
    from labeling.schemes.reachability import building, queries

    return Compiled(building.build, queries.ReachabilityQueries)


SCHEME = Scheme(
    "reachability",
    REACHABLE,
    _compiled,
    decode,
    methods=("auto", "cuts", "planar"),
    fixed_stretch=1.0,
)
