"""A vertex's address: its way down the decomposition, a byte at a time.

A byte counts up to 31 hubs and up to one path of a region's separator, and then names a branch to
take. Two vertices share everything that their addresses count up to the first byte that differs,
and of that byte the smaller counts.
"""

HUB_MASK = 0x1F
PATH_SHIFT = 5
PATH_BIT = 1 << PATH_SHIFT
BRANCH_SHIFT = 6


def shared_entries(one: bytes, other: bytes) -> tuple[int, int]:
    """How many hubs and how many paths, from the start of both labels, are the same ones."""
    hubs = paths = 0
    for mine, theirs in zip(one, other, strict=False):
        if mine != theirs:
            hubs += min(mine & HUB_MASK, theirs & HUB_MASK)
            paths += mine & theirs & PATH_BIT
            break
        hubs += mine & HUB_MASK
        paths += mine & PATH_BIT
    return hubs, paths >> PATH_SHIFT
