"""Packing the records of folds, in the layout of `labeling.format.folds`.

Every length is rounded up once, to a hub's code. So a way through an anchor, or along the edges within a
fold, is a sum of parts that are each at most 1 + ε times too long.
"""

from typing import NamedTuple

import numpy as np

from labeling._support.compiled import kernel
from labeling._support.compiled.machine import bit_length, store_word, wide
from labeling._support.rows import Rows, lengths_of
from labeling.decomposition.folding import (
    DOWN,
    FROM_FIRST,
    FROM_SECOND,
    TO_FIRST,
    TO_SECOND,
    UP,
    Folds,
)
from labeling.format import folds as layout
from labeling.schemes.distance.precision import Codes, fill_codes

_MOST_BYTES = 1 + 6 * 8  # of an entry
_UPWARDS, _DOWNWARDS = (TO_FIRST, FROM_SECOND, UP), (FROM_FIRST, TO_SECOND, DOWN)


class CodedFolds(NamedTuple):
    """The `labeling.store.writer.FoldRecords` of distance labels. `codes` is shaped like the lengths."""

    folds: Folds
    codes: np.ndarray
    infinite: int

    @property
    def members(self) -> Rows:
        return Rows(lengths_of(self.folds.first), self.folds.member)

    def bodies(self, references: np.ndarray, size: int) -> Rows:
        count = len(self.folds.anchors)
        room = (layout.HEAD_BYTES + 2 * size) * count + _MOST_BYTES * len(self.codes) + 8
        bodies = Rows(np.empty(count, np.uint32), np.empty(room, np.uint8))
        used = _pack(self, references, size, bodies)
        return Rows(bodies.lengths, bodies.values[:used])


def coded_folds(folds: Folds, codes: Codes) -> CodedFolds:
    """Return `folds` with the codes of their lengths."""
    coded = np.empty(folds.lengths.shape, np.int64)
    _fill_codes(codes, folds.lengths.ravel(), coded.ravel())
    return CodedFolds(folds, coded, codes.infinite)


@kernel
def _fill_codes(codes: Codes, lengths: np.ndarray, coded: np.ndarray) -> None:
    fill_codes(codes, lengths, coded)


@kernel
def _pack(coded: CodedFolds, references: np.ndarray, size: int, bodies: Rows) -> int:
    """Write the body of each fold, and return the bytes used.

    A fold is one-sided if both directions have the same codes, or if one is closed throughout. Its
    entries then have the lesser code of each two.
    """
    (folds, codes, infinite), place = coded, wide(bodies.values.ctypes.data)
    for fold in range(bodies.lengths.size):
        start, first, stop = place, folds.first[fold], folds.first[fold + 1]
        second = np.int64(folds.anchors[fold, 1] >= 0)
        highest = branches = differ = 0
        no_way_up = no_way_down = 1
        for member in range(first, stop):
            branches |= folds.parent[member] != member - first
            for kind in range(3):
                up, down = codes[member, _UPWARDS[kind]], codes[member, _DOWNWARDS[kind]]
                highest = max(highest, up if up != infinite else 0, down if down != infinite else 0)
                differ |= up != down
                no_way_up &= up == infinite
                no_way_down &= down == infinite
        two_sided, width = differ & ~(no_way_up | no_way_down) & 1, bit_length(highest + 1) + 7 >> 3
        head = (
            stop - first
            | second << layout.SECOND_ANCHOR_SHIFT
            | two_sided << layout.TWO_SIDED_SHIFT
        )
        head |= width - 1 << layout.CODE_BYTES_SHIFT | branches << layout.BRANCHES_SHIFT
        store_word(place, head | (no_way_up | no_way_down << 1) << layout.CLOSED_SHIFT)
        place += layout.HEAD_BYTES
        for anchor in range(1 + second):
            store_word(place, references[folds.anchors[fold, anchor]])
            place += size
        for member in range(first, stop):
            store_word(place, wide(folds.parent[member]))
            place += branches
            for side in range(1 + two_sided):
                for kind in range(0, 3, 2 - second):
                    code = codes[member, FROM_FIRST * side + kind]
                    if not two_sided:
                        code = min(code, codes[member, FROM_FIRST + kind])
                    store_word(place, -1 if code == infinite else code)
                    place += width
        bodies.lengths[fold] = place - start
    return place - wide(bodies.values.ctypes.data)
