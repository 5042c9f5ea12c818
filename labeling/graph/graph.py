"""`Graph`: the one gate through which vertices, edges and weights enter the package."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from labeling._support.arguments import flag
from labeling._support.interrupts import interruptible
from labeling._support.sizes import count_of, require_room
from labeling.errors import LabelingError
from labeling.graph import columns
from labeling.graph import ids as vertex_ids
from labeling.graph.coordinates import as_points
from labeling.graph.vertex_map import Edges, VertexMap

MAX_VERTICES = 2**28
MAX_EDGES = 2**30
# Sums of such weights stay far from overflow, and from subnormals, which round coarsely.
LIGHTEST, HEAVIEST = 1e-200, 1e200


def check_size(vertices: int, edges: int, where: str) -> None:
    """Refuse a graph past the stated limits, before anything of its size is allocated."""
    for count, limit, what in ((vertices, MAX_VERTICES, "vertices"), (edges, MAX_EDGES, "edges")):
        if count > limit:
            raise LabelingError(f"{where} has {count:,} {what}, and the limit is {limit:,}")


def check_weights(weights: np.ndarray, name_edge: Callable[[int], str]) -> None:
    """Refuse the first weight that is neither zero nor an ordinary positive number."""
    good = (weights == 0) | ((weights >= LIGHTEST) & (weights <= HEAVIEST))
    if good.all():
        return
    edge = int(good.argmin())
    weight = weights[edge]
    if np.isnan(weight):
        cause = "is NaN: give the edge a weight, or leave it out"
    elif weight < 0:
        cause = f"is negative ({weight:g}): weights must be zero or more"
    elif np.isinf(weight):
        cause = "is infinite: leave out an edge that cannot be used"
    else:
        cause = f"is {weight:g}, outside {LIGHTEST:g} to {HEAVIEST:g}: rescale the weights"
    raise LabelingError(f"{name_edge(edge)}: the weight {cause}")


@dataclass(frozen=True, eq=False, repr=False)
class Graph:
    """A graph with non-negative weights. Make one with a `from_` method or `read_graph`.

    Parallel edges are kept, and loops are dropped. `vertices` holds the ids, sorted.
    `coordinates` is None, or a row of x and y for each of them (NaN where unknown), which are
    longitude and latitude if the graph is `geographic`.

    >>> Graph.from_edges([1, 2], [2, 3], [0.5, 2.0], directed=False)
    <Graph: 3 vertices, 2 undirected edges>
    """

    vertex_map: VertexMap  # this, `ranked_edges` and `read_with` are for the package's own use
    directed: bool
    ranked_edges: Edges
    coordinates: np.ndarray | None = None
    geographic: bool = False
    read_with: dict[str, Any] = field(default_factory=dict)  # the options of `read_graph`

    @classmethod
    def from_edges(
        cls,
        tails: Any,
        heads: Any = None,
        weights: Any = None,
        directed: bool = True,
        vertices: Any = None,
        *,
        zones: Any = (),
        source: str | None = None,
        target: str | None = None,
        weight: str | None = None,
        unweighted: bool = False,
    ) -> "Graph":
        """A graph from three aligned sequences. Without `weights`, every edge weighs 1.

        `vertices` lists every id, which is how a vertex without edges gets in. A path may start or
        end at one of the `zones`, but never pass through it.

        A pandas or Arrow table may stand for the sequences. Its columns are found by their usual
        names, or are those that `source`, `target` and `weight` name.
        """
        directed, unweighted = flag(directed, "directed"), flag(unweighted, "unweighted")
        if heads is None and weights is None:
            tails, heads, weights = columns.edges_in(tails, source, target, weight, unweighted)
        elif unweighted or any(flag(own, "a column") for own in (source, target, weight)):
            raise LabelingError("source, target, weight and unweighted are for a table alone")
        check_size(count_of(vertices), count_of(tails), "the graph")
        tails, heads = vertex_ids.as_ids(tails, "tails"), vertex_ids.as_ids(heads, "heads")
        weights = np.ones(tails.size) if weights is None else _as_weights(weights)
        if not tails.shape == heads.shape == weights.shape:
            raise LabelingError(
                "tails, heads and weights must be flat and of one length, "
                f"not of shapes {tails.shape}, {heads.shape} and {weights.shape}"
            )
        check_weights(weights, lambda edge: f"edge {tails.item(edge)!r} → {heads.item(edge)!r}")
        listed = (tails, heads) if vertices is None else (vertex_ids.as_ids(vertices, "vertices"),)
        ids, tail, head = _ranked(listed, tails, heads)
        proper = tail != head
        weights = weights[proper]
        weights += 0.0  # turns -0.0 into 0.0
        ids.flags.writeable = False
        closed = np.unique(vertex_ids.ranks(ids, vertex_ids.as_ids(zones, "zones")))
        return cls(VertexMap(ids, closed), directed, Edges(tail[proper], head[proper], weights))

    @classmethod
    def from_networkx(cls, G: Any, weight: str | None = "weight") -> "Graph":
        """A graph from any of networkx's four graph classes.

        Edges weigh 1 if `weight` is None, or if it is the default and no edge has it. An attribute
        that some edges lack is an error. If every node has an `x` and a `y`, as in OSMnx, they are
        the coordinates.
        """
        if not hasattr(G, "is_directed"):
            raise LabelingError(f"from_networkx needs a networkx graph, not a {type(G).__name__}")
        if not isinstance(weight, Hashable):
            raise LabelingError(f"weight must name an attribute of the edges, not {weight!r}")
        edges = list(G.edges(data=weight or False))
        tails, heads, *columns = zip(*edges, strict=True) if edges else ((), ())
        weights = columns[0] if columns else None
        if weights is not None and None in weights:
            if weight != "weight" or weights.count(None) < len(weights):
                tail, head, _ = edges[weights.index(None)]
                raise LabelingError(
                    f"edge {tail!r} → {head!r} has no {weight!r} attribute: "
                    "name another with weight=, or pass weight=None for unit weights"
                )
            weights = None
        nodes = vertex_ids.as_ids(G.nodes, "the graph's node list")
        graph = cls.from_edges(tails, heads, weights, G.is_directed(), nodes)
        xs, ys = (np.array([value for _, value in G.nodes(data=axis)], object) for axis in "xy")
        if not nodes.size or not set(map(type, [*xs, *ys])) <= {int, float, np.float64}:
            return graph
        return graph.with_coordinates(nodes, xs, ys, "4326" in str(G.graph.get("crs")))

    @classmethod
    def from_scipy(cls, matrix: Any, directed: bool = True) -> "Graph":
        """A graph on vertices 0 to n − 1 from a square sparse matrix.

        Every stored entry is an edge: an explicit zero weighs 0, and repeated entries of a COO
        matrix are parallel edges, not a sum.
        """
        if not hasattr(matrix, "tocoo"):
            raise LabelingError(
                f"from_scipy needs a sparse matrix, not a {type(matrix).__name__}: "
                "convert it with scipy.sparse.coo_array"
            )
        if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
            raise LabelingError(f"the matrix must be square, not of shape {matrix.shape}")
        entries = matrix.tocoo()
        vertices = range(matrix.shape[0])
        return cls.from_edges(entries.row, entries.col, entries.data, directed, vertices)

    @classmethod
    def from_points(cls, points: Any, metric: str | float = "l2", vertices: Any = None) -> "Graph":
        """The graph in which every two `points` are joined by an edge as long as their distance.

        `points` has a row for each, in any dimension. The `metric` is `"l1"`, `"l2"`, `"linf"` or any
        p of at least 1; or `"great-circle"`, in metres, for rows of longitude and latitude. The ids
        are `vertices`, or else the rows' numbers from 0.

        >>> Graph.from_points([(0, 0), (3, 4)]).edges()[2].tolist()
        [5.0]
        """
        from labeling.graph.metrics import all_legs, metric_space

        rows, space = metric_space(points, metric)
        names = vertex_ids.as_ids(range(len(rows)) if vertices is None else vertices, "vertices")
        ids = vertex_ids.distinct(names)
        if not ids.size == names.size == len(rows):
            raise LabelingError(
                f"{len(rows):,} points need as many different ids, not {ids.size:,} in {names.size:,}"
            )
        tails, heads, weights = all_legs(rows, space, MAX_EDGES)
        check_weights(weights, lambda leg: f"from point {tails[leg]} to point {heads[leg]}")
        ids.flags.writeable, ranks = False, vertex_ids.ranks(ids, names)
        graph = cls(VertexMap(ids), False, Edges(ranks[tails], ranks[heads], weights))
        if rows.shape[1] != 2 + space.on_sphere or not ids.size:
            return graph
        xs, ys = np.array(points, np.float64).T
        return graph.with_coordinates(names, xs, ys, space.on_sphere)

    def with_coordinates(
        self, vertices: Any, xs: Any, ys: Any, geographic: bool = False
    ) -> "Graph":
        """This graph with a place for each of `vertices`. Ids that it does not have are ignored.

        With `geographic`, `xs` are longitudes and `ys` latitudes, in degrees.
        """
        geographic = flag(geographic, "geographic")
        ids, points = vertex_ids.as_ids(vertices, "vertices"), as_points(xs, ys, geographic, True)
        if ids.size != len(points):
            raise LabelingError(f"there are {ids.size:,} vertices, but {len(points):,} coordinates")
        places, known = vertex_ids.find(self.vertices, ids)
        if ids.size and not known.any():
            raise LabelingError(
                f"none of the ids with coordinates, such as {ids.item(0)!r}, is a vertex"
            )
        places, points = places[known], points[known]
        coordinates = np.full((self.vertices.size, 2), np.nan)
        coordinates[places] = points
        if (twice := np.abs(coordinates[places] - points).max(axis=1) > 0).any():
            vertex = self.vertices.item(places[twice.argmax()])
            raise LabelingError(f"vertex {vertex!r} is given two different places")
        coordinates.flags.writeable = False
        return replace(self, coordinates=coordinates, geographic=geographic)

    @property
    def vertices(self) -> np.ndarray:
        """Every vertex id, sorted."""
        return self.vertex_map.ids

    @property
    def zones(self) -> np.ndarray:
        """The ids of the vertices that no path may pass through."""
        return self.vertices[self.vertex_map.split]

    def edges(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Tails, heads and weights, as `from_edges` takes them."""
        tail, head, weight = self.ranked_edges
        return self.vertices[tail], self.vertices[head], weight.copy()

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_tail" in state:  # the form in which version 1 pickled it
            state["vertex_map"] = VertexMap(state.pop("vertices"), state.pop("_zones"))
            state["ranked_edges"] = Edges(*map(state.pop, ("_tail", "_head", "_weight")))
            state["read_with"] = state.pop("_read_with")
        self.__dict__.update(state)

    def __repr__(self) -> str:
        kind = "directed" if self.directed else "undirected"
        return f"<Graph: {self.vertices.size:,} vertices, {self.ranked_edges.tail.size:,} {kind} edges>"


