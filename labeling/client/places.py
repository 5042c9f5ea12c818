"""Answers from two labels of which at least one is a place's. `queries.place_answers` does the same."""

import math
from collections.abc import Callable
from typing import Any

from labeling.format.places import NO_STREET, Spot, Trip, part_of
from labeling.schemes.scheme import BOTTLENECK, REACHABLE, Scheme


def on_one_street(source: Spot, target: Spot) -> tuple[float, Trip]:
    """Return the weight of the edge that leads straight from one place to the other, and the trip."""
    if source.street == NO_STREET or source.street != target.street:
        return math.inf, Trip(math.inf, math.inf)
    if not (ahead := target.fraction - source.fraction):
        return 0.0, Trip(0.0, 0.0)
    return part_of(source.weights[ahead < 0], abs(ahead))


def through_ends(
    scheme: Scheme,
    parameters: Any,
    decode: Callable[[bytes, bytes], Any],
    ends: tuple[Spot, Spot],
    max_leg: float,
) -> Any:
    """Return what the scheme's decoder would find, given `decode` for the bodies of two vertices."""
    (source, target), is_widest = ends, scheme.has_capacities(parameters)

    def cost(way: tuple[float, Trip], is_nothing: bool) -> float:
        weight, part = way
        if is_widest:
            return -math.inf if is_nothing else -weight if weight < math.inf else math.inf
        if scheme.question == BOTTLENECK:
            return weight
        return part.distance if weight <= max_leg else math.inf

    is_same = source.street != NO_STREET and source[1:3] == target[1:3]
    best = cost(on_one_street(source, target), is_same)
    for body_u, leaving in zip(source.bodies, source.ways(False), strict=True):
        for body_v, arriving in zip(target.bodies, target.ways(True), strict=True):
            found = decode(body_u, body_v)
            if scheme.question == REACHABLE:
                found = 0.0 if found else math.inf
            elif is_widest:
                found = math.inf if found < 0 else -found
            first = cost(leaving, source.street == NO_STREET)
            last = cost(arriving, target.street == NO_STREET)
            is_bottleneck = scheme.question == BOTTLENECK
            best = min(best, max(first, found, last) if is_bottleneck else first + found + last)
    if scheme.question == REACHABLE:
        return best < math.inf
    return (-1.0 if best == math.inf else -best) if is_widest else best
