"""Warnings about input that is accepted, although it is probably not what the user meant."""

import inspect
import warnings


def warn(message: str) -> None:
    """Issue a `UserWarning` that points at the first caller outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").split(".")[0] == "labeling":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
