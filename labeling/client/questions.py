"""The questions that two labels answer."""

import math
import struct
from collections.abc import Callable
from typing import Any

from labeling.client import distance_labels, reachability_labels
from labeling.client.envelope import unwrap_pair
from labeling.errors import DamagedError, LabelingError

_DECODERS: dict[str, Callable[[Any, bytes, bytes], Any]] = {
    "distance": distance_labels.decode,
    "reachability": reachability_labels.decode,
}


def distance(label_u: bytes, label_v: bytes) -> float:
    """The distance from u to v, within the bound of their build; `inf` if there is no way."""
    return answer(label_u, label_v, "distance")


def reachable(label_u: bytes, label_v: bytes) -> bool:
    """Whether there is a way from u to v. It takes reachability or distance labels, and is exact."""
    found = answer(label_u, label_v)
    return found if isinstance(found, bool) else found < math.inf


def answer(label_u: bytes, label_v: bytes, needed: str | None = None) -> Any:
    """What the labels' own scheme answers, which must be the one `needed`, if any."""
    scheme, parameters, body_u, body_v = unwrap_pair(label_u, label_v)
    if needed and scheme != needed:
        raise LabelingError(f"these are {scheme!r} labels, and the question needs {needed!r} ones")
    if scheme not in _DECODERS:
        raise LabelingError(
            f"these are {scheme!r} labels, which this release does not know: upgrade portal-labeling"
        )
    try:
        return _DECODERS[scheme](parameters, body_u, body_v)
    except (ArithmeticError, IndexError, TypeError, ValueError, struct.error):
        raise DamagedError("a label is damaged: its parts do not fit together") from None
