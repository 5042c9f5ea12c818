"""OpenStreetMap extracts, as PBF or XML. Every node on a usable way is a vertex.

Lengths are great-circle metres, and times are seconds. Where an extract's edge has cut nodes out of
a way, the segments that touch them are left out.
"""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from labeling.errors import LabelingError
from labeling.graph.coordinates import metres_of_chord, on_unit_sphere
from labeling.graph.graph import Graph, check_size
from labeling.graph.ids import distinct, find
from labeling.graph.making import assembled
from labeling.graph.turns import Turns
from labeling.graph.vertex_map import Edges
from labeling.graph.weights import Along, Quantity
from labeling.readers import osm_pbf, osm_xml
from labeling.readers.choices import Choices
from labeling.readers.osm_profiles import profile_named
from labeling.readers.osm_rules import IS_LOCAL, MAY_STOP, SECONDS, Rules
from labeling.readers.osm_speeds import measured_speeds
from labeling.readers.osm_turns import EdgeMarks, long_waits, turns_of
from labeling.readers.osm_ways import STEPS_A_DEGREE, Ways
from labeling.readers.text import TextFile

TAKES = ("weight", "profile", "speeds", "along")

_UNITS = {"length": "metres", "time": "seconds"}
_QUANTITIES = {"length": Quantity("length", "m"), "time": Quantity("time", "s")}
_ROOT = re.compile(r"<osm(?:Change|AugmentedDiff)?\b")


class _Arcs(NamedTuple):
    """The directions of the segments that may be travelled."""

    tail: np.ndarray  # as a rank among `ids`
    head: np.ndarray
    way: np.ndarray
    backward: np.ndarray  # 1 if the arc runs against its way, and otherwise 0
    metres: np.ndarray
    speed: np.ndarray


def recognises(file: TextFile) -> bool:
    """Whether the file has the first block of a PBF, or is XML with an `osm` element."""
    return osm_pbf.recognises(file) or (
        file.start.lstrip().startswith("<") and bool(_ROOT.search(file.start))
    )


def read(file: TextFile, choices: Choices) -> Graph:
    """Read the network of one profile. By default it is that of cars, weighted by length."""
    name, (weight, along) = choices.profile or "car", _quantities(choices)
    rules = Rules(profile_named(name))
    ways = (osm_pbf if osm_pbf.recognises(file) else osm_xml).read_ways(file, rules)
    points, way = ways.nodes[:, 1:] / STEPS_A_DEGREE, np.arange(ways.sizes.size).repeat(ways.sizes)
    follows, placed = way[1:] == way[:-1], np.abs(points[:, 1]) <= 90
    first = np.flatnonzero(follows & placed[1:] & placed[:-1])
    if not first.size:
        raise LabelingError(
            f"{file.name} has no way, with its nodes, that the {name} profile may use"
        )
    ids = distinct(ways.nodes[first, 0], ways.nodes[first + 1, 0])
    check_size(ids.size, 2 * first.size, file.name)
    ranks, is_vertex = find(ids, ways.nodes[:, 0])
    is_vertex &= placed
    coordinates = np.empty((ids.size, 2))
    coordinates[ranks[is_vertex]], coordinates.flags.writeable = points[is_vertex], False
    arcs = _arcs_of(ways, ranks, points, first, way[first])
    values = {"length": arcs.metres}
    is_closed = arcs.speed < 0
    # Ignoring the directions of the streets ignores the signs at their ends too.
    directed = choices.directed is not False
    has_turns = (rules.profile.turns and directed) if choices.turns is None else choices.turns
    if choices.speeds is not None:
        measured = measured_speeds(choices.speeds, ids[arcs.tail], ids[arcs.head])
        arcs = arcs._replace(speed=np.where(np.isnan(measured) | is_closed, arcs.speed, measured))
    if is_timed := "time" in (weight, along):
        values["time"] = arcs.metres * 3.6 / np.where(arcs.speed > 0, arcs.speed, np.nan)
        as_turns = dict.fromkeys(long_waits(ways) if has_turns else (), (0.0, 0.0))
        values["time"] += _delays_at(ids, arcs, ways.delays | as_turns)
    described = "1" if choices.unweighted else f"{weight} in {_UNITS[weight]}"
    cut = int(follows.sum()) - first.size
    left_out = f"; {cut:,} segments that leave the extract are left out" if cut else ""
    file.note(f"OpenStreetMap, profile {name}, weight {described}{left_out}")
    edges = Edges(arcs.tail, arcs.head, np.where(arcs.speed > 0, values[weight], np.inf))
    second = Along(values[along], _QUANTITIES[along]) if along else None
    graph = replace(
        assembled(ids, edges, directed, second),
        coordinates=coordinates,
        geographic=True,
        quantity=_QUANTITIES[weight],
        stopping=(ways.passages[:, MAY_STOP] > 0)[arcs.way],
    )
    if has_turns:
        del points, way, first, values, edges  # finding the turns takes much memory too
        marks = EdgeMarks((ways.passages[:, IS_LOCAL] > 0)[arcs.way], is_closed)
        vertices = np.where(is_vertex, ranks.view(np.int32), -1)
        turns, summary = turns_of(graph, ways, vertices, marks, rules.profile, is_timed)
        file.note(summary)
        graph = replace(graph, turns=turns and _in_units(turns, weight, along))
    return graph


