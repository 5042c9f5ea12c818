"""Schemes: what labels hold, how they are packed, and how many pairs are decoded at once.

A scheme is a folder and a line in `_SCHEMES`. The folder's `planning` module has a function
`plan(graph, request)` that returns a `Plan`, and its `queries` module has a function `queries`, which
takes the `Lookup` of an opened file and returns its `Queries`. `planning` may also have
`check_early(vertices, edges, request)`, to refuse a build before the graph is even indexed.
"""

from collections.abc import Callable, Iterator, Sequence
from importlib import import_module
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from labeling.client.questions import CENTRAL_SCHEMES
from labeling.errors import LabelingError
from labeling.graph.adjacency import Adjacency, adjacency_of
from labeling.graph.graph import Graph
from labeling.graph.zones import with_zones_split
from labeling.schemes.legs import mirrored
from labeling.schemes.rows import Rows
from labeling.separators.planar.regions import Guide, Regions
from labeling.separators.separator import Prices
from labeling.store.lookup import Lookup

_SCHEMES = {
    "distance": "labeling.schemes.distance",
    "reachability": "labeling.schemes.reachability",
    "bounded-leg": "labeling.schemes.bounded_leg",
    "bottleneck": "labeling.schemes.bottleneck",
}
_ROWS_A_CALL = 16  # of a tile, so that Ctrl-C is heeded soon

Entries = dict[str, Rows]
"""Label entries by kind. Each kind has a row for every vertex of the graph that was searched."""

Counts = dict[str, Any]
"""Numbers about a piece's labels. The header gets their sums, but for names that start with `_`."""


class Request(NamedTuple):
    """What a build asks of a scheme."""

    scheme: str
    epsilon: float
    method: str
    routes: bool
    zones: bool  # whether the graph has split ones
    r: int
    widest: bool  # whether its weights are mirrored capacities
    max_size: float | None  # if the user gave one

    def check_method(self, *methods: str) -> None:
        """Refuse any other method."""
        if self.method not in methods:
            raise LabelingError(
                f"unknown method {self.method!r} for the scheme {self.scheme!r}: its methods are "
                f"{', '.join(methods)}"
            )


def refuse_routes(routes: bool) -> None:
    """For a scheme that gives none."""
    if routes:
        raise LabelingError(
            "routes need the scheme 'distance' or 'bounded-leg': leave out --routes (routes=True)"
        )


class Construction(Protocol):
    """One scheme with its options, fitted to one graph. It is small, and travels with every job."""

    @property
    def prices(self) -> Prices:
        """What the parts of a separator cost."""

    @property
    def hub_bytes(self) -> float:
        """About what one hub adds to a label."""

    def hub_entries(self, graph: Adjacency, bounds: np.ndarray, hubs: np.ndarray) -> Entries:
        """The entries of every vertex for the `hubs` (rising) of its own region."""

    def path_entries(self, region: Adjacency, path: np.ndarray, removed: np.ndarray) -> Entries:
        """The entries of every vertex for a `path` in `region` without the vertices `removed`."""

    def pack(self, addresses: Rows, entries: Entries) -> tuple[Rows, Counts]:
        """The bytes of each label, from all its entries from the top down, and counts to report."""


@runtime_checkable
class Framed(Protocol):
    """A construction whose entries, under a guide, also count the ways that leave a region.

    Those pass the region's frame. A *table* has a row for each vertex and a column for each dipath.
    """

    def extended(self, region: Adjacency, dipaths: Sequence[int], frame: Any) -> np.ndarray:
        """The table `frame` (or None), and columns for the `dipaths` (sizes) that start `region`."""

    def entries_of(self, table: np.ndarray) -> Entries:
        """Columns as entries."""

    def piece_entries(
        self, piece: Adjacency, regions: Regions, settled: int, above: Entries
    ) -> Entries:
        """All entries of a piece, given those from the regions above it."""


@runtime_checkable
class RowWise(Protocol):
    """A construction without separators. Each of its jobs takes the whole graph."""

    @property
    def rows_a_job(self) -> int:
        """The most vertices that a job labels."""

    def labels(self, graph: Adjacency, start: int, stop: int) -> tuple[Rows, Counts]:
        """The labels of the vertices from `start` up to `stop`, and counts to report."""


class Cover(NamedTuple):
    """A graph to label. A vertex's label has a block for each of its copies in each cover."""

    graph: Adjacency
    construction: Construction | RowWise
    copies: np.ndarray | None = None  # int32[blocks, n], −1 for none; None for the graph itself
    guide: Guide | None = None  # without one, separators are chosen by the construction's prices


class Plan(Protocol):
    """The covers of one build."""

    @property
    def epsilon(self) -> float:
        """The bound on the error of the answers."""

    @property
    def parameters(self) -> list[Any]:
        """What a decoder needs besides two bodies, once all covers are labelled."""

    def covers(self, counts: list[Counts]) -> Iterator[Cover]:
        """Each cover in turn. Before the next is asked for, `counts` is filled from its pieces."""


class SinglePlan(NamedTuple):
    """A `Plan` of one cover."""

    cover: Cover
    epsilon: float
    parameters: list[Any]

    def covers(self, counts: list[Counts]) -> Iterator[Cover]:
        yield self.cover


class Queries(Protocol):
    """The kernels, bound to one file. The batch methods return whether every label was well formed."""

    @property
    def dtype(self) -> type:
        """The type of the answers."""

    def one_pair(self) -> Callable[[int, int], float]:
        """A function of two keys. It answers NaN if a key is unknown or the file is damaged."""

    def pairs(self, sources: np.ndarray, targets: np.ndarray, out: np.ndarray) -> bool:
        """Fill `out` for aligned locations."""

    def table(self, sources: np.ndarray, targets: np.ndarray, out: np.ndarray, column: int) -> bool:
        """Fill a row of `out` for each source, from `column` on."""


def plan_for(graph: Graph, request: Request) -> tuple[Adjacency, Plan]:
    """The graph as it is labelled, and a scheme's plan for it."""
    scheme = request.scheme
    if not isinstance(scheme, str) or scheme not in _SCHEMES:
        known = ", ".join([*_SCHEMES, *CENTRAL_SCHEMES])
        raise LabelingError(f"unknown scheme {scheme!r}: the schemes are {known}")
    planning = import_module(f"{_SCHEMES[scheme]}.planning")
    if hasattr(planning, "check_early"):
        planning.check_early(graph.vertices.size, graph._tail.size, request)
    labelled = adjacency_of(with_zones_split(mirrored(graph) if request.widest else graph))
    return labelled, planning.plan(labelled, request)


def queries_for(lookup: Lookup) -> Any:
    """The `Queries` of the scheme that a file was built with."""
    scheme = lookup.file.header["scheme"]
    if scheme not in _SCHEMES:
        raise lookup.file.too_new()
    return import_module(f"{_SCHEMES[scheme]}.queries").queries(lookup)


def table_by_pairs(
    pairs: Callable[..., bool],
    sources: np.ndarray,
    targets: np.ndarray,
    out: np.ndarray,
    column: int,
) -> bool:
    """`Queries.table` for labels that gain nothing from being decoded once."""
    for first in range(0, sources.size, _ROWS_A_CALL):
        rows = sources[first : first + _ROWS_A_CALL]
        cells = np.empty((rows.size, targets.size), out.dtype)
        if not pairs(rows.repeat(targets.size), np.tile(targets, rows.size), cells.ravel()):
            return False
        out[first : first + rows.size, column : column + targets.size] = cells
    return True
