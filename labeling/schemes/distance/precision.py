"""How ε is spent, and the codes that distances are rounded up to.

The bits of a non-negative float rise with its value, and adding `step` to them multiplies it by at
most `1 + step / 2**52`. A code counts such steps from `origin`, so it decodes with a multiplication
and an addition. Code 0 is distance 0. With `step` 0, a code is the whole-number distance itself.

The shares of ε, stated here alone:

- A hub's distance is rounded up once, by a factor of at most 1 + ε.
- A portal loses `1 + search` in the halving search, and `1 + thinning` in thinning, moving and
  rounding together, because thinning compares the portals that it keeps as they will be stored.
  `(1 + search) × (1 + thinning) = 1 + ε`.
- With a floor, portals spend ¾ ε on the distance plus an offset. Two of them lose ¾ ε (d + 2 × offset),
  which is at most ε d from `floor = 6 × offset` up.
"""

import math
from typing import NamedTuple

import numpy as np

from labeling._support.compiled import inlined
from labeling._support.compiled.machine import bits_of, float_of
from labeling.format import leg_codes
from labeling.graph.adjacency import Adjacency, positive_weights
from labeling.schemes.distance.layout import BASE_BITS, PORTAL_EXTRA_BITS

_SEARCH_SHARE = 0.4  # of a portal's ε, for the halving search
_FLOORED_SHARE = 0.75  # of ε, for portals with a floor
_GRAIN_SHARE = 0.95  # of what rounding leaves of the thinning's share, for moves to round positions
_STEP_GRAIN = 2**32  # with steps in multiples of this, the vector scan works on half words
_FINEST_WITH_PATHS = 2.0**-12  # below this ε, a portal would neither fit one word nor save bytes
_FINEST_FOR_INTEGERS = 2.0**-16  # below this ε, whole numbers are shorter than their codes


class Codes(NamedTuple):
    """The codes of one build."""

    origin: int
    step: int
    stride: int  # a label's codes count from a multiple of this
    infinite: int  # the code for "no way", above all others, until a label is packed


class Precision(NamedTuple):
    """Everything that follows from ε and the weights."""

    codes: Codes
    whole: bool  # every distance is a whole number, so answers may be rounded down to one
    search: float  # the halving search's share of ε; 0 if paths cannot be used
    thinning: float  # the share of thinning, moving and rounding together
    offset: float = 0.0  # with a floor, errors are relative to the distance plus this
    horizon: float = math.inf  # no portal this far away is kept

    @property
    def epsilon(self) -> float:
        """The relative error that a portal may have in all."""
        return (1 + self.search) * (1 + self.thinning) - 1

    def above(self, floor: float) -> "Precision":
        """Return the precision of portals that keep the guarantee only for distances from `floor` up."""
        search, thinning = _shares(_FLOORED_SHARE * self.epsilon)
        offset = floor * (1 - _FLOORED_SHARE) / (2 * _FLOORED_SHARE)
        return self._replace(search=search, thinning=thinning, offset=offset)

    @property
    def grain(self) -> float:
        """The widest spacing of round positions, relative to a portal's distance."""
        rounding = (self.codes.step >> PORTAL_EXTRA_BITS) / 2**52
        # A move is at most half of this and counts twice; a rounded portal must cover itself.
        return _GRAIN_SHARE * (self.thinning - rounding) / (1 + rounding)

    @property
    def code_type(self) -> np.dtype:
        """The narrowest type of array that holds the hubs' codes."""
        return np.dtype(np.uint16 if self.codes.infinite < 2**16 else np.int64)


def precision_for(graph: Adjacency, epsilon: float) -> Precision:
    """Choose the codes and the shares of `epsilon` for this graph. An epsilon above 1 counts as 1."""
    epsilon = min(epsilon, 1.0)
    weights = positive_weights(graph)
    lightest = float(weights.min()) if weights.size else 1.0
    longest = max(float(weights.sum()) * (1 + 1e-6), lightest)
    whole = longest < 2.0**52 and bool((weights == np.floor(weights)).all())
    if whole and epsilon < _FINEST_FOR_INTEGERS:
        return Precision(Codes(0, 0, 1, math.ceil(longest) + 1), whole, 0.0, 0.0)

    step = max(1, int(epsilon * 2**52))
    if epsilon >= _FINEST_WITH_PATHS:
        step -= step % _STEP_GRAIN
    origin = leg_codes.bits_of(lightest) - step
    origin -= origin % _STEP_GRAIN
    infinite = (leg_codes.bits_of(longest) - origin) // step + 2
    codes = Codes(origin, step, (infinite >> BASE_BITS) + 1, infinite)
    if epsilon < _FINEST_WITH_PATHS:
        return Precision(codes, whole, 0.0, 0.0)
    least = _shares(_FLOORED_SHARE * epsilon)[1]
    assert least > epsilon / 2**PORTAL_EXTRA_BITS, "a rounded portal must cover itself"
    return Precision(codes, whole, *_shares(epsilon))


def _shares(epsilon: float) -> tuple[float, float]:
    """Split a portal's `epsilon` into the shares of the search and of thinning."""
    search = _SEARCH_SHARE * epsilon
    return search, (1 + epsilon) / (1 + search) - 1


@inlined
def hub_code(codes: Codes, distance: float) -> int:
    """Return the least code whose value is at least `distance`."""
    if distance == np.inf:
        return codes.infinite
    if codes.step == 0 or distance == 0.0:
        return int(distance)
    return (bits_of(distance) - codes.origin - 1) // codes.step + 1


@inlined
def portal_code(codes: Codes, distance: float) -> tuple[int, float]:
    """Round a finite `distance` up to one of the portals' finer codes. Return the code and its value."""
    if distance == 0.0:
        return 0, 0.0
    step = codes.step >> PORTAL_EXTRA_BITS
    code = (bits_of(distance) - codes.origin - 1) // step + 1
    return code, float_of(codes.origin + code * step)
