"""Joining the records of a split vertex's two nodes, which may lie in different pieces, into one."""

from collections.abc import Iterable, Iterator

import numpy as np

from labeling.format.layout import RECORD_CHECKSUM_BYTES
from labeling.format.sides import joined
from labeling.graph.vertex_map import VertexMap
from labeling.store.records import Records, seal
from labeling.store.writer import Written


def with_sides_joined(
    pieces: Iterable[Written], vertex_map: VertexMap, seed: int
) -> Iterator[Written]:
    """Yield `pieces` without the nodes of split vertices, and then one `Written` for those vertices."""
    split = vertex_map.split
    if not split.size:
        yield from pieces
        return
    is_half = vertex_map.by_node(~vertex_map.passable)
    bodies: dict[int, bytes] = {}
    for vertices, (lengths, data), settled in pieces:
        half = is_half[vertices]
        nodes, ends = vertices[half].tolist(), np.cumsum(lengths)[half].tolist()
        for node, end, length in zip(nodes, ends, lengths[half].tolist(), strict=True):
            bodies[node] = data[end - length : end - RECORD_CHECKSUM_BYTES].tobytes()
        whole = Records(lengths[~half], data[np.repeat(~half, lengths)])
        yield Written(vertices[~half], whole, int(np.count_nonzero(~half[:settled])))
    pairs = zip(split.tolist(), vertex_map.arrival[split].tolist(), strict=True)
    both = [joined(bodies.pop(leaving), bodies.pop(arriving)) for leaving, arriving in pairs]
    lengths = np.array(list(map(len, both)), np.uint32)
    data = np.frombuffer(b"".join(both), np.uint8)
    yield Written(split, seal(lengths, data.copy(), seed), 0)
