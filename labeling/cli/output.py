"""How the command writes numbers, text in a CSV, and messages."""

import logging
import sys

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def say(message: str) -> None:
    """Tell the user something that is not an answer."""
    print(message, file=sys.stderr, flush=True)


def number(value: float) -> str:
    """The shortest text that reads back as `value`; `true` or `false` for a bool."""
    return repr(value).removesuffix(".0").lower()


def offset(distance: float, geographic: bool) -> str:
    """How far a point is from its vertex."""
    return f"{distance:,.0f} m" if geographic else f"{distance:.6g}"


def inert(text: str) -> str:
    """`text` as a CSV cell that no spreadsheet takes for a formula."""
    return f"'{text}" if text.startswith(_FORMULA_STARTS) else text


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # `sys.stderr` is looked up each time, because a progress bar replaces it.
        say(record.getMessage())


def show_log() -> None:
    """Show what the library logs."""
    logger = logging.getLogger("labeling")
    logger.setLevel(logging.INFO)
    logger.handlers = [_Messages()]
    logger.propagate = False
