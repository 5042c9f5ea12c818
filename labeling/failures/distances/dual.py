"""Distances after two vertices fail, in O(log n) look-ups (Duan's thesis, §5.4 to §5.6).

Let u be the first failure on the path from x to y, and let v lie on the detour that avoids u. As in the
thesis, a query is split at *pivots*: vertices that are a power of two hops before or after a failure.
This goes on until both failures are a power of two hops from an end, where the answer is stored.

Paths that pass no pivot are covered by the query's *class*. Two queries from x to y are in one class if
their failures' hops from the ends have the same logarithms. A class stores its longest distance.

So no candidate for the answer is less than the true distance. The thesis covers the remaining cases with
its tree structure, its c-vertices and its paths p_q, which are not built here. Instead the build tries
every pair of failures, and stores each answer that no candidate gives as an *exception*.
"""

from typing import NamedTuple

import numpy as np

from labeling._support.compiled import helper, inlined
from labeling._support.compiled.machine import bit_length, wide
from labeling.failures.distances.single import Single, better, is_power, on_path
from labeling.failures.distances.trees import NOBODY

CASES = tuple(range(13))
"""The cases that can give an answer. I, II and III are the thesis's, of §5.4, §5.5 and §5.6."""
ONE_SUFFICES, BOTH_AT_POWERS = CASES[:2]
I_AROUND, I_AFTER, I_1_BEFORE, I_2_BEFORE = CASES[2:6]
II_AROUND, II_BESIDE_U, II_BESIDE_V = CASES[6:9]
III_AROUND, III_BESIDE, III_BETWEEN = CASES[9:12]
EXCEPTION = CASES[12]


class Keyed(NamedTuple):
    """A map from keys to distances for each pair of vertices, sorted by key."""

    first: np.ndarray  # int64[n² + 1]: where the map of the pair `x * n + y` starts
    key: np.ndarray  # int32
    distance: np.ndarray


class Dual(NamedTuple):
    """The tables for two failures. They are empty in an oracle for one failure.

    The first five hold each source's tree, and its tree without each vertex u. The latter is stored only
    for the vertices below u, since the others keep their paths. `slot_of` gives a vertex's index.
    """

    first_slot: np.ndarray  # by source and u; add the `place` of a vertex below u to get its slot
    distance: np.ndarray
    parent: np.ndarray  # int16, as are the next two
    jump: np.ndarray  # an ancestor, chosen so that any other is O(log n) steps away
    hops: np.ndarray
    classes: Keyed
    exceptions: Keyed
    tried: int  # how many queries the build tried: those in which both failures matter


class Located(NamedTuple):
    """A query's two failures, ordered so that `u` is the first on the path and `v` is on its detour.

    `distance` is the distance without `u`. If that is already the answer, `v` is `NOBODY`. Otherwise
    `key` names the query's class, and its lowest bit says whether both failures are on the path.
    """

    distance: float
    u: int
    v: int
    key: int


@inlined
def slot_of(single: Single, dual: Dual, x: int, u: int, y: int) -> int:
    """Return the index of `y` in the tree of `x` without `u`. The trees without a failure come first."""
    if on_path(single, x, y, u):
        return dual.first_slot[x, u] + single.place[x, y]
    return x * single.place.shape[0] + y


@helper
def _at_hops(single: Single, dual: Dual, x: int, u: int, y: int, hops: int) -> int:
    """Return the vertex `hops` hops along the path from `x` to `y` without `u`, by jump pointers."""
    slot = slot_of(single, dual, x, u, y)
    while dual.hops[slot] > hops:
        far = wide(dual.jump[slot])
        y = far if dual.hops[slot_of(single, dual, x, u, far)] >= hops else wide(dual.parent[slot])
        slot = slot_of(single, dual, x, u, y)
    return y


@inlined
def _hops(single: Single, dual: Dual, x: int, u: int, y: int, v: int) -> tuple[int, int]:
    """Return the numbers of hops before and after `v` on the path from `x` to `y` without `u`."""
    left = wide(dual.hops[slot_of(single, dual, x, u, v)])
    return left, dual.hops[slot_of(single, dual, x, u, y)] - left


