"""Distance labels: true distance ≤ answer ≤ (1 + ε) × true distance.

A shortest path lies whole in the deepest region that holds it, and meets that region's separator.
If it meets a path of the separator, it lies whole in the region without the paths removed before
the first that it meets. Otherwise it meets a hub. Either way both labels hold a way to the meeting
vertex that is at most 1 + ε times the shortest, and no way that they hold is shorter than a real one.

A build starts in `building`, and its jobs call `construction`. That takes the codes from `precision`,
the entries from `hubs` and `portals` (with `track` and `thinning`), and the bytes from `packing`, whose
format is `layout`. Answers come from `decoder` in plain Python, and from `queries` in compiled code.
"""

from labeling.schemes.distance.decoder import decode
from labeling.schemes.scheme import DISTANCE, Compiled, Scheme


def _compiled() -> Compiled:
    from labeling.schemes.distance import building, queries

    return Compiled(building.build, queries.DistanceQueries)


SCHEME = Scheme(
    "distance",
    DISTANCE,
    _compiled,
    decode,
    methods=("auto", "cuts", "planar"),
    gives_routes=True,
)
