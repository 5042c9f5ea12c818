"""What a label file holds besides labels: coordinates, and the graph for routes.

Each is an array with an item for each vertex, in the order of the sorted ids, or for each arc.
"""

from typing import Any, NamedTuple

import msgpack
import numpy as np

from labeling.client.container import Container
from labeling.graph.adjacency import Adjacency, adjacency_of, with_arcs
from labeling.graph.graph import Graph
from labeling.graph.ids import as_ids

_MOST_DECIMALS = 7
_UNKNOWN = -(2**31)


class Extras(NamedTuple):
    """Arrays by name, and the fields that the directory needs for them."""

    arrays: dict[str, np.ndarray]
    fields: dict[str, Any]


class Network(NamedTuple):
    """The lightest arc from each vertex to each neighbour."""

    first_out: np.ndarray  # uint32[n + 1]
    head: np.ndarray  # uint32[arcs]
    weight: np.ndarray  # float64[arcs]
    is_zone: np.ndarray  # bool[n]


def extras_of(graph: Graph, labelled: Adjacency, routes: bool) -> Extras:
    """The extras of `graph`. The labels were made on `labelled`, which differs if there are zones."""
    extras = Extras({}, {"read_with": graph._read_with} if any(graph._read_with.values()) else {})
    if graph.coordinates is None and not routes:
        return extras
    network = _network_of(adjacency_of(graph) if graph._zones.size else labelled, graph._zones)
    if graph.coordinates is not None:
        extras.arrays["coordinates"], decimals = _narrowed(graph.coordinates)
        extras.arrays["largest_component"] = _bits(_in_largest_component(network))
        extras.fields.update(geographic=graph.geographic, decimals=decimals)
    if routes:
        with np.errstate(over="ignore"):
            narrow = network.weight.astype("<f4")
        extras.arrays.update(
            first_out=network.first_out,
            head=network.head,
            weight=narrow if np.array_equal(narrow, network.weight) else network.weight,
            zones=zone_flags(graph),
        )
    return extras


def zone_flags(graph: Graph) -> np.ndarray:
    """The array "zones"."""
    return _bits(np.bincount(graph._zones, minlength=graph.vertices.size) > 0)


def _network_of(graph: Adjacency, zones: np.ndarray) -> Network:
    is_zone = np.zeros(graph.size, bool)
    is_zone[zones] = True
    return Network(*with_arcs(graph, graph.forward < np.inf)[:3], is_zone)


def _narrowed(points: np.ndarray) -> tuple[np.ndarray, int | None]:
    """32-bit counts of a decimal place, if they give back the very same floats."""
    unknown = np.isnan(points)
    for decimals in range(_MOST_DECIMALS + 1):
        for part in (slice(1000), slice(None)):
            counts = np.round(points[part] * 10.0**decimals)
            same = (counts / 10.0**decimals == points[part]) & (np.abs(counts) < -_UNKNOWN)
            if not (same | unknown[part]).all():
                break
        else:
            counts[unknown] = _UNKNOWN
            return counts.astype("<i4"), decimals
    return points, None


def _in_largest_component(network: Network) -> np.ndarray:
    """The largest strong component without the zones, and the zones that lead to it and from it."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    first_out, head, weight, is_zone = network
    if not is_zone.size:
        return is_zone
    if has_zones := is_zone.any():
        tail = np.repeat(np.arange(is_zone.size, dtype=np.uint32), np.diff(first_out))
        head = np.where(is_zone[tail], tail, head)
    arcs = csr_array((weight, head.view(np.int32), first_out.view(np.int32)), (is_zone.size,) * 2)
    if has_zones:
        arcs = arcs.copy()
        arcs.sum_duplicates()
    component = connected_components(arcs, connection="strong")[1]
    inside = component == np.bincount(component, ~is_zone).argmax()
    if has_zones:
        joined = np.intersect1d(tail[inside[network.head]], network.head[inside[tail]])
        inside[joined[is_zone[joined]]] = True
    return inside


def _bits(flags: np.ndarray) -> np.ndarray:
    return np.packbits(flags, bitorder="little")


def stored_ids(file: Container) -> np.ndarray:
    """Every id in the file, sorted."""
    directory, count = file.directory, file.header["vertices"]
    if file.ids_are_a_range:
        return directory["first_id"] + np.arange(count)
    if "ids" in file.arrays:
        ids = _stored(file, "ids", "<i8", count)
    elif not file.header["string_ids"]:
        pairs = np.frombuffer(file.array(directory["index"], 16 * file.slots), "<i8").reshape(-1, 2)
        ids = np.sort(pairs[pairs[:, 1] != 0, 0])
    else:
        try:
            names = msgpack.unpackb(file.named_array("names"), unicode_errors="surrogatepass")
        except (ValueError, msgpack.UnpackException):
            raise file.damaged("its list of names cannot be read") from None
        ids = as_ids(names, "the list of names")
    if ids.size != count:
        raise file.damaged(f"it lists {ids.size:,} ids for {count:,} vertices")
    return ids


def stored_coordinates(file: Container) -> np.ndarray:
    """A row of x and y for each vertex; NaN where they are unknown."""
    count, decimals = 2 * file.header["vertices"], file.directory.get("decimals")
    if decimals is None or decimals not in range(_MOST_DECIMALS + 1):
        return _stored(file, "coordinates", "<f8", count).reshape(-1, 2)
    counts = _stored(file, "coordinates", "<i4", count).reshape(-1, 2)
    return np.where(counts == _UNKNOWN, np.nan, counts / 10.0**decimals)


def stored_flags(file: Container, name: str) -> np.ndarray:
    """An array of one bit for each vertex."""
    count = file.header["vertices"]
    return (
        np.unpackbits(_stored(file, name, "u1", -(-count // 8)), count=count, bitorder="little") > 0
    )


def stored_pieces(file: Container) -> np.ndarray:
    """For each piece, the offsets of its first label and of its first that is not a separator's."""
    return _stored(file, "pieces", "<i8", file.arrays.get("pieces", [0, 0])[1] // 8)


def stored_network(file: Container) -> Network:
    """The graph, checked so that a search cannot leave its arrays or go on for ever."""
    size = file.header["vertices"]
    first_out = _stored(file, "first_out", "<u4", size + 1)
    arcs = int(first_out[-1])
    head = _stored(file, "head", "<u4", arcs)
    narrow = len(file.named_array("weight")) == 4 * arcs
    weight = _stored(file, "weight", "<f4" if narrow else "<f8", arcs).astype(np.float64)
    if (first_out[1:] < first_out[:-1]).any() or (head >= size).any() or not (weight >= 0).all():
        raise file.damaged("the parts of its graph do not fit together")
    return Network(first_out, head, weight, stored_flags(file, "zones"))


def _stored(file: Container, name: str, dtype: str, count: int) -> np.ndarray:
    data = file.named_array(name)
    if len(data) != count * np.dtype(dtype).itemsize:
        raise file.damaged(f"its array {name!r} has the wrong length")
    return np.frombuffer(data, dtype).copy()