@inlined
def _code(left: int, right: int) -> int:
    """Encode the position of a failure that is `left` hops from the source and `right` from the target.

    The code is 4 times the logarithm of one of the two: one that is a power of two, or else the lesser.
    2 is added if that is `right`, and 1 if the logarithm was rounded down.
    """
    if is_power(left) or is_power(right):
        return 4 * bit_length(left) - 4 if is_power(left) else 4 * bit_length(right) - 2
    return 4 * bit_length(left) - 3 if left <= right else 4 * bit_length(right) - 1


def class_count(size: int) -> int:
    """Return a number above the key of every class in a graph of `size` vertices."""
    return 2 * (4 * size.bit_length()) ** 2


@helper
def locate(single: Single, dual: Dual, x: int, y: int, u: int, v: int) -> Located:
    """Order the failures `u` and `v` of a query from `x` to `y`, and find its class."""
    if x in (u, v) or y in (u, v):
        return Located(np.inf, u, NOBODY, 0)
    has_u, has_v = on_path(single, x, y, u), on_path(single, x, y, v)
    if has_v and not (has_u and single.hops[x, u] < single.hops[x, v]):
        u, v = v, u
    distance = dual.distance[slot_of(single, dual, x, u, y)]
    if (has_u or has_v) and v >= 0 and distance < np.inf:
        left, right = _hops(single, dual, x, u, y, v)
        if min(left, right) > 0 and _at_hops(single, dual, x, u, y, left) == v:
            before, after = _hops(single, dual, x, NOBODY, y, u)
            key = _code(before, after) * 4 * bit_length(single.place.shape[0]) + _code(left, right)
            return Located(distance, u, v, 2 * key + (has_u and has_v))
    return Located(distance, u, NOBODY, 0)


@helper
def _look_up(keyed: Keyed, pair: int, key: int) -> float:
    """Return the distance that `pair` stores under `key`, or NaN if there is none."""
    low, high = keyed.first[pair], keyed.first[pair + 1]
    while low < high:
        middle = (low + high) >> 1
        if keyed.key[middle] == key:
            return keyed.distance[middle]
        low, high = (middle + 1, high) if keyed.key[middle] < key else (low, middle)
    return np.nan


@inlined
def of_class(single: Single, dual: Dual, x: int, y: int, at: Located) -> float:
    """Return the candidate that needs no pivot: the distance that the query's class stores."""
    if at.v == NOBODY:
        return at.distance
    return _look_up(dual.classes, x * single.place.shape[0] + y, at.key)


@helper
def _stored(single: Single, dual: Dual, x: int, y: int, u: int, v: int) -> float:
    """Return `of_class` for a query that is not yet located."""
    return of_class(single, dual, x, y, locate(single, dual, x, y, u, v))


@helper
def _pivots(single: Single, dual: Dual, x: int, u: int, y: int, v: int) -> tuple[int, int]:
    """Return the pivots before and after `v` on the path from `x` to `y` without `u`.

    Both are `NOBODY` if `v` is a power of two hops from an end, since its detour is then stored.
    """
    left, right = _hops(single, dual, x, u, y, v)
    if is_power(left) or is_power(right):
        return NOBODY, NOBODY
    after = _at_hops(single, dual, x, u, y, left + (1 << bit_length(right) - 1))
    return _at_hops(single, dual, x, u, after, left - (1 << bit_length(left) - 1)), after


