"""Central oracles in about linear space. They answer as labels do, but from the whole file.

Each is a module with `check(graph, request)`, which refuses what it cannot take;
`build(graph, request, workshop)`, which returns a `Built`; and `queries(lookup)`.
docs/compact.md has the proofs and the departures from the papers.
"""

from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any, NamedTuple, Protocol

import numpy as np

from labeling.errors import LabelingError
from labeling.graph.adjacency import Adjacency
from labeling.schemes.rows import Rows

_MODULES = {
    ("compact", "portals"): "portal_oracle",
    ("compact", "nets"): "nets.oracle",
    ("compact-coarse", "auto"): "coarse",
    ("compact-leg", "auto"): "legs.oracle",
}


class Request(NamedTuple):
    """What a build asks of a central oracle."""

    epsilon: float
    piece_size: int | None
    levels: int | None
    zones: bool  # whether the graph has split ones
    max_size: float


class Built(NamedTuple):
    """A structure for `labeling.store.structures`, and what the header says of it."""

    structure: Any
    epsilon: float
    counts: dict[str, int]


class Workshop(Protocol):
    """The workers of a build."""

    def map(self, kind: str, function: Callable[..., Any], tasks: Sequence[Any]) -> list[Any]:
        """`function(*task)` for each task, as a job each."""

    def labels(
        self, graph: Adjacency, epsilon: float, wanted: np.ndarray
    ) -> tuple[Rows, list[Any]]:
        """The distance labels of the `wanted` vertices, in that order, and their parameters."""


def method_of(scheme: str, method: str) -> str:
    """The method that is meant. One that the scheme lacks is refused."""
    methods = [own for name, own in _MODULES if name == scheme]
    if method != "auto" and method not in methods:
        raise LabelingError(
            f"unknown method {method!r} for the scheme {scheme!r}: its methods are "
            f"{', '.join(dict.fromkeys(['auto', *methods]))}"
        )
    return methods[0] if method == "auto" else method


def module_of(scheme: str, method: str) -> Any:
    """The module of a scheme's method, or None if this release lacks it."""
    name = _MODULES.get((scheme, method))
    return import_module(f"{__name__}.{name}") if name else None


def refuse_directed(graph: Adjacency, request: Request, what: str, instead: str) -> None:
    """For a structure of undirected graphs."""
    if graph.directed:
        cause = "zones" if request.zones else "edges that differ by direction"
        raise LabelingError(
            f"{what} needs an undirected graph, and this one has {cause}: use {instead}"
            + ", or ignore directions with --undirected (directed=False)" * (not request.zones)
        )
