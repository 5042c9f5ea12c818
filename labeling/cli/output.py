"""How the command writes numbers, text in a CSV, and messages."""

import logging
import re
import sys
import warnings

# Spreadsheets skip white space before a formula, and some take the full-width signs for the plain ones.
_FORMULA = re.compile(r"[\t\r\n]|[\s\x00-\x1f]*[-=+@\uff1d\uff0b\uff0d\uff20]")
_NEEDS_QUOTES = re.compile(r'[",\r\n]')
# Control characters, line separators, overrides of the writing direction, and what XML forbids.
_NOT_TEXT = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def say(message: str) -> None:
    """Tell the user something that is not an answer, on one line."""
    print(printable(message), file=sys.stderr, flush=True)


def printable(text: str) -> str:
    r"""`text` with an escape for each character that would act on a terminal or break a picture.

    >>> print(printable("red\x1b[31m\n"))
    red\x1b[31m\n
    """
    return _NOT_TEXT.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def number(value: float) -> str:
    """The shortest text that reads back as `value`; `true` or `false` for a bool."""
    return repr(value).removesuffix(".0").lower()


def offset(distance: float, geographic: bool) -> str:
    """Format the distance from a point to the vertex that it was snapped to."""
    return f"{distance:,.0f} m" if geographic else f"{distance:.6g}"


def csv_cell(text: str) -> str:
    """Quote `text` as one cell of a CSV, so that no spreadsheet takes it for a formula."""
    if _FORMULA.match(text):
        text = f"'{text}"
    if _NEEDS_QUOTES.search(text):
        return '"' + text.replace('"', '""') + '"'
    return text


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # `sys.stderr` is looked up each time, because a progress bar replaces it.
        say(record.getMessage())


def show_log() -> None:
    """Send the library's log messages, from the level INFO up, and its warnings to stderr."""
    warnings.showwarning = lambda message, *_where, **_more: say(f"warning: {message}")
    logger = logging.getLogger("labeling")
    logger.setLevel(logging.INFO)
    logger.handlers = [_Messages()]
    logger.propagate = False