@helper
def _case_one(
    single: Single, dual: Dual, x: int, y: int, u: int, v: int, forward: bool, best: float
) -> tuple[float, int]:
    """Answer Case I (§5.4), in which a failure is a power of two hops from an end.

    That end is `x` if `forward`, and otherwise `y`. It moves from pivot to pivot. Returns the shortest
    candidate, or `best` if none is shorter, and the case.
    """
    moved, case, around, beyond = 0.0, I_AROUND, I_AROUND, I_AFTER
    for step in range(2 * bit_length(single.place.shape[0])):
        at = locate(single, dual, x, y, u, v)
        if moved + at.distance >= best:
            break
        if step == 1:
            around = beyond = I_2_BEFORE if at.u == u else I_1_BEFORE
        best, case = better((best, case), moved + of_class(single, dual, x, y, at), around)
        if at.v == NOBODY:
            break
        u, v = at.u, at.v
        before, after = _pivots(single, dual, x, NOBODY, y, u)
        if before == NOBODY:
            before, after = _pivots(single, dual, x, u, y, v)
        if before == NOBODY:
            break
        far, near = (after, before) if forward else (before, after)
        through = _stored(single, dual, x, far, u, v) + _stored(single, dual, far, y, u, v)
        best, case = better((best, case), moved + through, beyond)
        if forward:
            moved, x = moved + _stored(single, dual, x, near, u, v), near
        else:
            moved, y = moved + _stored(single, dual, near, y, u, v), near
    return best, case


@helper
def _beside(
    single: Single, dual: Dual, x: int, y: int, at: Located, pivots: tuple[int, int], best: float
) -> float:
    """Return the least of `best` and the candidates through the two `pivots`, each by way of Case I."""
    (before, after), u, v = pivots, at.u, at.v
    if before != NOBODY:
        there = _stored(single, dual, x, before, u, v)
        if there < best:
            onward = _case_one(single, dual, before, y, u, v, True, best)[0]
            best = min(best, there + onward)
        back = _stored(single, dual, after, y, u, v)
        if back < best:
            best = min(best, _case_one(single, dual, x, after, u, v, False, best)[0] + back)
    return best


@helper
def _cases_one_and_two(
    single: Single, dual: Dual, x: int, y: int, at: Located
) -> tuple[float, int]:
    """Return the shortest candidate of Cases I and II (§5.4 and §5.5), and its case."""
    stored = of_class(single, dual, x, y, at)
    if at.v == NOBODY:
        return stored, ONE_SUFFICES
    of_u, of_v = _pivots(single, dual, x, NOBODY, y, at.u), _pivots(single, dual, x, at.u, y, at.v)
    if of_u[0] == of_v[0] == NOBODY:
        return stored, BOTH_AT_POWERS
    if of_u[0] == NOBODY:
        forward = is_power(wide(single.hops[x, at.u]))
        return _case_one(single, dual, x, y, at.u, at.v, forward, stored)
    best = better((stored, II_AROUND), _beside(single, dual, x, y, at, of_u, stored), II_BESIDE_U)
    return better(best, _beside(single, dual, x, y, at, of_v, best[0]), II_BESIDE_V)


@helper
def least_candidate(single: Single, dual: Dual, x: int, y: int, at: Located) -> tuple[float, int]:
    """Return the shortest candidate and its case. It is exact unless the query is an exception."""
    best, case = _cases_one_and_two(single, dual, x, y, at)
    if at.v == NOBODY or not at.key & 1 or case == BOTH_AT_POWERS:
        return best, case
    found = best, III_AROUND if case in (I_AROUND, II_AROUND) else III_BESIDE
    first, second = wide(single.hops[x, at.u]), wide(single.hops[x, at.v])
    if second - first < 2:
        return found
    # Split between the failures, at the hop count with the most trailing zero bits (§5.6.2).
    shift = bit_length(first ^ second - 1) - 1
    middle = _at_hops(single, dual, x, NOBODY, y, second - 1 >> shift << shift)
    through = 0.0
    for start, end in ((x, middle), (middle, y)):
        own = locate(single, dual, start, end, at.u, at.v)
        through += _cases_one_and_two(single, dual, start, end, own)[0]
    return better(found, through, III_BETWEEN)


@helper
def without_two(single: Single, dual: Dual, x: int, y: int, u: int, v: int) -> tuple[float, int]:
    """Return the distance without two vertices, either of which may be `NOBODY`, and its case."""
    at, size = locate(single, dual, x, y, u, v), single.place.shape[0]
    if at.v != NOBODY:
        listed = _look_up(dual.exceptions, x * size + y, at.u * size + at.v)
        if listed == listed:  # it is not NaN
            return listed, EXCEPTION
    return least_candidate(single, dual, x, y, at)
