"""The address of a vertex: its path from the root of the decomposition, as a string of bytes.

Each byte counts up to 31 hubs and up to one path of a region's separator, and then names the branch to
take. Two labels share all the hubs and paths that their addresses count before the first byte that
differs. Of that byte, they share the smaller count of hubs and the smaller count of paths.
"""

HUB_MASK = 0x1F
PATH_SHIFT = 5
PATH_BIT = 1 << PATH_SHIFT
BRANCH_SHIFT = 6


def shared_entries(one: bytes, other: bytes) -> tuple[int, int]:
    """Return how many hubs and how many paths two labels share, given their addresses.

    The shared entries are the first ones in both labels.
    """
    hubs = paths = 0
    for mine, theirs in zip(one, other, strict=False):
        if mine != theirs:
            hubs += min(mine & HUB_MASK, theirs & HUB_MASK)
            paths += mine & theirs & PATH_BIT
            break
        hubs += mine & HUB_MASK
        paths += mine & PATH_BIT
    return hubs, paths >> PATH_SHIFT
