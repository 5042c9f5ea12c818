"""`Oracle`: answers from a label file, for one pair or for millions."""

import os
from collections.abc import Callable
from functools import cached_property, partial
from time import monotonic
from typing import Any

import numpy as np

from labeling import compact
from labeling.arguments import positive_count
from labeling.batches import Batches, checked_legs, new_matrix
from labeling.client.container import Container, is_url
from labeling.client.label_file import fetch_label, summary_of, unknown_vertex
from labeling.client.leg_codes import checked_leg
from labeling.client.questions import as_asked, check_question, question_of, takes_legs
from labeling.errors import LabelingError
from labeling.graph.ids import Ranks
from labeling.nearest import smallest_in_rows
from labeling.schemes import queries_for
from labeling.store.arrays import stored_network
from labeling.store.lookup import Lookup
from labeling.store.places import Places
from labeling.store.ranks import RankLookup
from labeling.store.records import keys_of
from labeling.threads import thread_count


def load(path: str | os.PathLike[str]) -> "Oracle":
    """Open a label file. It is memory-mapped, and each part is checked when first used."""
    return Oracle(path)


class Oracle:
    """Answers about the vertices of one build. Get one from `build` or `load`.

    Every distance lies between the true one and `1 + epsilon` times it; no way at all is `inf`.
    Reachability is exact, and every scheme answers it. An oracle can be shared by threads, inherited
    through `fork`, and pickled. One that has a file is pickled as its path.
    """

    def __init__(self, source: str | os.PathLike[str] | bytes) -> None:
        if is_url(source):
            raise LabelingError(
                "this needs the whole label file on disk: download it. From a URL, single labels are "
                "fetched by client.LabelFile, `labeling query URL U V` and `labeling label`"
            )
        self._file = Container(source)
        self._places = Places(self._file)
        self._lookup, self._queries = _opened(self._file)
        self._batches = Batches(self._file, self._queries)
        self._kind: tuple[str, Any] = self._file.header["scheme"], self._file.header["parameters"]
        self._takes_legs = takes_legs(self._kind[0])
        # The first `distance` between two integers sets these, and later ones take the short way.
        self._quick_id_type: type | None = None
        self._quick_distance: Any = None

    @property
    def epsilon(self) -> float:
        """The bound on the relative error."""
        return self._file.header["epsilon"]

    @property
    def stretch(self) -> float:
        """No distance is answered as more than this many times the true one."""
        return 1 + (self.epsilon if self._kind[0] == "compact-coarse" else min(self.epsilon, 1))

    @property
    def vertices(self) -> np.ndarray:
        """Every vertex id, sorted."""
        return self._places.ids

    @property
    def coordinates(self) -> np.ndarray | None:
        """A row of x and y for each of `vertices` (NaN where unknown), if the graph had any."""
        return self._places.coordinates if self._places.are_known else None

    def snap(
        self, xs: Any, ys: Any, largest_component: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """The vertex nearest each point, and how far off it is.

        If the coordinates are geographic, `xs` are longitudes, `ys` are latitudes, and the offsets are
        great-circle metres. `largest_component` keeps to the largest set of vertices that can all
        reach each other.
        """
        ranks, offsets = self._places.nearest(xs, ys, largest_component)
        return self.vertices[ranks], offsets

    def info(self) -> dict[str, Any]:
        """What `labeling info --json` prints: the build's options, counts and size."""
        return summary_of(self._file)

    def label(self, v: int | str) -> bytes:
        """The label of `v`: one msgpack value, for `labeling.client`."""
        return fetch_label(self._file, v)

    def _require(self, v: Any) -> None:
        """Refuse an id that is not a vertex's."""
        self._lookup.key(v)
        self._lookup.locate(self._lookup.ids([v], "the vertex"), False)

    def _check(self, question: str, max_leg: Any = None) -> None:
        check_question(question, max_leg, *self._kind, f"{self._file.name} holds")

    @cached_property
    def _one_pair(self) -> Callable[..., float]:
        return self._queries.one_pair()

    def distance(
        self,
        u: int | str,
        v: int | str,
        max_leg: float | None = None,
        *,
        avoid: Any = None,
        avoid_edges: Any = None,
    ) -> float:
        """The distance from `u` to `v`; with bounded-leg labels, over edges of at most `max_leg`.

        `avoid` lists closed vertices, and `avoid_edges` closed edges as pairs of ids. With either, even
        if it is empty, the answer is exact, and the file must have been built with `routes=True`.
        """
        if avoid is not None or avoid_edges is not None:
            ranks = self._detour(u, v, max_leg, avoid, avoid_edges)
            return np.inf if ranks is None else self._router.length(ranks)
        if type(u) is type(v) is self._quick_id_type and max_leg is None:
            if monotonic() > self._file.next_look:
                self._file.check_unchanged()
            try:
                answer = self._quick_distance(u, v)
            except OverflowError:
                answer = np.nan
            if answer == answer:
                return answer
        answer = self._one("distance", u, v, max_leg)
        if type(u) is int:
            self._quick_distance, self._quick_id_type = self._one_pair, int
        return answer

    def reachable(self, u: int | str, v: int | str, max_leg: float | None = None) -> bool:
        """Whether there is a way from `u` to `v`. `max_leg` needs bounded-leg or bottleneck labels."""
        return bool(self._one("reachable", u, v, max_leg))

    def bottleneck(self, u: int | str, v: int | str) -> float:
        """The least `max_leg` with which `u` reaches `v`: 0 for itself, and `inf` if there is none.

        After a build with `widest`, the largest capacity that gets through: `inf` and 0 in those cases.
        """
        return self._one("bottleneck", u, v, None)

    def _one(self, question: str, u: Any, v: Any, max_leg: Any) -> Any:
        if max_leg is not None or question != self._kind[0]:
            self._check(question, max_leg)
        max_leg = None if max_leg is None else checked_leg(max_leg)
        bound = (max_leg,) if self._takes_legs and max_leg is not None else ()
        self._file.check_unchanged()
        found = self._one_pair(self._lookup.key(u), self._lookup.key(v), *bound)
        if found != found:
            self._require(u)
            self._require(v)
            raise self._batches.misfit()
        return as_asked(found, question, max_leg, *self._kind)

    def distances(
        self, us: Any, vs: Any, threads: int | None = None, *, max_leg: Any = None
    ) -> np.ndarray:
        """The distance from `us[i]` to `vs[i]` for each `i`, as float64.

        `threads` defaults to the machine's cores. `max_leg` is one number, or one for each pair.
        """
        return self._aligned("distance", us, vs, threads, max_leg)

    def reachables(
        self, us: Any, vs: Any, threads: int | None = None, *, max_leg: Any = None
    ) -> np.ndarray:
        """`reachable` for aligned pairs, as bool."""
        return self._aligned("reachable", us, vs, threads, max_leg)

    def bottlenecks(self, us: Any, vs: Any, threads: int | None = None) -> np.ndarray:
        """`bottleneck` for aligned pairs, as float64."""
        return self._aligned("bottleneck", us, vs, threads, None)

    def _aligned(
        self, question: str, us: Any, vs: Any, threads: int | None, max_leg: Any
    ) -> np.ndarray:
        self._check(question, max_leg)
        sources, targets = self._lookup.ids(us, "us"), self._lookup.ids(vs, "vs")
        if sources.size != targets.size:
            raise LabelingError(
                f"us has {sources.size:,} ids and vs has {targets.size:,}: {question}s takes aligned "
                "pairs; use matrix for every combination"
            )
        legs = checked_legs(max_leg, sources.shape)
        bounds, threads = legs if self._takes_legs else None, thread_count(threads)
        found = self._batches.aligned(self._lookup.locate, sources, targets, bounds, threads)
        return as_asked(found, question, legs, *self._kind)

    def matrix(
        self, us: Any, vs: Any, threads: int | None = None, *, max_leg: Any = None
    ) -> np.ndarray:
        """The scheme's answer from each of `us` to each of `vs`, as `len(us)` rows.

        They are float64, but bool for reachability labels, and for bottleneck labels with `max_leg`.
        That is one number, or an array that broadcasts to the matrix. `threads` defaults to the
        machine's cores.
        """
        question, threads = question_of(self._kind[0], max_leg), thread_count(threads)
        self._check(question, max_leg)
        sources = self._lookup.locate(self._lookup.ids(us, "us"), False)
        targets = self._lookup.locate(self._lookup.ids(vs, "vs"), True)
        legs = checked_legs(max_leg, (sources.size, targets.size))
        found = self._batches.matrix(sources, targets, legs if self._takes_legs else None, threads)
        return as_asked(found, question, legs, *self._kind)

    def nearest(
        self,
        sources: Any,
        targets: Any,
        k: int = 1,
        threads: int | None = None,
        *,
        max_leg: float | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The `k` targets with the least answers from each source, and those answers.

        Both have a row for each source, nearest first, and no more columns than there are targets. Of
        equals the earlier target wins. One that cannot be reached is at `inf`.
        """
        ids = self._lookup.ids(targets, "targets")
        columns, distances = self._nearest(sources, ids, k, threads, max_leg)
        return ids[columns], distances

    def _nearest(
        self, sources: Any, ids: np.ndarray, k: int, threads: int | None, max_leg: float | None
    ) -> tuple[np.ndarray, np.ndarray]:
        self._check("distance", max_leg)
        max_leg = None if max_leg is None else checked_leg(max_leg)
        k, threads = positive_count(k, "k"), thread_count(threads)
        leaving = self._lookup.locate(self._lookup.ids(sources, "sources"), False)
        arriving = self._lookup.locate(ids, True)
        out = new_matrix(leaving.size, min(k, ids.size), np.float64)

        def tile(rows: slice, columns: slice) -> np.ndarray:
            legs = checked_legs(max_leg, (leaving[rows].size, arriving[columns].size))
            return self._batches.matrix(leaving[rows], arriving[columns], legs, 1)

        return smallest_in_rows(tile, (leaving.size, ids.size), out, threads), out

    def route(
        self,
        u: int | str,
        v: int | str,
        max_leg: float | None = None,
        *,
        avoid: Any = None,
        avoid_edges: Any = None,
    ) -> list[Any] | None:
        """The vertices of a path from `u` to `v`, no longer than `distance` with the same arguments.

        It is None if there is no way. No edge on it is longer than `max_leg`. The file must have been
        built with `routes=True`.
        """
        if avoid is not None or avoid_edges is not None:
            ranks = self._detour(u, v, max_leg, avoid, avoid_edges)
            return None if ranks is None else self.vertices[ranks].tolist()
        router, answer = self._router, self.distance(u, v, max_leg)
        if answer == np.inf:
            return None
        ends = np.searchsorted(self.vertices, self._lookup.ids([u, v], "the ends")).tolist()
        return self.vertices[router.route(*ends, answer, checked_leg(max_leg))].tolist()

    def _detour(self, u: Any, v: Any, max_leg: Any, avoid: Any, edges: Any) -> np.ndarray | None:
        self._check("distance", max_leg)
        return self._closures.route(u, v, avoid, edges, checked_leg(max_leg))

    @cached_property
    def _closures(self) -> Any:
        from labeling.failures.closures import Closures

        ranks = Ranks(self.vertices, partial(unknown_vertex, self._file))
        return Closures(self._router, ranks, bool(self._file.header.get("undirected_input")))

    @cached_property
    def _router(self) -> Any:
        self._check("distance")
        if "head" not in self._file.arrays:
            scheme = "the scheme 'distance' and " * self._file.is_central
            raise LabelingError(
                f"{self._file.name} does not hold the graph: build it with {scheme}--routes "
                "(routes=True)"
            )
        return self._queries.router(stored_network(self._file), keys_of(self.vertices).copy())

    def __reduce__(self) -> tuple[Any, ...]:
        return _reopen, (self._file.path or self._file.data, self._file.header["build_id"])

    def __repr__(self) -> str:
        vertices = self._file.header["vertices"]
        return f"<Oracle: {vertices:,} vertices, epsilon {self.epsilon:g}, {self._file.name}>"


def _opened(file: Container) -> tuple[Any, Any]:
    """The way from ids to locations, and the `Queries` that take those."""
    if not file.is_central:
        return (lookup := Lookup(file)), queries_for(lookup)
    if name := file.header.get("opened_by"):
        raise LabelingError(
            f"{file.name} is a saved {name}, for Python alone: use labeling.failures.{name}.load"
        )
    module = compact.module_of(file.header["scheme"], str(file.header.get("method")))
    if module is None:
        raise file.too_new()
    return (ranks := RankLookup(file)), module.queries(ranks)


def _reopen(source: str | bytes, build_id: bytes) -> Oracle:
    oracle = Oracle(source)
    if oracle._file.header["build_id"] != build_id:
        raise LabelingError(f"{source!r} was rebuilt after this oracle was pickled: load it again")
    return oracle
