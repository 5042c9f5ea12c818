"""Copies of a `Graph` with other coordinates or weights. Its methods explain the arguments."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np

from labeling._support.arguments import flag
from labeling.errors import LabelingError
from labeling.graph import ids as vertex_ids
from labeling.graph.coordinates import as_points, named_or_looks_geographic
from labeling.graph.graph import Graph
from labeling.graph.vertex_map import Edges
from labeling.graph.weights import Quantity, as_weights, check_weights

_log = logging.getLogger("labeling")


def with_coordinates(
    graph: Graph, vertices: Any, xs: Any, ys: Any, geographic: bool | None
) -> Graph:
    """Return `graph` with these coordinates."""
    if geographic is None and (geographic := named_or_looks_geographic(xs, ys)):
        _log.info("The coordinates are taken as longitude and latitude (geographic=True).")
    geographic = flag(geographic, "geographic")
    ids, points = vertex_ids.as_ids(vertices, "vertices"), as_points(xs, ys, geographic, True)
    if ids.size != len(points):
        raise LabelingError(f"there are {ids.size:,} vertices, but {len(points):,} coordinates")
    places, known = vertex_ids.find(graph.vertices, ids)
    if ids.size and not known.any():
        raise LabelingError(
            f"none of the ids with coordinates, such as {ids.item(0)!r}, is a vertex"
        )
    places, points = places[known], points[known]
    coordinates = np.full((graph.vertices.size, 2), np.nan)
    coordinates[places] = points
    if (twice := np.abs(coordinates[places] - points).max(axis=1) > 0).any():
        vertex = graph.vertices.item(places[twice.argmax()])
        raise LabelingError(f"vertex {vertex!r} is given two different places")
    coordinates.flags.writeable = False
    placed = replace(graph, coordinates=coordinates, geographic=geographic)
    if graph.coordinates is not None and geographic == graph.geographic:
        moved = ~np.isclose(coordinates, graph.coordinates, 1e-6) & ~np.isnan(graph.coordinates)
        if not moved.any():
            return placed
    return replace(placed, crs=None, shapes=None)  # they belong to the old coordinates


def with_weights(old: Graph, weights: Any) -> Graph:
    """Return the graph `old` with these weights."""
    (tail, head, _), (values, unit) = old.ranked_edges, as_weights(weights)
    graph = replace(old, quantity=Quantity("time", unit) if unit else old.quantity)
    if not old.directed and values.shape == (tail.size, 2):
        tail, head, values = np.append(tail, head), np.append(head, tail), values.T.ravel()
        shapes = old.shapes and old.shapes._replace(
            line=np.append(old.shapes.line, ~old.shapes.line)
        )
        graph = replace(graph, directed=True, shapes=shapes)
    if values.shape == (tail.size, 2):
        raise LabelingError("pairs of weights are for an undirected graph: give one for each edge")
    if values.shape != tail.shape:
        raise LabelingError(
            f"the graph has {tail.size:,} edges, and the weights have the shape {values.shape}: "
            "give one for each item of Graph.edges(), which leaves out loops"
        )
    ids = old.vertices
    check_weights(values, lambda edge: f"edge {ids.item(tail[edge])!r} → {ids.item(head[edge])!r}")
    return replace(
        graph, ranked_edges=Edges(tail, head, values + 0.0), read_with=dict(old.read_with)
    )
