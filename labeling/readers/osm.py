"""OpenStreetMap extracts, as PBF or XML, through pyosmium. Every node on a usable way is a vertex.

Lengths are great-circle metres, and times are seconds. Where an extract's edge has cut nodes out of
a way, the segments that touch them are left out.
"""

import operator
import re
from array import array
from typing import Any

import numpy as np

from labeling._support.optional import optional
from labeling.errors import LabelingError
from labeling.graph.coordinates import metres_of_chord, on_unit_sphere
from labeling.graph.graph import Graph
from labeling.readers.choices import Choices
from labeling.readers.osm_profiles import PROFILES, Profile
from labeling.readers.text import TextFile

TAKES = ("weight", "profile")

_UNITS = {"length": "metres", "time": "seconds"}
_STEPS_A_DEGREE = 1e7
_NODE = operator.attrgetter("ref", "x", "y")


def recognises(file: TextFile) -> bool:
    """Whether the file has the first block of a PBF, or is XML with an `osm` element."""
    return _is_pbf(file) or (
        file.start.lstrip().startswith("<") and bool(re.search(r"<osm\b", file.start))
    )


def read(file: TextFile, choices: Choices) -> Graph:
    """Read the network of one profile. By default it is that of cars, weighted by length."""
    profile, weight = choices.profile or "car", str(choices.weight or "length").lower()
    if profile not in PROFILES:
        raise LabelingError(f"unknown profile {profile!r}: the profiles are {', '.join(PROFILES)}")
    if weight not in _UNITS:
        raise LabelingError(
            f"the weight of an OpenStreetMap file is length or time, not {weight!r}"
        )
    nodes, sizes, speeds = _read_ways(file, PROFILES[profile])
    ids, points = nodes[:, 0], nodes[:, 1:] / _STEPS_A_DEGREE
    way, placed = np.repeat(np.arange(sizes.size), sizes), np.abs(points[:, 1]) <= 90
    follows = way[1:] == way[:-1]
    first = np.flatnonzero(follows & placed[1:] & placed[:-1])
    if not first.size:
        raise LabelingError(
            f"{file.name} has no way, with its nodes, that the {profile} profile may use"
        )
    vectors = on_unit_sphere(points)
    metres = metres_of_chord(np.linalg.norm(vectors[first] - vectors[first + 1], axis=1))
    segment, backward = np.nonzero(speeds[way[first]])  # `backward` is the column, 0 or 1
    lengths, starts = metres[segment], first[segment]
    weights = lengths if weight == "length" else lengths * 3.6 / speeds[way[starts], backward]
    cut = int(follows.sum()) - first.size
    described = "1" if choices.unweighted else f"{weight} in {_UNITS[weight]}"
    left_out = f"; {cut:,} segments that leave the extract are left out" if cut else ""
    file.note(f"OpenStreetMap, profile {profile}, weight {described}{left_out}")
    tails, heads = ids[starts + backward], ids[starts + 1 - backward]
    graph = Graph.from_edges(tails, heads, weights, choices.directed is not False)
    longitudes, latitudes = points[placed].T
    return graph.with_coordinates(ids[placed], longitudes, latitudes, geographic=True)


def _is_pbf(file: TextFile) -> bool:
    return file.magic[4:15] == b"\n\tOSMHeader"


def _read_ways(file: TextFile, profile: Profile) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the nodes, sizes and speeds of the ways that `profile` may use.

    The nodes are int64 rows of id, x and y, way after way. For each way, the sizes have its number of
    nodes, and the speeds have a row with its speed forward and backward.
    """
    osmium = optional("osmium", "OpenStreetMap")
    nodes, sizes, speeds = array("q"), array("q"), array("d")
    with file.plain_path() as path:
        source = osmium.io.File(path, "pbf" if _is_pbf(file) else "osm")
        try:
            # Nodes get a pass of their own, as a file from Overpass lists them after the ways.
            places = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
            places.ignore_errors()
            with osmium.io.Reader(source, osmium.osm.NODE) as reader:
                osmium.apply(reader, places)
            ways = osmium.FileProcessor(source, osmium.osm.WAY)
            for way in ways.with_filter(osmium.filter.KeyFilter("highway")).with_filter(places):
                if any(both := profile.speeds_on(dict(way.tags))):
                    for node in map(_NODE, way.nodes):
                        nodes.extend(node)
                    sizes.append(len(way.nodes))
                    speeds.extend(both)
            table = np.array(nodes, np.int64).reshape(-1, 3)
            if (unsaved := np.flatnonzero(table[:, 0] < 0)).size:
                every_node = osmium.FileProcessor(source, osmium.osm.NODE)
                table[unsaved, 1:] = _unsaved_places(every_node, table[unsaved])
        except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
            raise LabelingError(f"cannot read {file.name} as OpenStreetMap: {error}") from None
    return table, np.array(sizes, np.int64), np.array(speeds).reshape(-1, 2)


def _unsaved_places(every_node: Any, wanted: np.ndarray) -> list[tuple[int, int]]:
    """Return x and y for the `wanted` rows, whose ids are negative, by another pass over the nodes.

    An editor gives negative ids to nodes that are not yet uploaded, and osmium's index does not hold
    them.
    """
    places = {node.id: (node.location.x, node.location.y) for node in every_node if node.id < 0}
    return [places.get(node, (x, y)) for node, x, y in wanted.tolist()]
