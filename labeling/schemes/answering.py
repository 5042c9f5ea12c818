"""The interface between a scheme and `labeling.queries`: a compiled decoder, bound to one file."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from labeling.decomposition.reuse import Standing
from labeling.schemes.address_scan import ByteAddresses
from labeling.store.vertices import StoredVertices

_ROWS_A_CALL = 16  # the rows of a table in one compiled call; few, so that Ctrl-C is noticed soon
_NO_VERTICES = np.empty(0, np.int64)


class Approaches(NamedTuple):
    """The one or two locations through which each of some sources leaves, or each target arrives."""

    locations: np.ndarray  # int64[n, 1 or 2]
    leads: np.ndarray  # float64[n, 1 or 2, 2]: the way to or from each, and its second quantity

    @classmethod
    def of_vertices(cls, locations: np.ndarray) -> "Approaches":
        """Return the approaches of the vertices at `locations`."""
        return cls(locations.reshape(-1, 1), np.zeros((locations.size, 1, 2)))

    def part(self, which: slice) -> "Approaches":
        """Return those of a range of the ends."""
        return Approaches(self.locations[which], self.leads[which])


class Wanted(NamedTuple):
    """What a search of a `TargetIndex` is to find, and the answers that the index cannot know."""

    limit: float  # the greatest answer, which is finite
    most: int  # how many of the nearest targets to keep, or 0 for all
    # for each source, whether its answers to whole vertices are rounded down
    rounds_down: np.ndarray
    first_known: np.ndarray  # where the known answers of each source start; a target may recur
    targets: np.ndarray
    answers: np.ndarray


class Findings(NamedTuple):
    """Room for what a search finds. The results of source `i` begin at `firsts[i]`."""

    firsts: np.ndarray
    targets: np.ndarray  # int32
    answers: np.ndarray


class TargetIndex(Protocol):
    """Some targets, in a form in which those near a source are found quickly."""

    def search(self, sources: Approaches, wanted: Wanted, found: Findings) -> int:
        """Fill `found` until it lacks room. Return how many sources are done, or −1 for damage.

        With `wanted.most`, each source's targets are in order, and a tie goes to the earlier one.
        """


class SharedVertices(NamedTuple):
    """The vertices behind the entries that two labels share, as ranks among the ids.

    Each of the `paths` is in its order of travel. A portal whose position lies between two vertices is
    given as the later one.
    """

    hubs: np.ndarray = _NO_VERTICES
    paths: tuple[np.ndarray, ...] = ()
    source_portals: np.ndarray = _NO_VERTICES
    target_portals: np.ndarray = _NO_VERTICES


def traced(
    standing: Standing, is_shared: np.ndarray, portals: Callable[[int, int], list[float]]
) -> SharedVertices:
    """Sort the vertices in the mask `is_shared` into hubs and paths, and find those at the portals.

    `portals(side, path)` gives the positions of the source's portals on a path if `side` is 0, and else
    those of the target's.
    """
    on_paths, paths = np.flatnonzero(is_shared & (standing.path != 0)), []
    found = [_NO_VERTICES], [_NO_VERTICES]
    for path, level in enumerate(np.unique(standing.level[on_paths])):
        members = on_paths[standing.level[on_paths] == level]
        paths.append(members[np.argsort(standing.position[members])])
        for side in range(2):
            places = np.searchsorted(standing.position[paths[-1]], portals(side, path))
            found[side].append(paths[-1][np.minimum(places, members.size - 1)])
    hubs = np.flatnonzero(is_shared & (standing.path == 0))
    return SharedVertices(hubs, tuple(paths), *map(np.concatenate, found))


class Queries(ABC):
    """The queries of one scheme on one file.

    Sources and targets are given as the *locations* that `vertices.locate` finds for their ids. A method
    that fills an array returns whether every label that it met was well formed.

    Attributes
    ----------
    dtype
        The type of the answers.
    batch
        How many pairs a thread takes at a time. With None, that follows from the size of the labels.
    route_kernel, handle
        For a scheme that gives routes: a kernel that calls `guided_search`, and the address in memory
        of the words that describe its decoder.
    has_lines
        Whether `line` is quicker than `pairs` for one vertex against many.
    takes_approaches, rounds_down
        Whether it has `trips` and `trip_table`, and whether it rounds the answers for two vertices down
        to whole numbers.
    addresses
        Where its labels have their addresses, if each has one in the form of `labeling.format.address`.
    """

    vertices: StoredVertices
    dtype: type = np.float64
    batch: int | None = None
    route_kernel: Any = None
    handle: int = 0
    has_lines = takes_approaches = rounds_down = False
    addresses: ByteAddresses | None = None

    @abstractmethod
    def one_pair(self) -> Callable[..., Any]:
        """Return a function that answers for the keys of two vertices.

        If the scheme `decodes_with_leg`, the function also takes a leg bound, where the query has one.
        It answers NaN if a key is unknown or the file is damaged.
        """

    @abstractmethod
    def pairs(self, sources: np.ndarray, targets: np.ndarray, out: np.ndarray, legs: Any) -> bool:
        """Fill `out` with the answer for each source and the target at the same index.

        `legs` are the leg bounds of the pairs, which only some schemes look at.
        """

    def table(self, sources: np.ndarray, targets: np.ndarray, out: np.ndarray, column: int) -> bool:
        """Fill a row of `out` for each source, from `column` on, with no bound on the legs."""
        for first in range(0, sources.size, _ROWS_A_CALL):
            rows = sources[first : first + _ROWS_A_CALL]
            cells = np.empty((rows.size, targets.size), out.dtype)
            all_pairs = rows.repeat(targets.size), np.tile(targets, rows.size)
            if not self.pairs(*all_pairs, cells.ravel(), np.inf):
                return False
            out[first : first + rows.size, column : column + targets.size] = cells
        return True

    def trips(self, sources: Approaches, targets: Approaches, outs: list[np.ndarray]) -> bool:
        """Do what `pairs` does, for the distance and, if `outs` has two arrays, the second quantity.

        This and `trip_table` are called only if `takes_approaches` is true.
        """
        raise NotImplementedError

    def trip_table(
        self, sources: Approaches, targets: Approaches, outs: list[np.ndarray], column: int
    ) -> bool:
        """Do the same for `table`."""
        raise NotImplementedError

    def target_index(self, targets: Approaches, rounds_down: np.ndarray) -> TargetIndex | None:
        """Return an index of at least one target, or None if the scheme has none or they are damaged."""
        return None

    def pairs_of_ids(
        self, sources: np.ndarray, targets: np.ndarray, out: np.ndarray, legs: Any
    ) -> bool:
        """Do what `pairs` does, for ids. An unknown one raises an error."""
        return self.pairs(
            self.vertices.locate(sources, False), self.vertices.locate(targets, True), out, legs
        )

    def line(self, one: np.ndarray, side: int, others: np.ndarray, out: np.ndarray) -> bool:
        """Fill `out` with the answers from the `one` id to `others`, or back if `side` is 1."""
        ones = one.repeat(others.size)
        sources, targets = (others, ones) if side else (ones, others)
        return self.pairs_of_ids(sources, targets, out, np.inf)

    def standing(self, locations: np.ndarray) -> Standing | None:
        """Return where these vertices stand in the decomposition, or None if there is not just one."""
        return self.addresses and self.addresses.standing(locations)

    def may_be_neighbours(self, ones: np.ndarray, others: np.ndarray) -> np.ndarray:
        """Return for each pair of locations whether an edge could join them, as far as `addresses` tell.

        It could not if a separator parts them.
        """
        if self.addresses is None:
            return np.ones(ones.size, bool)
        shared = self.addresses.shared
        return shared(ones, others) == np.minimum(shared(ones, ones), shared(others, others))

    def shared_vertices(self, source: int | str, target: int | str) -> SharedVertices:
        """Return what the labels of two ids share, for a picture. By default it is empty."""
        return SharedVertices()
