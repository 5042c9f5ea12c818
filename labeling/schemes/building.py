"""The interface between a scheme and the builder.

The builder calls the scheme's `build(nodes, task, workshop)` in the driver, but the graph stays with the
workers. A scheme of labels has a job make a `Cover` from it, and has the `Workshop` label that, once or
several times. The builder then decomposes the cover's graph, and its jobs call the cover's
`Construction`. A central scheme, which has no labels, fetches the graph, and runs jobs of its own with
`Workshop.map`.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from labeling._support.rows import Rows
from labeling.decomposition.ancestry import Ancestry
from labeling.decomposition.folding import Folds
from labeling.decomposition.separator import Prices
from labeling.decomposition.tree import Decomposition, Regions
from labeling.graph.adjacency import Adjacency
from labeling.graph.turns import Turns

Entries = dict[str, Rows]
"""Label entries by kind. Each kind has a row for every vertex of the graph that was searched."""

MARKS = "marks"
"""The kind of the entries that hold a cover's `marks`."""

Counts = dict[str, Any]
"""Numbers about a piece's labels. The header gets their sums, unless the name starts with `_`."""


class Task(NamedTuple):
    """What a build asks of a scheme. All of it has been checked."""

    epsilon: float
    method: str
    options: Mapping[str, Any]  # the options that only this scheme takes, if the user gave them
    piece_size: int | None  # if the user gave one
    r: int  # the most vertices in a piece of labels
    max_size: float | None  # if the user gave one
    size_limit: float  # `max_size`, or else the default limit
    split_by: str  # see `labeling.graph.vertex_map.VertexMap`
    has_turns: bool = False  # whether the graph has any, and the scheme obeys them
    has_along: bool = False


class Nodes(NamedTuple):
    """The graph of a build, on the nodes of its `labeling.graph.vertex_map.VertexMap`."""

    graph: Adjacency
    split_nodes: np.ndarray  # both nodes of every vertex that has two
    with_closed_edges: Adjacency  # the graph, in which a closed edge weighs `inf` both ways
    with_along: Adjacency | None = None  # the same with the second quantity, if there is one
    turns: Turns | None = None  # if the graph has any, and the scheme obeys them


class Held(Protocol):
    """An output of a job, which the workers keep for as long as this object lives.

    Given as an argument of another job, it stands for its value.
    """

    def value(self) -> Any:
        """Wait for the value, and bring it to the driver."""

    def summary(self) -> Any:
        """Wait for its job, and return that job's summary."""

    def release(self) -> None:
        """Let the workers drop it once no started job needs it. A later job would have it made again."""


class Built(NamedTuple):
    """What a scheme's `build` returns for the file, besides any labels that the workshop made."""

    parameters: Sequence[Any] = ()  # what a decoder needs besides two bodies
    structure: Any = None  # of a central scheme: see `labeling.store.structures`
    counts: Mapping[str, int] = {}  # about that structure, for the header
    folds: Held | None = None  # a `labeling.store.locations.FoldRecords`, if the cover has folds
    ports: Held | None = None  # the `labeling.graph.turn_table.Ports`, if the labels obey turns
    merges_ends: bool = False  # whether both ends of a place's street are decoded as one label


class Construction(Protocol):
    """How one scheme, with its options, labels one graph. It is small, as it is sent with every job."""

    @property
    def prices(self) -> Prices:
        """What the parts of a separator cost."""

    @property
    def hub_bytes(self) -> float:
        """About how many bytes one hub adds to a label."""

    def hub_entries(self, graph: Adjacency, bounds: np.ndarray, hubs: np.ndarray) -> Entries:
        """Return the entries of every vertex for those `hubs` that are in its own region.

        Region `i` has the vertices `bounds[i]:bounds[i + 1]`. The `hubs` are sorted.
        """

    def path_entries(self, region: Adjacency, path: np.ndarray, removed: np.ndarray) -> Entries:
        """Return the entries of every vertex for `path`, in `region` without the vertices `removed`."""

    def pack(self, addresses: Rows, entries: Entries) -> tuple[Rows, Counts]:
        """Return each label's bytes, from all its entries from the top down, and counts to report.

        A vertex of a separator also has entries for the rest of that separator, which its address does
        not count. They are never read, and may be dropped.
        """


@runtime_checkable
class Sweeping(Construction, Protocol):
    """A construction that finds the entries of whole subtrees of hubs by sweeps, and not by searches.

    A `part` is a graph in the order of its `ancestry`, and starts with its boundary. A *side* is the
    ways to the hubs or, as the second in a directed graph, those from them. Its `pack` gets addresses in
    the binary form of `labeling.decomposition.addresses`.
    """

    def ways_through(self, part: Adjacency, ancestry: Ancestry, boundary: int) -> np.ndarray:
        """Return the shortest ways among the boundary through the rest, by side and both ends."""

    def distances_above(self, top: Adjacency, ancestry: Ancestry) -> list[Rows]:
        """Return for each side every vertex's distances for the hubs above it. There is no boundary."""

    def swept_entries(self, part: Adjacency, ancestry: Ancestry, above: np.ndarray) -> Entries:
        """Return the entries of every vertex, given the boundary's distances by side, vertex and hub."""


