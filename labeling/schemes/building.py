"""What a scheme and the builder say to each other during a build.

The builder calls the scheme's `build(graph, task, workshop)`. A scheme of labels describes a `Cover`
and has the `Workshop` label it, once or several times. The builder then decomposes the cover's graph,
and its jobs call the cover's `Construction`. A central scheme runs jobs of its own instead.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from labeling._support.rows import Rows
from labeling.decomposition.separator import Prices
from labeling.decomposition.tree import Decomposition, Regions
from labeling.graph.adjacency import Adjacency

Entries = dict[str, Rows]
"""Label entries by kind. Each kind has a row for every vertex of the graph that was searched."""

Counts = dict[str, Any]
"""Numbers about a piece's labels. The header gets their sums, but for names that start with `_`."""


class Task(NamedTuple):
    """What a build asks of a scheme. All of it has been checked."""

    epsilon: float
    method: str
    options: Mapping[str, Any]  # those of the scheme's own that the user gave
    piece_size: int | None  # if the user gave one
    r: int  # the most vertices in a piece of labels
    max_size: float | None  # if the user gave one
    size_limit: float  # that, or else the default
    split_by: str  # see `labeling.graph.vertex_map.VertexMap`


class Built(NamedTuple):
    """What a scheme's `build` leaves for the file, besides any labels that the workshop made."""

    parameters: Sequence[Any] = ()  # what a decoder needs besides two bodies
    structure: Any = None  # of a central scheme: see `labeling.store.structures`
    counts: Mapping[str, int] = {}  # about that structure, for the header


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
    """A construction whose entries, on a planar decomposition, also count the ways that leave a region.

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
    decomposition: Decomposition | None = None  # without one, the builder finds one by the prices


class Workshop(Protocol):
    """The workers of a build."""

    def label(self, cover: Cover) -> list[Counts]:
        """Label `cover` for the file, and return the counts of each of its pieces."""

    def bodies(self, cover: Cover, wanted: np.ndarray) -> Rows:
        """Label `cover`, and return only the bodies of the `wanted` vertices, in that order."""

    def map(self, kind: str, function: Callable[..., Any], tasks: Sequence[Any]) -> list[Any]:
        """`function(*task)` for each task, as a job each."""
