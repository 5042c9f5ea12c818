"""`Oracle`: answers from a label file, for one pair or for millions."""

import os
from time import monotonic
from typing import Any

import numpy as np

from labeling.client.label_file import label_in
from labeling.errors import LabelingError
from labeling.format.summary import summary_of
from labeling.queries.opened_file import OpenedFile
from labeling.schemes.scheme import BOTTLENECK, DISTANCE, REACHABLE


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
        self._opened = OpenedFile(source)
        self._file = self._opened.file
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
        return self._opened.stretch

    @property
    def vertices(self) -> np.ndarray:
        """Every vertex id, sorted."""
        return self._opened.ids

    @property
    def coordinates(self) -> np.ndarray | None:
        """A row of x and y for each of `vertices` (NaN where unknown), if the graph had any."""
        places = self._opened.places
        return places.coordinates if places.are_known else None

    def snap(
        self, xs: Any, ys: Any, largest_component: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """The vertex nearest each point, and how far off it is.

        If the coordinates are geographic, `xs` are longitudes, `ys` are latitudes, and the offsets are
        great-circle metres. `largest_component` keeps to the largest set of vertices that can all
        reach each other.
        """
        ranks, offsets = self._opened.places.nearest(xs, ys, largest_component)
        return self.vertices[ranks], offsets

    def info(self) -> dict[str, Any]:
        """What `labeling info --json` prints: the build's options, counts and size."""
        return summary_of(self._file)

    def label(self, v: int | str) -> bytes:
        """The label of `v`: one msgpack value, for `labeling.client`."""
        return label_in(self._file, v)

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
            return self._opened.distance_around(u, v, max_leg, avoid, avoid_edges)
        if type(u) is type(v) is self._quick_id_type and max_leg is None:
            if monotonic() > self._file.next_look:
                self._file.check_unchanged()
            try:
                answer = self._quick_distance(u, v)
            except OverflowError:
                answer = np.nan
            if answer == answer:
                return answer
        answer = self._opened.one(DISTANCE, u, v, max_leg)
        if type(u) is int:
            self._quick_distance, self._quick_id_type = self._opened.one_pair, int
        return answer

    def reachable(self, u: int | str, v: int | str, max_leg: float | None = None) -> bool:
        """Whether there is a way from `u` to `v`. `max_leg` needs bounded-leg or bottleneck labels."""
        return bool(self._opened.one(REACHABLE, u, v, max_leg))

    def bottleneck(self, u: int | str, v: int | str) -> float:
        """The least `max_leg` with which `u` reaches `v`: 0 for itself, and `inf` if there is none.

        After a build with `widest`, the largest capacity that gets through: `inf` and 0 in those cases.
        """
        return self._opened.one(BOTTLENECK, u, v, None)

    def distances(
        self, us: Any, vs: Any, threads: int | None = None, *, max_leg: Any = None
    ) -> np.ndarray:
        """The distance from `us[i]` to `vs[i]` for each `i`, as float64.

        `threads` defaults to the machine's cores. `max_leg` is one number, or one for each pair.
        """
        return self._opened.aligned(DISTANCE, us, vs, threads, max_leg)

    def reachables(
        self, us: Any, vs: Any, threads: int | None = None, *, max_leg: Any = None
    ) -> np.ndarray:
        """`reachable` for aligned pairs, as bool."""
        return self._opened.aligned(REACHABLE, us, vs, threads, max_leg)

    def bottlenecks(self, us: Any, vs: Any, threads: int | None = None) -> np.ndarray:
        """`bottleneck` for aligned pairs, as float64."""
        return self._opened.aligned(BOTTLENECK, us, vs, threads, None)

    def matrix(
        self, us: Any, vs: Any, threads: int | None = None, *, max_leg: Any = None
    ) -> np.ndarray:
        """The scheme's answer from each of `us` to each of `vs`, as `len(us)` rows.

        They are float64, but bool for reachability labels, and for bottleneck labels with `max_leg`.
        That is one number, or an array that broadcasts to the matrix. `threads` defaults to the
        machine's cores.
        """
        return self._opened.matrix(us, vs, threads, max_leg)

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
        ids = self._opened.vertices.ids(targets, "targets")
        columns, distances = self._opened.nearest(sources, ids, k, threads, max_leg)
        return ids[columns], distances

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
        ranks = self._opened.route(u, v, max_leg, avoid, avoid_edges)
        return None if ranks is None else self.vertices[ranks].tolist()

    def __reduce__(self) -> tuple[Any, ...]:
        return _reopen, (self._file.path or self._file.data, self._file.header["build_id"])

    def __repr__(self) -> str:
        vertices = self._file.header["vertices"]
        return f"<Oracle: {vertices:,} vertices, epsilon {self.epsilon:g}, {self._file.name}>"


def _reopen(source: str | bytes, build_id: bytes) -> Oracle:
    oracle = Oracle(source)
    if oracle.info()["build_id"] != build_id.hex():
        raise LabelingError(f"{source!r} was rebuilt after this oracle was pickled: load it again")
    return oracle
