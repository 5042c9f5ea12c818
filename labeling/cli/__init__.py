"""The `labeling` command. Answers go to stdout, and all else to stderr.

Commands import what they need when they run, so that a single query loads no NumPy.
"""

import os
import signal
import sys
from typing import Any

import typer

from labeling.cli import building, checking, demo, querying
from labeling.cli.output import say, show_log
from labeling.errors import LabelingError

app = typer.Typer(
    help="Small vertex labels for large graphs: two labels give a distance, within a proven bound.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

_TAKES_IDS = {"ignore_unknown_options": True}  # an id may be negative

app.command()(demo.demo)
app.command()(building.build)
app.command(context_settings=_TAKES_IDS)(querying.query)
app.command(context_settings=_TAKES_IDS)(querying.label)
app.command()(querying.decode)
app.command()(checking.info)
app.command()(checking.verify)


def main() -> None:
    """Run the command line."""
    signal.signal(signal.SIGTERM, _terminate)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    show_log()
    try:
        try:
            app(prog_name="labeling")
        finally:
            sys.stdout.flush()
    except LabelingError as error:
        _fail(str(error))
    except MemoryError:
        _fail("out of memory")
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            sys.exit(1)
        _fail(str(error))


def _fail(message: str) -> None:
    say(f"error: {message}")
    sys.exit(1)


def _terminate(number: int, _frame: Any) -> None:
    """Unwind as for Ctrl-C, so that Ray is stopped and no partial file is left."""
    sys.exit(128 + number)
