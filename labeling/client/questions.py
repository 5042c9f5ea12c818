"""The questions that two labels answer."""

import math
import struct
from collections.abc import Callable
from typing import Any

from labeling.client import (
    bottleneck_labels,
    bounded_leg_labels,
    distance_labels,
    reachability_labels,
)
from labeling.client.envelope import unwrap_pair
from labeling.client.leg_codes import checked_leg
from labeling.errors import DamagedError, LabelingError

_DECODERS: dict[str, Callable[..., Any]] = {
    "distance": distance_labels.decode,
    "reachability": reachability_labels.decode,
    "bounded-leg": bounded_leg_labels.decode,
    "bottleneck": bottleneck_labels.decode,
}
CENTRAL_SCHEMES = ("compact", "compact-coarse", "compact-leg")
EXACT_SCHEMES = ("reachability", "bottleneck", "compact-leg")
_YES_OR_NO = ("reachability", "compact-leg")
# The first two of each are the ones to suggest.
_SCHEMES_FOR = {
    "distance": ("distance", "bounded-leg", "compact", "compact-coarse"),
    "bottleneck": ("bottleneck",),
    "max_leg": ("bounded-leg", "bottleneck", "compact-leg"),
}


def takes_legs(scheme: str) -> bool:
    """Whether the scheme's decoder is given the leg bound."""
    return scheme in ("bounded-leg", "compact-leg")


def distance(label_u: bytes, label_v: bytes, max_leg: float | None = None) -> float:
    """The distance from u to v, within the bound of their build; `inf` if there is no way.

    With bounded-leg labels, `max_leg` keeps to the edges that are no longer than it.
    """
    return answer(label_u, label_v, max_leg, "distance")


def reachable(label_u: bytes, label_v: bytes, max_leg: float | None = None) -> bool:
    """Whether there is a way from u to v, with no edge longer than `max_leg`. It is exact."""
    return answer(label_u, label_v, max_leg, "reachable")


def bottleneck(label_u: bytes, label_v: bytes) -> float:
    """The least leg bound that connects u to v, or from a build with `widest` the largest capacity."""
    return answer(label_u, label_v, None, "bottleneck")


def question_of(scheme: str, max_leg: Any) -> str:
    """What a scheme answers if it is not asked anything in particular."""
    if scheme in _YES_OR_NO or (scheme == "bottleneck" and max_leg is not None):
        return "reachable"
    return "bottleneck" if scheme == "bottleneck" else "distance"


def check_question(question: str, max_leg: Any, scheme: str, parameters: Any, what: str) -> None:
    """Refuse what labels of `scheme` cannot answer. `what` names them."""
    for asked in (question, *(() if max_leg is None else ("max_leg",))):
        if scheme not in (schemes := _SCHEMES_FOR.get(asked, (scheme,))):
            named = asked if asked == "max_leg" else "this"
            needed = " or ".join(map(repr, schemes[:2]))
            if scheme in CENTRAL_SCHEMES:
                raise LabelingError(
                    f"{what} a {scheme!r} index, and {named} needs the scheme {needed}"
                )
            raise LabelingError(
                f"{what} {scheme!r} labels, and {named} needs {needed} ones: build them with "
                "--scheme (scheme=)"
            )
    if max_leg is not None and scheme == "bottleneck" and is_widest(parameters):
        raise LabelingError(f"{what} capacities (widest), which max_leg does not bound")


def is_widest(parameters: Any) -> bool:
    """Whether bottleneck labels are of capacities."""
    return isinstance(parameters, list) and parameters[1:2] == [True]


def as_asked(found: Any, question: str, max_leg: Any, scheme: str, parameters: Any) -> Any:
    """The answer to `question`, from one or an array of what the scheme's decoder has `found`."""
    widest = scheme == "bottleneck" and is_widest(parameters)
    if question != "reachable" or scheme in _YES_OR_NO:
        return found + (found < 0) if widest else found
    if scheme == "bottleneck" and max_leg is not None:
        return (found <= max_leg) & (found < math.inf)
    return found >= 0 if widest else found < math.inf


def answer(label_u: bytes, label_v: bytes, max_leg: Any = None, question: str | None = None) -> Any:
    """The answer to `question`, or else to the labels' own."""
    scheme, parameters, body_u, body_v = unwrap_pair(label_u, label_v)
    plain = scheme == question and max_leg is None
    if not plain:
        if scheme not in _DECODERS:
            raise LabelingError(
                f"these are {scheme!r} labels, which this release does not know: upgrade "
                "portal-labeling"
            )
        question = question or question_of(scheme, max_leg)
        check_question(question, max_leg, scheme, parameters, "these are")
        max_leg = None if max_leg is None else checked_leg(max_leg)
    bound = (checked_leg(max_leg),) if scheme == "bounded-leg" else ()
    try:
        found = _DECODERS[scheme](parameters, body_u, body_v, *bound)
    except (ArithmeticError, IndexError, TypeError, ValueError, struct.error):
        raise DamagedError("a label is damaged: its parts do not fit together") from None
    return as_asked(found, str(question), max_leg, scheme, parameters)
