"""Telling the user what a long wait is for."""

import contextlib
import logging
import threading
import time
from collections.abc import Iterator

_FIRST_SECONDS, _LATER_SECONDS = 15, 30

_log = logging.getLogger("labeling.cluster")


class Wait:
    """A wait that begins now. It is first mentioned after a few seconds, and then now and again."""

    def __init__(self) -> None:
        self._began = time.monotonic()
        self._due = float(_FIRST_SECONDS)

    @property
    def seconds(self) -> float:
        """How long it has lasted."""
        return time.monotonic() - self._began

    def mention(self, what: str) -> None:
        """Say that we are waiting for `what`, if it is time to."""
        if self.seconds >= self._due:
            self._due = self.seconds + _LATER_SECONDS
            _log.warning("Waiting for %s (%.0f s so far).", what, self.seconds)


@contextlib.contextmanager
def waiting_for(what: str) -> Iterator[None]:
    """Mention `what` for as long as the block lasts. This is for a call that blocks inside Ray."""
    wait, ended = Wait(), threading.Event()

    def keep_mentioning() -> None:
        while not ended.wait(1):
            wait.mention(what)

    threading.Thread(target=keep_mentioning, daemon=True).start()
    try:
        yield
    finally:
        ended.set()
