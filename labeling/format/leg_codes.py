"""Leg bounds, and the exact codes of edge weights that labels compare them with.

Code 0 is weight 0. Any other is the float64 whose bits are `origin + (code << shift)`.
"""

import math
import numbers
import struct
from typing import Any

from labeling.errors import LabelingError

MIRROR = 2020 << 52  # the bits of a capacity and of the weight that stands for it add up to this


def checked_leg(max_leg: Any) -> float:
    """A bound as a float. None is no bound."""
    if max_leg is None:
        return math.inf
    bound: Any = max_leg.item() if getattr(max_leg, "shape", None) == () else max_leg
    real = isinstance(bound, numbers.Real) and not isinstance(bound, bool)
    if not (real and bound >= 0):
        raise LabelingError(f"max_leg must be a number of at least 0, not {max_leg!r}")
    if bound >= 2**1023:
        return math.inf
    leg = float(bound) + 0.0
    return leg if leg <= bound else math.nextafter(leg, 0)


def bits_of(value: float) -> int:
    """The bits of a float64."""
    return struct.unpack("<q", struct.pack("<d", value))[0]


def float_of(bits: int) -> float:
    """The float64 with these bits."""
    return struct.unpack("<d", struct.pack("<q", bits))[0]


def field(body: bytes, start: int, size: int) -> int:
    """The number in `size` bytes."""
    if start + size > len(body):
        raise ValueError("a part does not fit the label")
    return int.from_bytes(body[start : start + size], "little")
