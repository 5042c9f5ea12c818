"""The questions that two labels answer."""

import struct
from typing import Any

from labeling._support.arguments import checked_leg
from labeling.errors import DamagedError
from labeling.format.envelope import unwrap_pair
from labeling.schemes import check_question, stored_scheme
from labeling.schemes.scheme import BOTTLENECK, DISTANCE, REACHABLE, Question


def distance(label_u: bytes, label_v: bytes, max_leg: float | None = None) -> float:
    """Return the distance from one vertex to another, from their labels alone.

    Parameters
    ----------
    label_u, label_v : bytes
        The labels of the source and the target, from the same build.
    max_leg : float, optional
        Use only edges of at most this weight. It needs bounded-leg labels.

    Returns
    -------
    float
        At least the true distance and at most `1 + epsilon` times it, or `inf` if there is no path.

    Raises
    ------
    LabelingError
        If a label is damaged, the two are from different builds, or their scheme cannot answer this.

    Examples
    --------
    >>> import labeling
    >>> oracle = labeling.build(labeling.Graph.from_edges([1, 2], [2, 3], [3, 4]), epsilon=0)
    >>> labeling.client.distance(oracle.label(1), oracle.label(3))
    7.0
    """
    return answer(label_u, label_v, max_leg, DISTANCE)


def reachable(label_u: bytes, label_v: bytes, max_leg: float | None = None) -> bool:
    """Return whether there is a path from one vertex to another, from their labels alone.

    Parameters
    ----------
    label_u, label_v : bytes
        The labels of the source and the target, from the same build of any scheme.
    max_leg : float, optional
        Use only edges of at most this weight. It needs bounded-leg labels, or bottleneck labels that
        were built without `widest`.

    Returns
    -------
    bool
        The answer, which is exact.

    Raises
    ------
    LabelingError
        If a label is damaged, the two are from different builds, or their scheme takes no `max_leg`.
    """
    return answer(label_u, label_v, max_leg, REACHABLE)


def bottleneck(label_u: bytes, label_v: bytes) -> float:
    """Return the least `max_leg` with which one vertex reaches another, from their labels alone.

    After a build with `widest`, the weights are capacities, and the answer is instead the largest
    capacity that a path has on all its edges.

    Parameters
    ----------
    label_u, label_v : bytes
        The bottleneck labels of the source and the target, from the same build.

    Returns
    -------
    float
        The answer, which is exact. It is 0 from a vertex to itself and `inf` if there is no path. With
        `widest` it is `inf` and 0 in those two cases.

    Raises
    ------
    LabelingError
        If a label is damaged, the two are from different builds, or they are not bottleneck labels.
    """
    return answer(label_u, label_v, None, BOTTLENECK)


def answer(
    label_u: bytes, label_v: bytes, max_leg: Any = None, question: Question | None = None
) -> Any:
    """Answer `question` from two labels. By default it is the question that their scheme is for."""
    version, name, parameters, body_u, body_v = unwrap_pair(label_u, label_v)
    scheme = stored_scheme(name, "these are")
    question = question or scheme.own_question(max_leg)
    check_question(scheme, question, max_leg, parameters, "these are")
    bound = checked_leg(max_leg)
    if scheme.decoder is None:
        raise DamagedError(f"a label is damaged: the scheme {name!r} has none")
    leg = (bound,) if scheme.decodes_with_leg else ()
    try:
        found = scheme.earlier_decoders.get(version, scheme.decoder)(
            parameters, body_u, body_v, *leg
        )
    except (ArithmeticError, IndexError, TypeError, ValueError, struct.error):
        raise DamagedError("a label is damaged: its parts do not fit together") from None
    return scheme.answer_to(question, found, None if max_leg is None else bound, parameters)
