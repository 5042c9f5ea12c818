"""One record for each zone, from those of its two halves, which may lie in different pieces."""

from collections.abc import Iterable, Iterator

import numpy as np

from labeling.client.file_format import RECORD_CHECKSUM_BYTES
from labeling.client.zones import joined
from labeling.store.records import Records, seal
from labeling.store.writer import Written


def with_zones_joined(
    pieces: Iterable[Written], zones: np.ndarray, keys: np.ndarray, seed: int
) -> Iterator[Written]:
    """`pieces` without the halves of `zones`, and then a piece of the zones. See `graph.zones`."""
    if not zones.size:
        yield from pieces
        return
    is_half = np.arange(keys.size + zones.size) >= keys.size
    is_half[zones] = True
    bodies: dict[int, bytes] = {}
    for vertices, (lengths, data), settled in pieces:
        half = is_half[vertices]
        ends = np.cumsum(lengths)[half].tolist()
        for vertex, end, length in zip(
            vertices[half].tolist(), ends, lengths[half].tolist(), strict=True
        ):
            bodies[vertex] = data[end - length : end - RECORD_CHECKSUM_BYTES].tobytes()
        whole = Records(lengths[~half], data[np.repeat(~half, lengths)])
        yield Written(vertices[~half], whole, int(np.count_nonzero(~half[:settled])))
    both = [
        joined(bodies.pop(zone), bodies.pop(half))
        for half, zone in enumerate(zones.tolist(), keys.size)
    ]
    lengths, data = (
        np.array(list(map(len, both)), np.uint32),
        np.frombuffer(b"".join(both), np.uint8),
    )
    yield Written(zones, seal(lengths, data.copy(), keys[zones], seed), 0)
