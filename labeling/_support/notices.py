"""Warnings about input that is accepted, although it is probably not what the user meant."""

import contextvars
import inspect
import warnings
from typing import Any, NamedTuple


class UsersLine(NamedTuple):
    """A line of the code that called this package."""

    file: str
    number: int
    namespace: dict[str, Any]


calling_line: contextvars.ContextVar[UsersLine] = contextvars.ContextVar("calling_line")
"""Set for work that runs on a thread of its own, as the caller is not on that thread's stack."""


def users_line() -> UsersLine:
    """Return the line of the first caller outside this package."""
    frame = inspect.currentframe()
    assert frame is not None
    while frame.f_back and frame.f_globals.get("__name__", "").split(".")[0] == "labeling":
        frame = frame.f_back
    return calling_line.get(UsersLine(frame.f_code.co_filename, frame.f_lineno, frame.f_globals))


def warn(message: str) -> None:
    """Issue a `UserWarning` that points at the first caller outside this package."""
    file, number, namespace = users_line()
    already_shown = namespace.setdefault("__warningregistry__", {})
    module = namespace.get("__name__", "<string>")
    warnings.warn_explicit(message, UserWarning, file, number, module, already_shown)
