"""The questions that two labels answer."""

import struct
from typing import Any

from labeling._support.arguments import checked_leg
from labeling.errors import DamagedError
from labeling.format.envelope import unwrap_pair
from labeling.schemes import check_question, stored_scheme
from labeling.schemes.scheme import BOTTLENECK, DISTANCE, REACHABLE, Question


def distance(label_u: bytes, label_v: bytes, max_leg: float | None = None) -> float:
    """The distance from u to v, within the bound of their build; `inf` if there is no way.

    With bounded-leg labels, `max_leg` keeps to the edges that are no longer than it.
    """
    return answer(label_u, label_v, max_leg, DISTANCE)


def reachable(label_u: bytes, label_v: bytes, max_leg: float | None = None) -> bool:
    """Whether there is a way from u to v, with no edge longer than `max_leg`. It is exact."""
    return answer(label_u, label_v, max_leg, REACHABLE)


def bottleneck(label_u: bytes, label_v: bytes) -> float:
    """The least leg bound that connects u to v, or from a build with `widest` the largest capacity."""
    return answer(label_u, label_v, None, BOTTLENECK)


def answer(
    label_u: bytes, label_v: bytes, max_leg: Any = None, question: Question | None = None
) -> Any:
    """The answer to `question`, or else to the labels' own."""
    name, parameters, body_u, body_v = unwrap_pair(label_u, label_v)
    scheme = stored_scheme(name, "these are")
    question = question or scheme.own_question(max_leg)
    check_question(scheme, question, max_leg, parameters, "these are")
    bound = checked_leg(max_leg)
    if scheme.decoder is None:
        raise DamagedError(f"a label is damaged: the scheme {name!r} has none")
    leg = (bound,) if scheme.decodes_with_leg else ()
    try:
        found = scheme.decoder(parameters, body_u, body_v, *leg)
    except (ArithmeticError, IndexError, TypeError, ValueError, struct.error):
        raise DamagedError("a label is damaged: its parts do not fit together") from None
    return scheme.answer_to(question, found, None if max_leg is None else bound, parameters)
