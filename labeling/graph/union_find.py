"""Disjoint sets, as an array in which each member points towards the leader of its set."""

import numpy as np

from labeling._support.compiled import inlined
from labeling._support.compiled.machine import wide


@inlined
def leader_of(leaders: np.ndarray, member: int) -> int:
    """Return the leader of `member`'s set, which points at itself, and halve the path to it."""
    while leaders[member] != member:
        leaders[member] = leaders[leaders[member]]
        member = wide(leaders[member])
    return member
