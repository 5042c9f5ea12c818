"""A generated OpenStreetMap extract, on the streets of `labeling.generators.city`."""

import numpy as np
import osmium

import labeling

_METRES_A_STREET, _DEGREE = 120, 111_195


def write_extract(path, nodes):
    """Write about this many nodes, with classes of road, one-way streets and turn restrictions."""
    random, graph = np.random.default_rng(0), labeling.generators.city(nodes // 6)
    ends, first = np.unique(
        np.sort(np.column_stack(graph.ranked_edges[:2])), axis=0, return_index=True
    )
    corners, weights = graph.coordinates, graph.ranked_edges.weight[first]
    lengths = np.hypot(*(corners[ends[:, 0]] - corners[ends[:, 1]]).T)
    corners = (corners - corners.min(axis=0)) * _METRES_A_STREET / np.median(lengths) / _DEGREE + (
        10,
        1,
    )
    inner = random.poisson(max((nodes - len(corners)) / len(ends), 0), len(ends))
    street, firsts = np.arange(len(ends)).repeat(inner), np.cumsum(inner) - inner
    shares = ((np.arange(street.size) - firsts[street] + 1) / (inner[street] + 1))[:, None]
    shaping = corners[ends[street, 0]] * (1 - shares) + corners[ends[street, 1]] * shares
    points = np.concatenate((corners, shaping + random.normal(0, 2 / _DEGREE, shaping.shape)))
    speed = lengths / np.maximum(weights, 1e-9)
    kinds = np.searchsorted(np.quantile(speed, [0.8, 0.92, 0.98]), speed)
    classes, is_one_way = (
        ("residential", "tertiary", "primary", "trunk"),
        random.random(len(ends)) < 0.08,
    )
    path.unlink(missing_ok=True)
    with osmium.SimpleWriter(str(path)) as writer:
        for node, point in enumerate(points.tolist(), 1):
            writer.add_node(osmium.osm.mutable.Node(id=node, location=tuple(point)))
        starts = (firsts + len(corners) + 1).tolist()
        for way, ((low, high), start, count) in enumerate(
            zip(ends.tolist(), starts, inner.tolist(), strict=True)
        ):
            members = [low + 1, *range(start, start + count), high + 1]
            tags = {"highway": classes[kinds[way]]}
            if is_one_way[way]:
                tags["oneway"] = "yes" if way % 2 else "-1"
            writer.add_way(osmium.osm.mutable.Way(id=way + 1, nodes=members, tags=tags))
        meeting = np.flatnonzero(
            (ends[1:, 0] == ends[:-1, 0]) & (random.random(len(ends) - 1) < 0.02)
        )
        for way in meeting.tolist():
            members = [
                ("w", way + 1, "from"),
                ("n", int(ends[way, 0]) + 1, "via"),
                ("w", way + 2, "to"),
            ]
            tags = {"type": "restriction", "restriction": "no_left_turn"}
            writer.add_relation(osmium.osm.mutable.Relation(id=way + 1, members=members, tags=tags))