@runtime_checkable
class Framed(Protocol):
    """A construction whose entries, on a planar decomposition, also count paths that leave a region.

    Such a path passes the region's *frame*, which is the separator paths from above that border it. A
    *table* has what the construction knows about each vertex's ways to the dipaths (the directed paths
    of separators) above it.
    """

    def extended(
        self, region: Adjacency, dipaths: Sequence[int], frame: Any
    ) -> tuple[Entries, Any]:
        """Return the entries for `dipaths`, and the table `frame`, which may be None, with those added.

        The dipaths are given by their sizes. Their vertices are the first ones of `region`.
        """

    def narrowed(self, table: Any, rows: slice, columns: np.ndarray) -> Any:
        """Return the table of a region below, given its vertices and where its frame is in `table`."""

    def piece_entries(
        self, piece: Adjacency, regions: Regions, settled: int, above: Entries
    ) -> Entries:
        """Return the entries of a piece for all dipaths, given those from the regions `above` it."""


@runtime_checkable
class RowWise(Protocol):
    """A construction without separators. Each of its jobs takes the whole graph."""

    @property
    def rows_a_job(self) -> int:
        """The most vertices that a job labels."""

    def labels(self, graph: Adjacency, start: int, stop: int) -> tuple[Rows, Counts]:
        """Return the labels of the vertices `start:stop`, and counts to report."""


class Cover(NamedTuple):
    """A graph to label, and the construction that labels it.

    It is the graph that the scheme was given, or one that the scheme made from copies of its vertices.
    A vertex's label has a block for each of its copies in each cover.

    Attributes
    ----------
    copies
        `int32[blocks, n]`: the copy of each vertex for each block, or −1 if it has none there. It is
        None if `graph` is the graph that the scheme was given, and there is no other cover.
    decomposition
        The decomposition to label on. Without one, the builder finds one by the construction's prices.
    folds
        The vertices that were left out of `graph`, because their neighbours' labels serve for them.
    numbers
        If `graph` has no `copies`, and is not the graph that the scheme was given: the number in the
        file of each of its vertices.
    marks
        A byte for each vertex, which the construction's `pack` finds among the entries.
    """

    graph: Adjacency
    construction: Construction | RowWise
    copies: np.ndarray | None = None
    decomposition: Decomposition | None = None
    folds: Folds | None = None
    numbers: np.ndarray | None = None
    marks: np.ndarray | None = None


class Outline(NamedTuple):
    """What the driver knows of a cover."""

    size: int
    construction: Any
    blocks: int  # how many copies a vertex has; 0 without `copies`
    is_decomposed: bool
    folded: int  # the members of all folds
    last_number: int  # the greatest of `numbers`, or −1
    marks: np.ndarray | None
    split: np.ndarray  # the cover's vertex for each of `Nodes.split_nodes`, unless it has `copies`
    edges_checksum: int


class HeldCover(NamedTuple):
    """A `Cover` that stays with the workers. `numbering` is its `copies`, or else its `numbers`."""

    outline: Outline
    graph: Held
    numbering: Held
    decomposition: Held
    folds: Held


class Made(NamedTuple):
    """What a job of `Workshop.covers` returns. For the driver, the covers and `more` are held."""

    covers: Sequence[Any]
    facts: Any = None  # for the driver
    more: Sequence[Any] = ()  # for later jobs


class Workshop(Protocol):
    """What a scheme can have the workers of a build do."""

    def covers(
        self,
        make: Callable[..., Made],
        *args: Any,
        most: int = 1,
        more: int = 0,
        keep: bool = False,
    ) -> Made:
        """Run `make(*args)` as a job, which makes at most `most` covers and exactly `more` values.

        With `keep`, a build that resumes finds them again. That pays if they take long to make.
        """

    def start(self, kind: str, function: Callable[..., tuple[Any, Any]], *args: Any) -> Held:
        """Start a job in the background, whose `function` returns a summary and a value to hold."""

    def label(self, cover: HeldCover) -> list[Counts]:
        """Label `cover` for the file, and return the counts of each of its pieces."""

    def levels(self, cover: HeldCover) -> Held:
        """Decompose a cover by hubs, and hold the number of each vertex's ancestors."""

    def bodies(self, cover: Cover, wanted: np.ndarray) -> Rows:
        """Label `cover`, and return only the bodies of the `wanted` vertices, in that order."""

    def map(self, kind: str, function: Callable[..., Any], tasks: Sequence[Any]) -> list[Any]:
        """Run `function(*task)` as a job for each task, and return the results in order."""


def with_graph_fetched(
    build: Callable[[Adjacency, Task, Workshop], Built],
) -> Callable[[Held, Task, Workshop], Built]:
    """Return a scheme's `build`, given one that needs the graph in the driver."""
    return lambda nodes, task, workshop: build(nodes.value().graph, task, workshop)
