"""Finding the vertices behind the entries that two labels share, so that they can be drawn.

Labels hold no ids, but the addresses are enough. Every vertex is on one separator, and its address ends
by counting that separator up to the vertex itself. So a vertex is in another's label exactly if the two
addresses share everything that its own address counts.
"""

import numpy as np

from labeling._support.compiled import helper, kernel
from labeling._support.compiled.machine import load_byte
from labeling.format.address import HUB_MASK
from labeling.format.layout import LENGTH_BITS, LENGTH_MASK, RECORD_CHECKSUM_BYTES
from labeling.schemes.address_scan import shared_entries
from labeling.schemes.answering import SharedVertices
from labeling.schemes.distance.decoder import Body
from labeling.schemes.distance.in_place import Decoder, Label, label_at
from labeling.store.lookup import Lookup

_NEITHER, _HUB = -2, -1


def shared_by(lookup: Lookup, source: int | str, target: int | str) -> SharedVertices:
    """Return what the labels of `source` and `target` share, in a file of labels without scales."""
    parameters, ids = lookup.file.header["parameters"], lookup.vertex_map.ids
    everyone = lookup.locate(ids, False)
    leaving = int(lookup.locate(lookup.ids([source], "source"), False)[0])
    arriving = int(lookup.locate(lookup.ids([target], "target"), True)[0])
    role = np.empty(ids.size, np.int64)
    _find_roles(Decoder(lookup.start, *map(int, parameters)), everyone, leaving, arriving, role)

    def portals(location: int, path: int, side: int) -> np.ndarray:
        """Return a row of position and distance for each portal of one list of a label."""
        start = location >> LENGTH_BITS
        stop = start + (location & LENGTH_MASK) - RECORD_CHECKSUM_BYTES
        body = Body(lookup.file.data[start:stop], parameters)
        for _ in range(2 * path + side if parameters[0] else path):
            body.next_list(False)
        return np.array(body.next_list(True)[1]).reshape(-1, 2)

    paths, found = [], ([np.empty(0, np.int64)], [np.empty(0, np.int64)])
    for path in np.unique(role[role >= 0]).tolist():
        members = np.flatnonzero(role == path)
        own = (portals(location, path, 0) for location in everyone[members].tolist())
        positions = np.array([rows[rows[:, 1].argmin(), 0] for rows in own])
        paths.append(members[np.argsort(positions)])
        for side, location in enumerate((leaving, arriving)):
            places = np.searchsorted(np.sort(positions), portals(location, path, side)[:, 0])
            found[side].append(paths[-1][np.minimum(places, members.size - 1)])
    return SharedVertices(np.flatnonzero(role == _HUB), tuple(paths), *map(np.concatenate, found))


@kernel
def _find_roles(
    decoder: Decoder, everyone: np.ndarray, leaving: int, arriving: int, role: np.ndarray
) -> None:
    """Set each vertex's role: `_HUB` or its path's number if both labels have it, or else `_NEITHER`."""
    source, target = label_at(decoder, leaving, 0), label_at(decoder, arriving, 0)
    for vertex in range(everyone.size):
        own = label_at(decoder, everyone[vertex], 0)
        hubs, paths = _shared(own, own)
        by_source, by_target = _shared(own, source), _shared(own, target)
        shared = min(by_source[0] + by_source[1], by_target[0] + by_target[1])
        if not shared or shared < hubs + paths:
            role[vertex] = _NEITHER
        elif load_byte(own.address + own.address_length - 1) & HUB_MASK:
            role[vertex] = _HUB
        else:
            role[vertex] = paths - 1


@helper
def _shared(one: Label, other: Label) -> tuple[int, int]:
    length = min(one.address_length, other.address_length)
    if length > 0:
        return shared_entries(one.address, other.address, length)
    return 0, 0