def _quantities(choices: Choices) -> tuple[str, str]:
    """Return the weight and the second quantity, which is empty if there is none."""
    weight, along = str(choices.weight or "length").lower(), str(choices.along or "").lower()
    for what, name in (("the weight", weight), ("--along (along=)", along or weight)):
        if name not in _UNITS:
            raise LabelingError(f"{what} of an OpenStreetMap file is length or time, not {name!r}")
    if choices.speeds is not None and "time" not in (weight, along):
        raise LabelingError(
            "--speeds (speeds=) changes the times, so it needs --weight time or --along time"
        )
    return weight, along


def _arcs_of(
    ways: Ways, ranks: np.ndarray, points: np.ndarray, first: np.ndarray, way: np.ndarray
) -> _Arcs:
    """Return the arcs of the segments that start at the nodes `first`, each of which is on a `way`."""
    metres = metres_of_chord(np.linalg.norm(np.diff(on_unit_sphere(points), axis=0), axis=1)[first])
    is_edge = (ways.passages[:, :2] != 0)[way] & (ranks[first] != ranks[first + 1])[:, None]
    segment, backward = np.nonzero(is_edge)
    starts, speeds = first[segment], _speeds_of(ways, way, metres)
    ends, way = (
        (ranks[starts + backward], ranks[starts + 1 - backward]),
        way[segment].astype(np.int32),
    )
    return _Arcs(*ends, way, backward.astype(np.int8), metres[segment], speeds[way, backward])


def _in_units(turns: Turns, weight: str, along: str) -> Turns:
    """Return `turns`, whose costs are seconds, with those only in the quantities that are times."""
    seconds = np.where(turns.cost < np.inf, turns.cost, 0)
    return turns._replace(
        cost=turns.cost if weight == "time" else turns.cost - seconds,
        along=seconds if along == "time" else np.zeros(seconds.size),
    )


def _speeds_of(ways: Ways, way: np.ndarray, metres: np.ndarray) -> np.ndarray:
    """Return both speeds of each way, given the `way` and the `metres` of every segment.

    A ferry's duration sets its speed, unless the extract has cut the crossing short.
    """
    speeds, seconds, count = ways.passages[:, :2], ways.passages[:, SECONDS], ways.sizes.size
    lengths, is_whole = (
        np.bincount(way, metres, count),
        np.bincount(way, None, count) == ways.sizes - 1,
    )
    is_timed = (seconds > 0) & (lengths > 0) & is_whole
    crossing = lengths * 3.6 / np.maximum(seconds, 1)
    return np.where(is_timed[:, None] & (speeds > 0), crossing[:, None], speeds)


def _delays_at(ids: np.ndarray, arcs: _Arcs, delays: dict[int, tuple[float, float]]) -> np.ndarray:
    """Return the seconds that each arc loses on arriving at its head."""
    ranks, is_vertex = find(ids, np.fromiter(delays, np.int64, len(delays)))
    seconds = np.zeros((ids.size, 2))
    seconds[ranks[is_vertex]] = np.array([*delays.values()]).reshape(-1, 2)[is_vertex]
    return seconds[arcs.head, arcs.backward]
