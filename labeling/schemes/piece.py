"""The labels of one piece: its own decomposition, below the entries from the regions above it."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from labeling.graph.adjacency import Adjacency, induced_range
from labeling.schemes import Construction, Counts, Entries, Framed
from labeling.schemes.address import address_rows, guided_rows
from labeling.schemes.rows import Rows, join_rows
from labeling.separators.decomposition import Steps, decompose, paths_by_region
from labeling.separators.planar.regions import Regions
from labeling.separators.separator import Separator


class Above(NamedTuple):
    """What a piece takes from the regions above it."""

    settled: int = 0  # the vertices at its start that are on a separator, and get nothing more
    steps: Sequence[Steps] = ()
    entries: Sequence[Entries] = ()
    regions: Regions | None = None  # under a guide, its own and those above


def label_piece(construction: Construction, piece: Adjacency, above: Above) -> tuple[Rows, Counts]:
    """The packed label of every vertex of `piece`, and counts to report."""
    everyone, settled = np.arange(piece.size, dtype=np.uint32), above.settled
    addresses = [(everyone, address_rows(steps)) for steps in above.steps]
    parts: dict[str, list[tuple[np.ndarray, Rows]]] = defaultdict(list)

    def add(vertices: np.ndarray, entries: Entries) -> None:
        for kind, rows in entries.items():
            parts[kind].append((vertices, rows))

    def joined() -> Entries:
        kinds = ((kind, parts.pop(kind)) for kind in list(parts))
        return {kind: join_rows(piece.size, own, own[0][1].values.dtype) for kind, own in kinds}

    for entries in above.entries:
        add(everyone, entries)
    if above.regions is not None and isinstance(construction, Framed):
        addresses.append((everyone, guided_rows(above.regions, settled, piece.size)))
        entries = construction.piece_entries(piece, above.regions, settled, joined())
    else:
        given = None if above.regions is None else above.regions.counted_from(settled)
        for level in decompose(
            induced_range(piece, settled, piece.size), construction.prices, given
        ):
            vertices = level.vertices + np.uint32(settled)
            addresses.append((vertices, address_rows(level.steps)))
            for region, paths in paths_by_region(level.bounds, level.separator).items():
                start, stop = level.bounds[region : region + 2].tolist()
                graph = induced_range(level.graph, start, stop)
                for path, removed in with_earlier([path - start for path in paths]):
                    add(vertices[start:stop], construction.path_entries(graph, path, removed))
            add(vertices, construction.hub_entries(level.graph, level.bounds, level.separator.hubs))
        entries = joined()
    return construction.pack(join_rows(piece.size, addresses, np.dtype(np.uint8)), entries)


def with_earlier(paths: list[np.ndarray]) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each path of a separator, with the vertices of the paths that were removed before it."""
    return [(path, Separator(paths[:i], path[:0]).vertices()) for i, path in enumerate(paths)]