def reweighted(graph: Graph, weight: np.ndarray) -> Graph:
    """`graph` with other weights, which are not checked."""
    return replace(graph, ranked_edges=graph.ranked_edges._replace(weight=weight))


def require_graph(graph: Any, function: str) -> None:
    """Refuse another library's graph, and say how to convert it."""
    if not isinstance(graph, Graph):
        raise LabelingError(
            f"{function} needs a labeling.Graph, not a {type(graph).__name__}: make one with "
            "labeling.read_graph, or Graph.from_edges, from_networkx or from_scipy"
        )


@interruptible
def _ranked(
    listed: tuple[np.ndarray, ...], tails: np.ndarray, heads: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The distinct ids in the arrays `listed`, and the rank among those of each tail and head."""
    ids = vertex_ids.distinct(*listed)
    check_size(ids.size, tails.size, "the graph")
    return ids, vertex_ids.ranks(ids, tails), vertex_ids.ranks(ids, heads)


def _as_weights(weights: Any) -> np.ndarray:
    require_room(weights, "weights")
    try:
        array = np.asarray(weights if hasattr(weights, "__array__") else list(weights))
        if array.dtype.kind in "cmM":
            raise TypeError(f"they are {array.dtype}")
        return array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError) as error:
        raise LabelingError(f"weights must be a sequence of real numbers: {error}") from None
