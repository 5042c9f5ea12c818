"""Finished work, kept until the label file is written, and for the next run if this one fails.

For the output `FILE` it lies in `FILE.work/KEY`. The key is a digest of the graph, the options and
the code, so work for anything else is never found. Every item carries a digest of its own, and one
that does not match is treated as not done.
"""

import contextlib
import hashlib
import logging
import mmap
import os
import re
import shutil
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import msgpack
import numpy as np

from cluster.waiting import Wait
from labeling.atomic import writing_errors
from labeling.builder.division import Division, Part
from labeling.schemes import Counts
from labeling.store.records import Records

_KEY = re.compile(r"[0-9a-f]{32}")
_DIGEST_BYTES = 32
_LOCK_POLL_SECONDS = 0.2

_log = logging.getLogger("labeling")


class Receipt(NamedTuple):
    """What the driver remembers of a finished piece."""

    digest: bytes
    counts: Counts


class Finished(NamedTuple):
    """The labels of a piece."""

    receipt: Receipt
    records: Records


def finish(records: Records, counts: Counts) -> Finished:
    """`records` with their receipt."""
    digest = hashlib.sha256(msgpack.packb(counts))
    for array in records:
        digest.update(array.data)
    return Finished(Receipt(digest.digest(), counts), records)


class Spool:
    """Finished work in memory."""

    folder: str | None = None

    def __init__(self) -> None:
        self._pieces: dict[int, Finished] = {}

    def of_cover(self, turn: int) -> "Spool":
        """The part for one of the build's covers."""
        return Spool()

    def division(self) -> Division | None:
        """The division of an earlier run."""
        return None

    def keep_division(self, division: Division) -> None:
        """Keep `division` for a later run."""

    def receipt(self, piece: int) -> Receipt | None:
        """The receipt of a piece that an earlier run finished."""
        return None

    def keep(self, piece: int, finished: Finished) -> None:
        """Keep a piece's labels."""
        self._pieces[piece] = finished

    def records(self, piece: int) -> Records:
        """The labels of a piece, once."""
        return self._pieces.pop(piece).records

    def mapped(self, piece: int) -> Records:
        """The labels of a piece, of which only what is used is read."""
        return self._pieces[piece].records


class _FolderSpool(Spool):
    def __init__(self, folder: Path, output: str, prefix: str = "") -> None:
        self.folder = str(folder)
        self._path = folder
        self._output = output
        self._prefix = prefix

    def of_cover(self, turn: int) -> Spool:
        return _FolderSpool(self._path, self._output, f"cover-{turn}-" if turn else "")

    def division(self) -> Division | None:
        with contextlib.suppress(OSError):
            stored = self._file("division").read_bytes()
            if hashlib.sha256(stored[_DIGEST_BYTES:]).digest() == stored[:_DIGEST_BYTES]:
                order, parts = msgpack.unpackb(stored[_DIGEST_BYTES:], use_list=False)
                return Division(np.frombuffer(order, np.uint32).copy(), [Part(*p) for p in parts])
        return None

    def keep_division(self, division: Division) -> None:
        packed = msgpack.packb([division.order.data.cast("B"), division.parts])
        self._write("division", hashlib.sha256(packed).digest(), packed)

    def receipt(self, piece: int) -> Receipt | None:
        with contextlib.suppress(OSError, ValueError, TypeError, msgpack.UnpackException):
            receipt, records = self._read(piece)
            if finish(records, receipt.counts).receipt == receipt:
                return receipt
        return None

    def keep(self, piece: int, finished: Finished) -> None:
        head = msgpack.packb([*finished.receipt, finished.records.lengths.size])
        self._write(f"piece-{piece}", head, *(array.data for array in finished.records))

    def records(self, piece: int) -> Records:
        return self._read(piece).records

    def mapped(self, piece: int) -> Records:
        with open(self._file(f"piece-{piece}"), "rb") as file:
            return _finished_in(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)).records

    def _file(self, name: str) -> Path:
        return self._path / (self._prefix + name)

    def _write(self, name: str, *parts: Any) -> None:
        with writing_errors(self._output), open(self._file(name), "wb") as file:
            file.writelines(parts)

    def _read(self, piece: int) -> Finished:
        return _finished_in(self._file(f"piece-{piece}").read_bytes())


def _finished_in(stored: bytes | mmap.mmap) -> Finished:
    unpacker = msgpack.Unpacker()
    unpacker.feed(stored[:4096])
    digest, counts, size = unpacker.unpack()
    lengths = np.frombuffer(stored, np.uint32, size, unpacker.tell())
    data = np.frombuffer(stored, np.uint8, offset=unpacker.tell() + lengths.nbytes)
    return Finished(Receipt(digest, counts), Records(lengths, data))


@contextlib.contextmanager
def open_spool(output: str | None, key: str) -> Iterator[Spool]:
    """The spool of a build to `output`, which no other build may use until the block ends.

    If the block succeeds, or fails with nothing finished, the folder is removed.
    """
    if output is None:
        yield Spool()
        return
    work = Path(os.path.realpath(output) + ".work")
    with _locked(work, output):
        with writing_errors(output):
            (work / key).mkdir(exist_ok=True)
            for abandoned in work.glob(f"{'?' * len(key)}/.*.partial"):
                abandoned.unlink()
        try:
            yield _FolderSpool(work / key, output)
            for folder in work.iterdir():
                if _KEY.fullmatch(folder.name):
                    shutil.rmtree(folder, ignore_errors=True)
        finally:
            with contextlib.suppress(OSError):
                (work / key).rmdir()


@contextlib.contextmanager
def _locked(work: Path, output: str) -> Iterator[None]:
    from filelock import FileLock, Timeout

    path, wait = work / "lock", None
    lock = FileLock(path, timeout=0)
    with writing_errors(output):
        # The build that holds the lock removes it, and the folder, as it ends.
        while not (lock.is_locked and path.exists()):
            lock.release()
            work.mkdir(exist_ok=True)
            try:
                lock.acquire()
            except (Timeout, FileNotFoundError):
                if wait is None:
                    _log.warning("Another build is writing %s: waiting for it to end.", output)
                    wait = Wait()
                wait.mention(f"another build to finish {output}")
                time.sleep(_LOCK_POLL_SECONDS)
    try:
        yield
    finally:
        with contextlib.suppress(OSError):
            path.unlink()
        lock.release()
        with contextlib.suppress(OSError):
            work.rmdir()
