"""Answers for places, and for trips with a second quantity.

A trip from a place leaves through one end of its street, and arrives through one end of the target's,
unless both lie on one street and it goes straight there. Distance labels without portals decode both
ends of a place as one label. For any other file the answer is the best of four between vertices.

All ends are given as rows of `PLACE`, in which a vertex is a place without a street.
"""

from typing import Any

import numpy as np

from labeling._support.compiled import brief_kernel, inlined, kernel
from labeling._support.rows import runs
from labeling.format.container import Container
from labeling.format.places import NO_STREET
from labeling.queries.batches import Batches, new_matrix
from labeling.schemes.answering import Approaches, Queries
from labeling.schemes.scheme import BOTTLENECK, REACHABLE, Scheme

_CELLS_A_BLOCK = 1 << 22


def ways_to_ends(rows: np.ndarray, arriving: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return by place and end the weight of the edge to or from that end, and the part that is used."""
    _fill_parts(np.ascontiguousarray(rows), int(arriving), parts := np.empty((rows.size, 2, 2)))
    return rows["weights"][:, :: 1 if arriving else -1, 0], parts


@inlined
def _part(place: np.void, direction: int, share: float) -> tuple[float, float]:
    """Return the trip along a `share` of one direction of a street. A closed one is infinite in both."""
    weight, along = place["weights"][direction, 0], place["weights"][direction, 1]
    return (np.inf, np.inf) if weight == np.inf else (weight * share, along * share)


@brief_kernel
def _fill_parts(rows: np.ndarray, arriving: int, parts: np.ndarray) -> None:
    for row in range(rows.size):
        for end in range(2):
            share = 1 - rows[row]["fraction"] if end else rows[row]["fraction"]
            parts[row, end, 0], parts[row, end, 1] = _part(rows[row], int(end == arriving), share)


@inlined
def _straight_part(source: np.void, target: np.void) -> tuple[float, float]:
    ahead = target["fraction"] - source["fraction"]
    return _part(source, int(ahead < 0), abs(ahead)) if ahead else (0.0, 0.0)


@brief_kernel
def _fill_straight_parts(sources: np.ndarray, targets: np.ndarray, parts: np.ndarray) -> None:
    for pair in range(sources.size):
        parts[pair, 0], parts[pair, 1] = _straight_part(sources[pair], targets[pair])


@kernel
def _lower_trips(
    sources: np.ndarray,
    targets: np.ndarray,
    spans: tuple[np.ndarray, ...],
    outs: tuple[np.ndarray, ...],
) -> None:
    """Lower a table's trips to the straight ones. `spans` is what `_on_same_street` returns."""
    order, first, stop = spans
    for row in range(sources.size):
        for column in order[first[row] : stop[row]]:
            way, along = _straight_part(sources[row], targets[column])
            known = outs[0][row, column]
            if way < known or (way == known and along < outs[1][row, column]):
                # With one quantity both are the same array, so the distance is written last.
                outs[1][row, column] = along
                outs[0][row, column] = way


def _on_same_street(sources: np.ndarray, targets: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return an order of the targets, and for each source where those on its street start and stop."""
    order, starts = targets["street"].argsort(), sources["street"]
    rising = targets["street"][order]
    # A vertex has no street, so its span is empty.
    return (
        order,
        rising.searchsorted(np.maximum(starts, NO_STREET + 1)),
        rising.searchsorted(starts, "right"),
    )


def straight(sources: np.ndarray, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Do what `ways_to_ends` does, for pairs on one street. Between equal places no edge is used."""
    ahead = targets["fraction"] - sources["fraction"]
    weights = sources["weights"][np.arange(ahead.size), (ahead < 0).astype(np.int64), 0]
    parts = np.empty((ahead.size, 2))
    _fill_straight_parts(np.ascontiguousarray(sources), np.ascontiguousarray(targets), parts)
    return np.where(ahead == 0, 0, weights), parts


class PlaceAnswers:
    """Gives what the decoder of one file finds, for places. Arguments have been checked."""

    def __init__(self, file: Container, scheme: Scheme, queries: Queries, batches: Batches) -> None:
        self._scheme, self._queries, self._batches = scheme, queries, batches
        self._is_widest = scheme.has_capacities(file.header["parameters"])
        self.is_merged = queries.takes_approaches and bool(file.directory.get("merges_ends"))

    def approaches(self, rows: np.ndarray, arriving: bool) -> Approaches:
        """Return the locations of both ends of each place, and the parts of its street."""
        vertices, nodes = self._queries.vertices, rows["nodes"][:, :, int(arriving)].ravel()
        locations = vertices.locate_keys(rows["keys"].ravel(), arriving)
        if (has_node := nodes != 0).any():
            locations[has_node] = vertices.locate_records(nodes[has_node])
        return Approaches(locations.reshape(-1, 2), ways_to_ends(rows, arriving)[1])

    def found(
        self,
        sources: np.ndarray,
        targets: np.ndarray,
        is_table: bool,
        legs: np.ndarray | None,
        quantities: int,
        threads: int,
    ) -> list[np.ndarray]:
        """Return an array for each quantity: for aligned pairs, or a table of every pair."""
        leaving, arriving = self.approaches(sources, False), self.approaches(targets, True)
        if self.is_merged:
            fill = self._batches.trip_table if is_table else self._batches.trips
            outs = fill(leaving, arriving, quantities, threads)
            self._round_between_vertices(sources, targets, is_table, outs)
        elif is_table:
            outs = [new_matrix(sources.size, targets.size, np.float64)]
            height = max(_CELLS_A_BLOCK // max(targets.size, 1), 1)
            for rows in (slice(first, first + height) for first in range(0, sources.size, height)):
                ends = (sources[rows], leaving.locations[rows]), (targets, arriving.locations)
                bounds = None if legs is None else legs[rows]
                outs[0][rows] = self._through_ends(*ends, True, bounds, threads)
        else:
            ends = (sources, leaving.locations), (targets, arriving.locations)
            outs = [self._through_ends(*ends, False, legs, threads)]
        self._lower_on_one_street(sources, targets, is_table, legs, outs)
        return [self._as_found(outs[0]), *outs[1:]]

    def _round_between_vertices(
        self, sources: np.ndarray, targets: np.ndarray, is_table: bool, outs: list[np.ndarray]
    ) -> None:
        """Give pairs of two vertices the answers that they get without any place beside them."""
        if not self._queries.rounds_down:
            return
        starts, stops = sources["street"] == NO_STREET, targets["street"] == NO_STREET
        cells = np.ix_(starts, stops) if is_table else starts & stops
        for out in outs:
            out[cells] = np.floor(out[cells])

    def _through_ends(
        self, sources: Any, targets: Any, is_table: bool, legs: np.ndarray | None, threads: int
    ) -> np.ndarray:
        """Return the least cost over the four pairs of ends. Each side is its rows and locations."""
        join = np.maximum if self._scheme.question == BOTTLENECK else np.add
        between = self._batches.matrix if is_table else self._batches.located_pairs
        (leaving, lead), (arriving, tail) = (
            ways_to_ends(sources[0], False),
            ways_to_ends(targets[0], True),
        )
        down = (slice(None), None) if is_table else slice(None)
        best: Any = np.inf
        for one in range(2):
            first = self._cost(
                leaving[:, one][down],
                lead[:, one, 0][down],
                legs,
                sources[0]["street"][down] == NO_STREET,
            )
            for other in range(2):
                last = self._cost(
                    arriving[:, other], tail[:, other, 0], legs, targets[0]["street"] == NO_STREET
                )
                found = between(
                    sources[1][:, one].copy(), targets[1][:, other].copy(), legs, threads
                )
                best = np.minimum(best, join(join(first, self._as_cost(found)), last))
        return best

    def _lower_on_one_street(
        self,
        sources: np.ndarray,
        targets: np.ndarray,
        is_table: bool,
        legs: np.ndarray | None,
        outs: list[np.ndarray],
    ) -> None:
        starts, stops = sources["street"], targets["street"]
        if is_table:
            order, low, high = spans = _on_same_street(sources, targets)
            if self.is_merged:
                ends = np.ascontiguousarray(sources), np.ascontiguousarray(targets)
                return _lower_trips(*ends, spans, (outs[0], outs[-1]))
            counts = high - low
            cells: tuple[np.ndarray, ...] = (
                np.arange(starts.size).repeat(counts),
                order[runs(low, counts)],
            )
        else:
            cells = np.nonzero((starts == stops) & (starts != NO_STREET))
        for first in range(0, cells[0].size, _CELLS_A_BLOCK >> 4):
            own = tuple(axis[first : first + (_CELLS_A_BLOCK >> 4)] for axis in cells)
            one, other = sources[own[0]], targets[own[-1]]
            (weight, part), bounds = straight(one, other), None if legs is None else legs[own]
            way = self._cost(weight, part[:, 0], bounds, one["fraction"] == other["fraction"])
            wins = (way < outs[0][own]) | (way == outs[0][own]) & (part[:, 1] < outs[-1][own])
            for out, values in zip(outs, (way, part[:, 1]), strict=False):
                out[own] = np.where(wins, values, out[own])

    def _cost(self, weight: np.ndarray, part: np.ndarray, legs: Any, is_nothing: Any) -> np.ndarray:
        """Return the cost of a `part` of an edge. A leg or a bottleneck counts its whole `weight`."""
        if self._is_widest:
            return np.where(is_nothing, -np.inf, np.where(weight < np.inf, -weight, np.inf))
        if self._scheme.question == BOTTLENECK:
            return weight
        return part if legs is None else np.where(weight <= legs, part, np.inf)

    def _as_cost(self, found: np.ndarray) -> np.ndarray:
        """Turn what the decoder finds into a cost, of which less is better and `inf` is no way."""
        if self._scheme.question == REACHABLE:
            return np.where(found, 0.0, np.inf)
        return np.where(found < 0, np.inf, -found) if self._is_widest else found

    def _as_found(self, cost: np.ndarray) -> np.ndarray:
        if self._scheme.question == REACHABLE:
            return cost < np.inf
        return np.where(cost == np.inf, -1.0, -cost) if self._is_widest else cost
