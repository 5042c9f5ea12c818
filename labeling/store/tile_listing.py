"""Lists the streets of the spatial index that lie in a box."""

from typing import NamedTuple

import numpy as np

from labeling._support.compiled import kernel
from labeling._support.rows import runs
from labeling.format import places as layout
from labeling.format.layout import LENGTH_BITS, LENGTH_MASK
from labeling.store.tile_search import StreetIndex
from labeling.store.tiles import (
    PLACE,
    POINTS,
    TileRoom,
    TileTree,
    copy_street,
    new_room,
    next_point,
    read_tile,
)


class Listed(NamedTuple):
    """Streets as rows of `PLACE`, how many points each has, and those points from its low end."""

    rows: np.ndarray
    counts: np.ndarray
    points: np.ndarray


def streets_in(index: StreetIndex, low: np.ndarray, high: np.ndarray) -> Listed:
    """Return the streets of every tile that meets the box with the corners `low` and `high`."""
    tree, records = index.tree, np.array([index.tree.root])
    for height in range(tree.height, -1, -1):
        starts, lengths = records >> LENGTH_BITS, records & LENGTH_MASK
        if (
            (starts < 0) | (starts + lengths > tree.data.size)
        ).any() or lengths.sum() > tree.data.size:
            raise index.misfit
        if height:
            children = tree.data[runs(starts, lengths - lengths % layout.CHILD_BYTES)].view(
                layout.CHILD
            )
            boxes = children["box"].astype(np.float64) / index.scale
            records = children["location"][
                ((boxes[:, :2] <= high) & (boxes[:, 2:] >= low)).all(axis=1)
            ]
    listed = Listed(np.empty(0, PLACE), np.empty(0, np.int64), np.empty((0, 2)))
    streets, points = _list(tree, records, new_room(tree), listed)
    if streets < 0:
        raise index.misfit
    listed = Listed(np.zeros(streets, PLACE), np.empty(streets, np.int64), np.empty((points, 2)))
    _list(tree, records, new_room(tree), listed)
    return listed._replace(points=listed.points / index.scale)


@kernel
def _list(tree: TileTree, tiles: np.ndarray, room: TileRoom, listed: Listed) -> tuple[int, int]:
    """Count the streets of `tiles` and their points, or return −1 for damage. Fill any room for them."""
    streets = points = 0
    for location in tiles:
        count = read_tile(tree, location, room)
        if count < 0:
            return -1, -1
        for street in range(count):
            size, point = room.streets[street, POINTS] + 2, (0, 0, 0)
            if listed.rows.size:
                copy_street(tree, room, street, listed.rows[streets])
                listed.rows[streets]["street"] = location << layout.STREET_BITS | street
                listed.counts[streets] = size
                for index in range(size):
                    point = next_point(room, street, index, point)
                    listed.points[points + index, 0], listed.points[points + index, 1] = (
                        point[0],
                        point[1],
                    )
            streets, points = streets + 1, points + size
    return streets, points
