"""The labels of one piece: its own decomposition, below the entries from the regions above it."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from labeling.graph.adjacency import Adjacency, induced_range
from labeling.schemes import Construction, Entries
from labeling.schemes.address import address_rows
from labeling.schemes.rows import Rows, join_rows
from labeling.separators.decomposition import Steps, decompose, paths_by_region
from labeling.separators.separator import Separator


def label_piece(
    construction: Construction,
    piece: Adjacency,
    settled: int,
    steps_above: Sequence[Steps],
    entries_above: Sequence[Entries],
) -> tuple[Rows, dict[str, int]]:
    """The packed label of every vertex of `piece`, and counts to report.

    The first `settled` vertices are on a separator above the piece, and get nothing more here.
    """
    everyone = np.arange(piece.size, dtype=np.uint32)
    addresses = [(everyone, address_rows(steps)) for steps in steps_above]
    parts: dict[str, list[tuple[np.ndarray, Rows]]] = defaultdict(list)

    def add(vertices: np.ndarray, entries: Entries) -> None:
        for kind, rows in entries.items():
            parts[kind].append((vertices, rows))

    for entries in entries_above:
        add(everyone, entries)
    for level in decompose(induced_range(piece, settled, piece.size), construction.prices):
        vertices = level.vertices + np.uint32(settled)
        addresses.append((vertices, address_rows(level.steps)))
        for region, paths in paths_by_region(level.bounds, level.separator).items():
            start, stop = level.bounds[region : region + 2].tolist()
            graph = induced_range(level.graph, start, stop)
            for path, removed in with_earlier([path - start for path in paths]):
                add(vertices[start:stop], construction.path_entries(graph, path, removed))
        add(vertices, construction.hub_entries(level.graph, level.bounds, level.separator.hubs))
    joined = {
        kind: join_rows(piece.size, listed, listed[0][1].values.dtype)
        for kind, listed in parts.items()
    }
    parts.clear()
    return construction.pack(join_rows(piece.size, addresses, np.dtype(np.uint8)), joined)


def with_earlier(paths: list[np.ndarray]) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each path of a separator, with the vertices of the paths that were removed before it."""
    return [(path, Separator(paths[:i], path[:0]).vertices()) for i, path in enumerate(paths)]
