"""Staircases as they are made: a log of steps, thinned as they arrive in the order of their legs.

A step is stored as its leg's code and then `distance code << 1 | first`, each in whole bytes. `first`
marks the start of a staircase.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from labeling._support.compiled import helper, inlined, kernel
from labeling._support.compiled.machine import float_of, store_word
from labeling._support.rows import Rows
from labeling.graph.adjacency import Adjacency
from labeling.schemes.distance.precision import Codes, hub_code, precision_for
from labeling.schemes.legs import LegCodes, leg_code, leg_codes_for

_ROUNDING_SHARE = 0.25  # of ε
_STEPS_A_PAIR, _MOST_ROOM = 64, 1 << 27  # the search is run again if its log needs more


class Coding(NamedTuple):
    """How one build stores steps."""

    codes: Codes
    legs: LegCodes
    code_bytes: int
    stretch: float  # what a kept step may be, times a later one
    whole: bool

    @property
    def step_bytes(self) -> int:
        """The size of a step."""
        return self.legs.size + self.code_bytes

    def parameters(self, columns: int) -> list[int]:
        """See `labeling.schemes.bounded_leg.decoder.Parameters`."""
        return [self.whole, *self.codes[:3], self.code_bytes, *self.legs, columns]


def coding_for(graph: Adjacency, epsilon: float) -> Coding:
    """No more than 1 of `epsilon` is spent."""
    epsilon = min(epsilon, 1.0)
    precision = precision_for(graph, _ROUNDING_SHARE * epsilon)
    code_bytes = math.ceil((precision.codes.infinite.bit_length() + 1) / 8)
    return Coding(precision.codes, leg_codes_for(graph), code_bytes, 1 + epsilon, precision.whole)


class Log(NamedTuple):
    """Steps, each for an *owner*: a vertex, or a pair."""

    coding: Coding
    kept: np.ndarray  # float64[owners]: the last step's rounded distance
    owner: np.ndarray  # uint32[room]
    leg: np.ndarray  # int64[room]
    code: np.ndarray  # int64[room]
    logged: np.ndarray  # int64[1]; past `room` if the log overflowed


def logged_by(fill: Callable[[Log], None], coding: Coding, owners: int, pairs: int) -> Rows:
    """The bytes of each owner's steps, which `fill` notes for about so many `pairs`."""
    # Memory is committed only where it is written.
    room = min(_STEPS_A_PAIR * pairs, _MOST_ROOM)
    while True:
        arrays = np.empty(room, np.uint32), np.empty(room, np.int64), np.empty(room, np.int64)
        log = Log(coding, np.full(owners, np.inf), *arrays, np.zeros(1, np.int64))
        fill(log)
        if (logged := int(log.logged[0])) <= room:
            break
        room = logged
    lengths = np.bincount(log.owner[:logged], minlength=owners) * coding.step_bytes
    rows = Rows(lengths.astype(np.uint32), np.empty(int(lengths.sum()) + 16, np.uint8))
    _group(log, rows.starts(), rows.values)
    return Rows(rows.lengths, rows.values[:-16])


@inlined
def note(log: Log, owner: int, leg: float, distance: float) -> None:
    """The owner is at `distance` from `leg` on, which is no less than any earlier leg of its."""
    if log.kept[owner] > log.coding.stretch * distance:
        add(log, owner, leg, distance)


@helper
def add(log: Log, owner: int, leg: float, distance: float) -> None:
    """Keep a step. One at `inf` stands for a staircase without steps."""
    codes, legs, place = log.coding.codes, log.coding.legs, log.logged[0]
    code = hub_code(codes, distance)
    if place < log.owner.size:
        log.owner[place], log.leg[place] = owner, leg_code(legs.origin, legs.shift, leg)
        log.code[place] = code << 1 | (log.kept[owner] == np.inf)
    log.kept[owner] = distance_of(codes.origin, codes.step, code)
    log.logged[0] = place + 1


@inlined
def distance_of(origin: int, step: int, code: int) -> float:
    """What a distance's code stands for."""
    return float_of(origin + code * step) if code and step else float(code)


@kernel
def _group(log: Log, ends: np.ndarray, values: np.ndarray) -> None:
    leg_bytes, size = log.coding.legs.size, log.coding.legs.size + log.coding.code_bytes
    spare = values.size - 16
    for place in range(log.logged[0]):
        store_word(np.int64(values.ctypes.data) + spare, log.leg[place])
        store_word(np.int64(values.ctypes.data) + spare + leg_bytes, log.code[place])
        end = ends[log.owner[place]]
        for byte in range(size):
            values[end + byte] = values[spare + byte]
        ends[log.owner[place]] = end + size
