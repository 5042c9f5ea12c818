"""Finds out whether a node sees the same folder as the driver."""

import contextlib
import os
import secrets
import socket
import tempfile
from collections.abc import Iterator

from labeling_cluster.jobs import UnseenFolderError


@contextlib.contextmanager
def marked(folder: str) -> Iterator[str]:
    """Yield the path of a file in `folder` that exists during the block, and in no other folder."""
    with open(mark := os.path.join(folder, f".{secrets.token_hex(8)}.mark"), "x"):
        pass
    try:
        yield mark
    finally:
        with contextlib.suppress(OSError):
            os.remove(mark)


def check_mark(mark: str) -> None:
    """Raise `UnseenFolderError` unless this machine sees the file `mark`, and can write beside it."""
    folder, node = os.path.dirname(mark), socket.gethostname()
    if not os.path.isfile(mark):
        raise UnseenFolderError(f"the node {node} does not see the driver's folder {folder}")
    try:
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise UnseenFolderError(
            f"the node {node} cannot write in {folder}: {error.strerror}"
        ) from None
