"""Thinning a vertex's candidate portals as they arrive in path order (after Thorup's Lemma 3.5).

A kept portal `q` covers a candidate `p` if `rounded(q) + along(q, p) ≤ (1 + thinning) × exact(p)`.
Each vertex holds one portal open. On an undirected path that portal slides forward for as long as
it still covers every candidate that depends on it, which is the greedy cover of intervals. On a
directed path a portal covers only what follows it, and never slides.
"""

from typing import NamedTuple

import numpy as np

from labeling.compiled import helper, inlined, kernel
from labeling.schemes.distance.precision import Codes, Precision, portal_code
from labeling.schemes.distance.track import Track

_POSITION, _ROUNDED, _ALLOWED = 0, 1, 2


class Thinning(NamedTuple):
    """The open portal of every vertex, and a log of the portals that are final."""

    open: np.ndarray  # float64[n, 3]: position, rounded distance, the most allowed at that position
    owner: np.ndarray  # uint32[room]
    portal: np.ndarray  # int64[room]: position << 32 | code
    logged: np.ndarray  # int64[1]; past `room` if the log overflowed
    codes: Codes
    stretch: float
    unit: float
    slides: bool


def new_thinning(
    size: int, room: int, track: Track, directed: bool, precision: Precision
) -> Thinning:
    """Thinning for `size` vertices that keep at most `room` portals between them."""
    return Thinning(
        np.full((size, 3), np.inf),
        np.empty(room, np.uint32),
        np.empty(room, np.int64),
        np.zeros(1, np.int64),
        precision.codes,
        1 + precision.thinning,
        track.unit,
        not directed,
    )


@inlined
def offer(thinning: Thinning, vertex: int, position: int, distance: float) -> None:
    """Cover a candidate that lies beyond all earlier ones of `vertex`."""
    if distance == np.inf:
        return
    allowed = thinning.stretch * distance
    rounded = portal_code(thinning.codes, distance)[1]
    if thinning.open[vertex, _ROUNDED] != np.inf:
        along = (position - thinning.open[vertex, _POSITION]) * thinning.unit
        if thinning.slides and rounded + along <= thinning.open[vertex, _ALLOWED]:
            allowed = min(allowed, thinning.open[vertex, _ALLOWED] - along)
        elif thinning.open[vertex, _ROUNDED] + along <= allowed:
            # Should the open portal slide past this candidate, it must cover it from behind.
            thinning.open[vertex, _ALLOWED] = min(thinning.open[vertex, _ALLOWED], allowed + along)
            return
        else:
            close(thinning, vertex)
    thinning.open[vertex, _POSITION] = position
    thinning.open[vertex, _ROUNDED] = rounded
    thinning.open[vertex, _ALLOWED] = allowed


@helper
def close(thinning: Thinning, vertex: int) -> None:
    """Make the open portal of `vertex` final, if it has one."""
    if thinning.open[vertex, _ROUNDED] == np.inf:
        return
    place = thinning.logged[0]
    thinning.logged[0] += 1
    if place < thinning.owner.size:
        code = portal_code(thinning.codes, thinning.open[vertex, _ROUNDED])[0]
        thinning.owner[place] = vertex
        thinning.portal[place] = int(thinning.open[vertex, _POSITION]) << 32 | code


@kernel
def thin_table(thinning: Thinning, positions: np.ndarray, distances: np.ndarray) -> None:
    """Thin rows that hold a distance for every position."""
    for vertex in range(distances.shape[0]):
        for place in range(positions.size):
            offer(thinning, vertex, positions[place], distances[vertex, place])
        close(thinning, vertex)
