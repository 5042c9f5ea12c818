"""OpenStreetMap extracts, as PBF or XML. Every node on a usable way is a vertex.

Lengths are great-circle metres, and times are seconds. Where an extract's edge has cut nodes out of
a way, the segments that touch them are left out.
"""

import re
from dataclasses import replace

import numpy as np

from labeling.errors import LabelingError
from labeling.graph.columns import quantity_named
from labeling.graph.coordinates import metres_of_chord, on_unit_sphere
from labeling.graph.graph import Graph
from labeling.readers import osm_pbf, osm_xml
from labeling.readers.choices import Choices
from labeling.readers.osm_profiles import PROFILES
from labeling.readers.osm_ways import STEPS_A_DEGREE
from labeling.readers.text import TextFile

TAKES = ("weight", "profile")

_UNITS = {"length": "metres", "time": "seconds"}
_ROOT = re.compile(r"<osm(?:Change|AugmentedDiff)?\b")


def recognises(file: TextFile) -> bool:
    """Whether the file has the first block of a PBF, or is XML with an `osm` element."""
    return osm_pbf.recognises(file) or (
        file.start.lstrip().startswith("<") and bool(_ROOT.search(file.start))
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
    encoding = osm_pbf if osm_pbf.recognises(file) else osm_xml
    nodes, sizes, speeds = encoding.read_ways(file, PROFILES[profile])
    ids, points = nodes[:, 0], nodes[:, 1:] / STEPS_A_DEGREE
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
    graph = replace(graph, quantity=quantity_named(f"{weight} {_UNITS[weight]}", ()))
    longitudes, latitudes = points[placed].T
    return graph.with_coordinates(ids[placed], longitudes, latitudes, geographic=True)
