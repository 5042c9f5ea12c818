"""Reads the earlier label file that a build is to be like, and checks that it has the same edges."""

import logging
import zlib
from typing import Any, NamedTuple

import numpy as np

from labeling._support.arguments import path_name
from labeling.decomposition.reuse import Standing
from labeling.errors import LabelingError
from labeling.format.container import Container
from labeling.graph.adjacency import Adjacency, adjacency_among, tails_of
from labeling.graph.graph import Graph
from labeling.oracle import Oracle, opened_file_of
from labeling.queries.opened_file import OpenedFile
from labeling.store.arrays import Extras
from labeling.store.extras import stored_network

EDGES_CHECKSUM = "edges_checksum"

_log = logging.getLogger("labeling")


class Levels(NamedTuple):
    """What `Workshop.levels` found, and the checksum of the edges of the graph that it was given."""

    checksum: int | None
    values: np.ndarray

    def store(self, extras: Extras) -> None:
        """Add them to the `extras` of a file."""
        is_narrow = self.values.max(initial=0) < 2**16
        extras.arrays["levels"] = self.values.astype("<u2" if is_narrow else "<u4")
        extras.fields.update(levels_checksum=self.checksum, level_bytes=2 if is_narrow else 4)


def _stored_levels(file: Container) -> Levels:
    data = file.named_array("levels") if "levels" in file.arrays else b""
    size = 4 if file.directory.get("level_bytes") == 4 else 2
    values = np.frombuffer(data, f"<u{size}", len(data) // size)
    return Levels(file.directory.get("levels_checksum"), values)


class Earlier(NamedTuple):
    """What a build takes from an earlier file. `standing` is by node, and None if the file has none."""

    name: str
    build_id: bytes
    standing: Standing | None
    levels: Levels


def edges_checksum(graph: Graph, nodes: Adjacency) -> int:
    """Return a checksum of which vertices are neighbours, whatever the weights and the directions."""
    if graph.vertex_map.split.size:
        nodes = adjacency_among(graph.vertices.size, graph.ranked_edges, graph.directed)
    return zlib.crc32(nodes.head.data, zlib.crc32(nodes.first_out.data))


def read_earlier(like: Any, graph: Graph, nodes: Adjacency, epsilon: float | None) -> Earlier:
    """Read the file or the oracle `like`. `nodes` is `graph` in nodes, with its closed edges.

    `epsilon` is that of this build, or None if its scheme has no use for one.
    """
    if isinstance(like, Oracle):
        opened = opened_file_of(like)
    else:
        opened = OpenedFile(path_name(like, "a label file, or an Oracle, for like"))
    file, vertices = opened.file, graph.vertex_map

    def other(cause: str) -> LabelingError:
        return LabelingError(
            f"{file.name} was built from a graph with other edges: {cause}. --like (like=) takes new "
            "weights only. Close an edge with the weight inf, and for new edges leave the option out"
        )

    if opened.ids.dtype != vertices.ids.dtype:
        kinds = ("strings", "integers") if file.header["string_ids"] else ("integers", "strings")
        raise other("its ids are {}, and these are {}".format(*kinds))
    if not np.array_equal(opened.ids, vertices.ids):
        vertex = np.setxor1d(opened.ids, vertices.ids).item(0)
        raise other(f"only one of the two has the vertex {vertex!r}")
    if (zones := file.header.get("zones", 0)) != vertices.split.size:
        raise LabelingError(
            f"{file.name} was built from a graph with {zones:,} zones, and this one has "
            f"{vertices.split.size:,}: give it the same zones, or leave out --like (like=)"
        )
    locate = opened.vertices.locate
    locations = np.append(locate(vertices.ids, False), locate(vertices.ids[vertices.split], True))
    if cause := _difference(opened, graph, nodes, locations):
        raise other(cause)
    if epsilon is not None and file.header["epsilon"] != epsilon:
        _log.info(
            "%s has epsilon %g, and this build %g.", file.name, file.header["epsilon"], epsilon
        )
    standing = None if file.has_turns else opened.queries.standing(locations)
    return Earlier(file.name, file.header["build_id"], standing, _stored_levels(file))


def _difference(opened: OpenedFile, graph: Graph, nodes: Adjacency, locations: np.ndarray) -> str:
    """Return how the edges of a file differ from those of `graph`, or an empty string.

    A file of version 1 has no checksum of its edges. It tells their number, whether its separators still
    separate and, if it has routes, every edge.
    """
    header, count = opened.file.header, graph.ranked_edges.tail.size
    counted = f"it has {header.get('edges'):,} edges, and this one {count:,}"
    if EDGES_CHECKSUM in header:
        if header[EDGES_CHECKSUM] == edges_checksum(graph, nodes):
            return ""
        return counted if header["edges"] != count else "they are as many, but join other vertices"
    arcs = header["edges"] * (2 if header.get("undirected_input") else 1)
    if header["edges"] != count and arcs != count * (1 if graph.directed else 2):
        return counted
    tails = tails_of(nodes)
    is_new = ~opened.queries.may_be_neighbours(locations[tails], locations[nodes.head])
    if "head" in opened.file.arrays and not graph.vertex_map.split.size:
        old = stored_network(opened.file)
        ends = tails_of(old).astype(np.int64), old.head.astype(np.int64)
        known = np.append(ends[0] << 32 | ends[1], ends[1] << 32 | ends[0])
        is_new |= ~np.isin(tails.astype(np.int64) << 32 | nodes.head, known)
    if not is_new.any():
        return ""
    ids, arc = graph.vertex_map.by_node(graph.vertices), int(is_new.argmax())
    return f"it has none between {ids.item(tails[arc])!r} and {ids.item(nodes.head[arc])!r}"
