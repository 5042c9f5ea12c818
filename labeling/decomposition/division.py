"""The top of a decomposition, down to pieces of at most r vertices. Each piece is one job.

Below a region, the components that are small are bundled into a few pieces, which come first. Each
other component is a piece if it has at most r vertices, and otherwise a region to divide further.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from labeling._support.rows import firsts_of
from labeling.decomposition.tree import Decomposition, Region, settled_in, with_root

BUNDLED = 4  # components of up to r / BUNDLED vertices share a piece


def bundle(order: np.ndarray, bounds: np.ndarray, r: int) -> tuple[np.ndarray, np.ndarray]:
    """Reorder the components `order[bounds[i]:bounds[i + 1]]`, and join the small ones in groups.

    The first group is a bundle, even if it is empty. No bundle has more than `r` vertices.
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
    """The pieces and regions that the `groups` from `bundle` make of `region`."""
    stops = (region.start + region.separator_size + groups[1:]).tolist()
    return [
        Region(start, stop, region.depth + 1, is_piece=size <= r)
        for start, stop, size in zip(
            [region.start, *stops], stops, np.diff(groups).tolist(), strict=False
        )
        if stop > start
    ]


def in_runs(size: int, r: int) -> Decomposition:
    """Pieces of `r` consecutive vertices, with no separators."""
    pieces = [Region(start, min(start + r, size), 1, True) for start in range(0, size, r)]
    return Decomposition.down_to_pieces(
        np.arange(size, dtype=np.uint32), [Region(0, size, 0), *pieces]
    )


def divided(whole: Decomposition, r: int, on_split: Callable[[Region], None]) -> Decomposition:
    """A tree that goes all the way down, as a top and the trees of its pieces.

    In every region of `whole`, the components that are to be bundled must come first. `on_split` sees
    each region of the top with its separator.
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
                on_split(region)
            bounds = firsts_of(regions.size[rows[regions.depth[rows] == region.depth + 1]])
            waiting += regions_below(region, bundle(whole.order[: bounds[-1]], bounds, r)[1], r)[
                ::-1
            ]
    top, pieces = Decomposition.down_to_pieces(whole.order, listed), []
    first_path = firsts_of(regions.paths)
    for lineage in top.piece_lineages:
        start, stop = lineage[-1].start + settled_in(lineage), lineage[-1].stop
        own = regions.rows(rows_in(start, stop), first_path).moved(-start, -lineage[-2].depth)
        with_its_root = with_root(stop - start, own[:5], own.path_sizes, own.frame)
        pieces.append(Decomposition(np.arange(stop - start, dtype=np.uint32), with_its_root))
    return replace(top, pieces=pieces)
