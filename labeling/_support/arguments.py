"""Checks of single arguments. Each returns its value in plain form, or names it in an error."""

import math
import numbers
import operator
import os
from typing import Any

from labeling.errors import LabelingError


def whole_number(value: Any, name: str, least: int) -> int:
    """An integer of at least `least`."""
    try:
        number = None if isinstance(value, bool) else operator.index(value)
    except TypeError:
        number = None
    if number is None or number < least:
        raise LabelingError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return number


def positive_count(value: Any, name: str) -> int:
    """An option that counts something."""
    return whole_number(value, name, 1)


def real_or_nan(value: Any) -> float:
    """A real number as a float. Anything else is NaN, which then fails the caller's comparison."""
    if not isinstance(value, numbers.Real):
        return math.nan
    try:
        return float(value)
    except OverflowError:
        return -math.inf if value < 0 else math.inf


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


def flag(value: Any, name: str) -> bool:
    """Anything that is either true or false, which an array of several values is not."""
    try:
        return bool(value)
    except (TypeError, ValueError):
        raise LabelingError(f"{name} must be True or False, not {value!r}") from None


def check_text(**options: Any) -> None:
    """Refuse any of the named `options` that is neither a string nor None."""
    for name, value in options.items():
        if not isinstance(value, str | None):
            raise LabelingError(f"{name} must be a string, not {value!r}")


def path_name(path: Any, what: str) -> str:
    """The path of `what`, as a string that the system will take."""
    if not isinstance(path, str | os.PathLike):
        raise LabelingError(f"expected the path of {what}, not {type(path).__name__}")
    name = os.fsdecode(path)
    try:
        is_valid = b"\0" not in os.fsencode(name)
    except UnicodeError:
        is_valid = False
    if not is_valid:
        raise LabelingError(f"the path {name!r} has a character that no file name can have")
    return name
