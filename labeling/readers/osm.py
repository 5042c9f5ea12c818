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
from labeling.graph.ids import find
from labeling.readers import osm_pbf, osm_xml
from labeling.readers.choices import Choices
from labeling.readers.osm_profiles import profile_named
from labeling.readers.osm_rules import Rules
from labeling.readers.osm_speeds import measured_speeds
from labeling.readers.osm_ways import STEPS_A_DEGREE, Ways
from labeling.readers.text import TextFile

TAKES = ("weight", "profile", "speeds")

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
    rules = Rules(profile_named(profile))
    if weight not in _UNITS:
        raise LabelingError(
            f"the weight of an OpenStreetMap file is length or time, not {weight!r}"
        )
    if choices.speeds is not None and weight != "time":
        raise LabelingError("--speeds (speeds=) changes the times, so it needs --weight time")
    encoding = osm_pbf if osm_pbf.recognises(file) else osm_xml
    nodes, sizes, passages, delays = ways = encoding.read_ways(file, rules)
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
    segment, backward = np.nonzero(passages[way[first], :2])  # `backward` is the column, 0 or 1
    weights, starts = metres[segment], first[segment]
    tails, heads = ids[starts + backward], ids[starts + 1 - backward]
    speeds = _speeds_of(ways, way[first], metres)[way[starts], backward]
    if choices.speeds is not None:
        measured = measured_speeds(choices.speeds, tails, heads)
        speeds = np.where(np.isnan(measured), speeds, measured)
    if weight == "time":
        weights = weights * 3.6 / np.where(speeds > 0, speeds, 1) + _delays_at(
            heads, backward, delays
        )
    weights[speeds <= 0] = np.inf
    cut = int(follows.sum()) - first.size
    described = "1" if choices.unweighted else f"{weight} in {_UNITS[weight]}"
    left_out = f"; {cut:,} segments that leave the extract are left out" if cut else ""
    file.note(f"OpenStreetMap, profile {profile}, weight {described}{left_out}")
    graph = Graph.from_edges(tails, heads, weights, choices.directed is not False)
    graph = replace(graph, quantity=quantity_named(f"{weight} {_UNITS[weight]}", ()))
    longitudes, latitudes = points[placed].T
    return graph.with_coordinates(ids[placed], longitudes, latitudes, geographic=True)


def _speeds_of(ways: Ways, way: np.ndarray, metres: np.ndarray) -> np.ndarray:
    """Return both speeds of each way, given the `way` and the `metres` of every segment.

    A ferry's duration sets its speed, unless the extract has cut the crossing short.
    """
    speeds, seconds, count = ways.passages[:, :2], ways.passages[:, 2], ways.sizes.size
    lengths, is_whole = (
        np.bincount(way, metres, count),
        np.bincount(way, None, count) == ways.sizes - 1,
    )
    is_timed = (seconds > 0) & (lengths > 0) & is_whole
    crossing = lengths * 3.6 / np.maximum(seconds, 1)
    return np.where(is_timed[:, None] & (speeds > 0), crossing[:, None], speeds)


def _delays_at(
    heads: np.ndarray, backward: np.ndarray, delays: dict[int, tuple[float, float]]
) -> np.ndarray:
    """Return the seconds that each arc loses on arriving at its head."""
    nodes = np.fromiter(delays, np.int64, len(delays))
    order, seconds = np.argsort(nodes), np.zeros(heads.size)
    places, is_delayed = find(nodes[order], heads)
    table = np.array([*delays.values()]).reshape(-1, 2)[order]
    seconds[is_delayed] = table[places[is_delayed], backward[is_delayed]]
    return seconds
