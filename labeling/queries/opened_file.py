"""`OpenedFile`: a label file with its scheme's queries, behind `Oracle`, the command and `verify`."""

import os
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from labeling._support.arguments import checked_leg, positive_count
from labeling._support.threads import thread_count
from labeling.errors import LabelingError
from labeling.format.container import Container, is_url
from labeling.queries.batches import Batches, checked_legs, new_matrix
from labeling.queries.closures import Closures
from labeling.queries.nearest import smallest_in_rows
from labeling.queries.routes import Router
from labeling.schemes import check_question, schemes_that, stored_scheme
from labeling.schemes.scheme import DISTANCE, Question
from labeling.store.extras import stored_closed_edges
from labeling.store.places import Places


class OpenedFile:
    """An opened label file, which answers every kind of query.

    A query passes its ids to `vertices`, which locates them, and the locations to the scheme's
    `queries`. Arguments arrive as the user gave them, and are checked here. `Oracle` documents them.
    """

    def __init__(self, source: str | os.PathLike[str] | bytes) -> None:
        if is_url(source):
            raise LabelingError(
                "this needs the whole label file on disk: download it. From a URL, single labels are "
                "fetched by client.LabelFile, `labeling query URL U V` and `labeling label`"
            )
        self.file = file = Container(source)
        if name := file.header.get("opened_by"):
            raise LabelingError(
                f"{file.name} is a saved {name}, for Python alone: use labeling.failures.{name}.load"
            )
        self._what, self._parameters = f"{file.name} holds", file.header["parameters"]
        self.scheme = stored_scheme(file.header["scheme"], self._what)
        if self.scheme.has_labels == file.is_central:
            raise file.damaged("its contents are not those of its scheme")
        self.stretch = self.scheme.stretch_for(file.header["epsilon"])
        self.queries = self.scheme.compiled().queries(file)
        self.vertices, self.places = self.queries.vertices, Places(file)
        self._batches = Batches(self.queries)

    @property
    def ids(self) -> np.ndarray:
        """Every vertex id, sorted."""
        return self.vertices.vertex_map.ids

    @cached_property
    def one_pair(self) -> Callable[..., Any]:
        """The scheme's own function for one pair, which checks nothing. See `Queries.one_pair`."""
        return self.queries.one_pair()

    def check(self, question: Question, max_leg: Any = None) -> None:
        """Refuse a question that this file cannot answer."""
        check_question(self.scheme, question, max_leg, self._parameters, self._what)

    def require(self, vertex: Any) -> None:
        """Raise an error if the file has no vertex with this id."""
        self.vertices.key(vertex)
        self.vertices.locate(self.vertices.ids([vertex], "the vertex"), False)

    def one(self, question: Question, u: Any, v: Any, max_leg: Any) -> Any:
        """Return the answer to `question` for one pair."""
        self.check(question, max_leg)
        max_leg = None if max_leg is None else checked_leg(max_leg)
        bound = (max_leg,) if max_leg is not None and self.scheme.decodes_with_leg else ()
        self.file.check_unchanged()
        found = self.one_pair(self.vertices.key(u), self.vertices.key(v), *bound)
        if found != found:  # NaN: either an id is unknown, or the file is damaged
            self.require(u)
            self.require(v)
            raise self._batches.misfit()
        return self.scheme.answer_to(question, found, max_leg, self._parameters)

    def aligned(
        self, question: Question, us: Any, vs: Any, threads: int | None, max_leg: Any
    ) -> np.ndarray:
        """Return the answer to `question` from `us[i]` to `vs[i]`, for each `i`."""
        self.check(question, max_leg)
        sources, targets = self.vertices.ids(us, "us"), self.vertices.ids(vs, "vs")
        if sources.size != targets.size:
            raise LabelingError(
                f"us has {sources.size:,} ids and vs has {targets.size:,}: {question}s takes aligned "
                "pairs; use matrix for every combination"
            )
        legs, threads = checked_legs(max_leg, sources.shape), thread_count(threads)
        found = self._batches.aligned(sources, targets, self._to_decode(legs), threads)
        return self.scheme.answer_to(question, found, legs, self._parameters)

    def matrix(
        self, us: Any, vs: Any, threads: int | None = None, max_leg: Any = None
    ) -> np.ndarray:
        """Return the answer to the scheme's own question, from each of `us` to each of `vs`."""
        question, threads = self.scheme.own_question(max_leg), thread_count(threads)
        self.check(question, max_leg)
        sources, targets = self.vertices.ids(us, "us"), self.vertices.ids(vs, "vs")
        legs = checked_legs(max_leg, (sources.size, targets.size))
        found = self._batches.matrix_of_ids(sources, targets, self._to_decode(legs), threads)
        return self.scheme.answer_to(question, found, legs, self._parameters)

    def _to_decode(self, legs: np.ndarray | None) -> np.ndarray | None:
        """Return `legs` if the decoder needs them. A bottleneck is compared with them afterwards."""
        return legs if self.scheme.decodes_with_leg else None

    def nearest(
        self, sources: Any, targets: np.ndarray, k: int, threads: int | None, max_leg: float | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the indices in `targets` of each source's `k` nearest, and their distances."""
        self.check(DISTANCE, max_leg)
        max_leg = None if max_leg is None else checked_leg(max_leg)
        k, threads = positive_count(k, "k"), thread_count(threads)
        leaving = self.vertices.locate(self.vertices.ids(sources, "sources"), False)
        arriving = self.vertices.locate(targets, True)
        out = new_matrix(leaving.size, min(k, targets.size), np.float64)

        def tile(rows: slice, columns: slice) -> np.ndarray:
            legs = checked_legs(max_leg, (leaving[rows].size, arriving[columns].size))
            return self._batches.matrix(leaving[rows], arriving[columns], legs, 1)

        return smallest_in_rows(tile, (leaving.size, targets.size), out, threads), out

    def route(
        self, u: Any, v: Any, max_leg: Any, avoid: Any = None, avoid_edges: Any = None
    ) -> np.ndarray | None:
        """Return the ranks of the vertices along a route, or None if there is no path."""
        self.check(DISTANCE, max_leg)
        if avoid is not None or avoid_edges is not None:
            return self._closures.route(u, v, avoid, avoid_edges, checked_leg(max_leg))
        router, answer = self.router, self.one(DISTANCE, u, v, max_leg)
        if answer == np.inf:
            return None
        source, target = map(self.vertices.vertex_map.of_one, (u, v))
        return router.route(source, target, answer, checked_leg(max_leg))

    def distance_around(self, u: Any, v: Any, max_leg: Any, avoid: Any, avoid_edges: Any) -> float:
        """Return the exact distance with some vertices or edges closed."""
        ranks = self.route(u, v, max_leg, avoid, avoid_edges)
        return np.inf if ranks is None else self.router.length(ranks)

    @cached_property
    def router(self) -> Router:
        """The `Router` for the file's graph. It is an error if the file does not hold its graph."""
        if "head" not in self.file.arrays:
            other = f"the scheme {schemes_that(lambda own: own.gives_routes, 1)} and "
            raise LabelingError(
                f"{self.file.name} does not hold the graph: build it with "
                f"{'' if self.scheme.gives_routes else other}--routes (routes=True)"
            )
        return Router(self.queries, self.stretch)

    @cached_property
    def _closures(self) -> Closures:
        both_ways = bool(self.file.header.get("undirected_input"))
        return Closures(
            self.router, self.vertices.vertex_map, both_ways, stored_closed_edges(self.file)
        )
