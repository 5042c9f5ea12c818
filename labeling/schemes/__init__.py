"""Schemes: what labels hold, how they are packed, and how many pairs are decoded at once.

A scheme is a folder and a line in `_SCHEMES`. The folder's `construction` module has a function
`plan(graph, epsilon, method)` that returns a `Construction`, and its `queries` module has a class
`Queries`, made from the `Lookup` of an opened file.
"""

from collections.abc import Callable
from importlib import import_module
from typing import Any, Protocol

import numpy as np

from labeling.errors import LabelingError
from labeling.graph.adjacency import Adjacency
from labeling.schemes.rows import Rows
from labeling.separators.separator import Prices
from labeling.store.lookup import Lookup

_SCHEMES = {"distance": "labeling.schemes.distance"}

Entries = dict[str, Rows]
"""Label entries by kind. Each kind has a row for every vertex of the graph that was searched."""


class Construction(Protocol):
    """One scheme with its options, fitted to one graph. It is small, and travels with every job."""

    @property
    def parameters(self) -> list[Any]:
        """What a decoder needs besides the packed entries. Every label handed out carries it."""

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

    def pack(self, addresses: Rows, entries: Entries) -> tuple[Rows, dict[str, int]]:
        """The bytes of each label, from all its entries from the top down, and counts to report."""


def planner(scheme: str) -> Callable[[Adjacency, float, str], Construction]:
    """The `plan` function of a scheme."""
    if not isinstance(scheme, str) or scheme not in _SCHEMES:
        raise LabelingError(f"unknown scheme {scheme!r}: the schemes are {', '.join(_SCHEMES)}")
    return import_module(f"{_SCHEMES[scheme]}.construction").plan


def queries_for(lookup: Lookup) -> Any:
    """The query kernels of the scheme that a file was built with."""
    scheme = lookup.file.header["scheme"]
    if scheme not in _SCHEMES:
        raise LabelingError(
            f"{lookup.file.name} holds {scheme!r} labels, which this release does not know: "
            "upgrade portal-labeling"
        )
    return import_module(f"{_SCHEMES[scheme]}.queries").Queries(lookup)
