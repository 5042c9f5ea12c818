"""Tells the user what a long wait is for."""

import contextlib
import logging
import threading
import time
from collections.abc import Iterator

_FIRST_SECONDS, _LATER_SECONDS = 15, 30

_log = logging.getLogger("labeling.cluster")


class Wait:
    """A wait that begins now. It is first logged after some seconds, and then at intervals."""

    def __init__(self) -> None:
        self._began = time.monotonic()
        self._due = float(_FIRST_SECONDS)

    @property
    def seconds(self) -> float:
        """How long it has lasted."""
        return time.monotonic() - self._began

    def mention(self, what: str) -> None:
        """Log that we are waiting for `what`, if a message is due."""
        if self.seconds >= self._due:
            self._due = self.seconds + _LATER_SECONDS
            _log.warning("Waiting for %s (%.0f s so far).", what, self.seconds)


@contextlib.contextmanager
def waiting_for(what: str) -> Iterator[None]:
    """Log the wait for `what` while the block lasts. This is for a call that blocks inside Ray."""
    wait, ended = Wait(), threading.Event()

    def keep_mentioning() -> None:
        while not ended.wait(1):
            wait.mention(what)

    threading.Thread(target=keep_mentioning, daemon=True).start()
    try:
        yield
    finally:
        ended.set()
