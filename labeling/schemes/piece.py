"""The labels of one piece: the entries from the regions above it, and then those from its own."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from labeling._support.rows import Rows, firsts_of, join_rows, runs
from labeling.decomposition.addresses import addresses_of
from labeling.decomposition.tree import Decomposition, Lineage, Regions
from labeling.graph.adjacency import Adjacency, induced, induced_range
from labeling.schemes.building import Construction, Counts, Entries, Framed


def label_piece(
    construction: Construction,
    piece: Adjacency,
    lineage: Lineage,
    own: Decomposition,
    from_above: Sequence[Entries],
    framed: bool,
) -> tuple[Rows, Counts]:
    """The packed label of every vertex of `piece`, and counts to report.

    `own` is the tree of the piece without the vertices at its start that are on its parent's separator.
    """
    everyone, settled = np.arange(piece.size, dtype=np.uint32), piece.size - own.order.size
    at_place = np.append(everyone[:settled], everyone[settled:][own.order])
    regions, branches = lineage.continued_by(own.regions)
    by_place = addresses_of(regions, branches, piece.size)
    addresses = join_rows(piece.size, [(at_place, by_place)], np.dtype(np.uint8))
    parts = [(everyone, entries) for entries in from_above]
    if framed and isinstance(construction, Framed):
        entries = construction.piece_entries(piece, regions, settled, _joined(piece.size, parts))
    else:
        parts += _entries_within(construction, piece, own.regions, at_place[settled:])
        entries = _joined(piece.size, parts)
    return construction.pack(addresses, entries)


def _entries_within(
    construction: Construction, piece: Adjacency, regions: Regions, at_place: np.ndarray
) -> Iterator[tuple[np.ndarray, Entries]]:
    """Vertices and their entries, for the separators of all `regions`, a whole level at a time."""
    for depth in range(regions.depth.max() + 1):
        level = regions.rows(np.flatnonzero(regions.depth == depth))
        vertices, bounds = at_place[runs(level.start, level.size)], firsts_of(level.size)
        graph, (paths, hubs) = (
            induced(piece, vertices),
            level._replace(start=bounds[:-1]).separator(),
        )
        for row in np.flatnonzero(level.paths).tolist():
            start, stop = bounds[row : row + 2].tolist()
            region = induced_range(graph, start, stop)
            for path in paths[: level.paths[row]]:
                earlier = np.arange(path[0] - start, dtype=np.uint32)
                yield vertices[start:stop], construction.path_entries(region, path - start, earlier)
            paths = paths[level.paths[row] :]
        yield vertices, construction.hub_entries(graph, bounds, hubs)


def _joined(size: int, parts: list[tuple[np.ndarray, Entries]]) -> Entries:
    """One row of each kind for each vertex. `parts` is emptied, to free each kind once it is joined."""
    by_kind: dict[str, list[tuple[np.ndarray, Rows]]] = defaultdict(list)
    for vertices, entries in parts:
        for kind, rows in entries.items():
            by_kind[kind].append((vertices, rows))
    parts.clear()
    kinds = ((kind, by_kind.pop(kind)) for kind in list(by_kind))
    return {kind: join_rows(size, own, own[0][1].values.dtype) for kind, own in kinds}
