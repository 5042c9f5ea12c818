"""The top of a decomposition, down to pieces of at most r vertices. One job labels each piece.

Of the components that a separator leaves, the small ones are bundled into a few pieces, which come
first. Every other component is a piece if it has at most r vertices, and otherwise a region that is
divided further.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from labeling._support.rows import firsts_of
from labeling.decomposition.tree import Decomposition, Region, settled_in, with_root

BUNDLED = 4  # components of up to r / BUNDLED vertices share a piece

_FEWEST_LOTS, _LARGEST_LOT = 16, 1 << 17


def bundle(order: np.ndarray, bounds: np.ndarray, r: int) -> tuple[np.ndarray, np.ndarray]:
    """Move the small components to the front and join them into bundles of at most `r` vertices.

    Component `i` is `order[bounds[i]:bounds[i + 1]]`. Returns the new order and the bounds of its
    groups, each of which is a bundle or one larger component. The first group is always a bundle, even
    if it is empty.
    """
    sizes = np.diff(bounds)
    small = sizes <= r // BUNDLED
    if not small.any():
        return order, np.concatenate(([0], bounds))
    in_small = np.repeat(small, sizes)
    ends = np.cumsum(sizes[small])
    group = (ends - sizes[small]) // (r - r // BUNDLED)
    bundle_ends = ends[np.append(group[1:] != group[:-1], True)]
    grouped = np.concatenate(([0], bundle_ends, ends[-1] + np.cumsum(sizes[~small])))
    return np.concatenate((order[in_small], order[~in_small])), grouped


def regions_below(region: Region, groups: np.ndarray, r: int) -> list[Region]:
    """Return the children of `region`, given the bounds of the `groups` from `bundle`.

    The first child also takes the places of the separator. It is left out if it is empty even so.
    """
    stops = (region.start + region.separator_size + groups[1:]).tolist()
    return [
        Region(start, stop, region.depth + 1, is_piece=size <= r)
        for start, stop, size in zip(
            [region.start, *stops], stops, np.diff(groups).tolist(), strict=False
        )
        if stop > start
    ]


def lot_size(size: int, r: int) -> int:
    """Return the most vertices in a *lot*, which is consecutive regions or pieces that share a job."""
    return max(r, min(size // _FEWEST_LOTS, _LARGEST_LOT))


def in_lots(regions: list[Region], most: int) -> Iterator[list[Region]]:
    """Group consecutive `regions` into lots of up to `most` vertices. A larger region is a lot alone."""
    first = 0
    for stop, region in enumerate(regions):
        if stop > first and region.stop - regions[first].start > most:
            yield regions[first:stop]
            first = stop
    if regions:
        yield regions[first:]


def in_runs(size: int, r: int) -> Decomposition:
    """Return a tree without separators, whose pieces are runs of `r` consecutive vertices."""
    pieces = [Region(start, min(start + r, size), 1, True) for start in range(0, size, r)]
    order = np.arange(size, dtype=np.uint32)
    return Decomposition.down_to_pieces(order, [Region(0, size, 0), *pieces])


def divided(whole: Decomposition, r: int) -> Decomposition:
    """Split the complete tree `whole` into a top and the trees of its pieces.

    In every region of `whole`, the components that are to be bundled must come first.
    """
    regions, listed = whole.regions, list[Region]()

    def rows_in(start: int, stop: int) -> np.ndarray:
        return 1 + np.arange(*np.searchsorted(regions.start[1:], np.array([start, stop], np.int32)))

    waiting = [whole.region(0)]
    while waiting:
        listed.append(region := waiting.pop())
        if not region.is_piece:
            rows = rows_in(region.start, region.stop)
            if region.depth:
                listed[-1] = region = whole.region(rows[0])
            bounds = firsts_of(regions.size[rows[regions.depth[rows] == region.depth + 1]])
            _, groups = bundle(whole.order[: bounds[-1]], bounds, r)
            waiting += reversed(regions_below(region, groups, r))
    top, pieces = Decomposition.down_to_pieces(whole.order, listed), []
    first_path = firsts_of(regions.paths)
    for lineage in top.piece_lineages:
        start, stop = lineage[-1].start + settled_in(lineage), lineage[-1].stop
        own = regions.rows(rows_in(start, stop), first_path).moved(-start, -lineage[-2].depth)
        with_its_root = with_root(stop - start, own[:5], own.path_sizes, own.frame)
        pieces.append(Decomposition(np.arange(stop - start, dtype=np.uint32), with_its_root))
    return replace(top, pieces=pieces)
