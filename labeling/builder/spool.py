"""The spool, which keeps finished work until the label file is written, or for a run that resumes.

For the output `FILE`, the work is in the folder `FILE.work/KEY`. The key is a digest of the graph, the
options and the code, so the work of a different build is never found. Every item carries a digest of its
own, and an item that does not match its digest is treated as not done.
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

from labeling._support.atomic import writing_errors
from labeling._support.rows import Rows, firsts_of, runs
from labeling.decomposition.tree import Decomposition, Regions
from labeling.format.layout import RECORD_CHECKSUM_BYTES
from labeling.schemes.building import Counts
from labeling.store.records import Records
from labeling_cluster.waiting import Wait

_KEY = re.compile(r"[0-9a-f]{32}")
_DIGEST_BYTES = 32
_LOCK_POLL_SECONDS = 0.2

_log = logging.getLogger("labeling")


class Receipt(NamedTuple):
    """What the driver remembers of a finished piece."""

    digest: bytes
    counts: Counts


class Finished(NamedTuple):
    """The result of the job of a piece."""

    receipt: Receipt
    records: Records
    decomposition: Decomposition | None = None  # of the piece, if its job had to find one


def finish(
    records: Records, counts: Counts, decomposition: Decomposition | None = None
) -> Finished:
    """Return `records` with their receipt, whose digest covers them and the `counts`."""
    digest = hashlib.sha256(msgpack.packb(counts))
    for array in records:
        digest.update(array.data)
    return Finished(Receipt(digest.digest(), counts), records, decomposition)


def packed(tree: Decomposition | None) -> bytes:
    """Return the order and the regions of `tree` as bytes, without the trees of its pieces."""
    arrays = () if tree is None else (tree.order, *tree.regions)
    return msgpack.packb([(array.dtype.str, array.shape, array.tobytes()) for array in arrays])


def _unpacked(stored: bytes) -> Decomposition | None:
    arrays = [
        np.frombuffer(data, kind).reshape(shape).copy()
        for kind, shape, data in msgpack.unpackb(stored)
    ]
    return Decomposition(arrays[0], Regions._make(arrays[1:])) if arrays else None


class Spool:
    """The spool of a build in memory, which cannot resume. Pieces are known by their numbers."""

    folder: str | None = None

    def __init__(self) -> None:
        self._pieces: dict[int, Finished] = {}

    def of_cover(self, turn: int) -> "Spool":
        """Return the spool for the cover with the number `turn`."""
        return Spool()

    def top(self) -> Decomposition | None:
        """Return the top of the decomposition, if an earlier run found it."""
        return None

    def keep_top(self, top: Decomposition) -> None:
        """Keep `top` for a later run."""

    def earlier(self, piece: int) -> tuple[Receipt, Decomposition | None] | None:
        """Return the receipt and the decomposition of a piece, if an earlier run finished it."""
        return None

    def keep(self, piece: int, finished: Finished) -> None:
        """Keep a piece's labels."""
        self._pieces[piece] = finished

    def records(self, piece: int) -> Records:
        """Return the labels of a piece. The spool may then forget them, so ask only once."""
        return self._pieces.pop(piece).records

    def mapped(self, piece: int) -> Records:
        """Return the labels of a piece. From a file, only the bytes that are used are read."""
        return self._pieces[piece].records


class Sieve(Spool):
    """A spool that keeps the bodies of the `wanted` vertices, and drops the others as pieces arrive.

    For each piece, `kept` has the places of its wanted vertices in `wanted`, and their bodies.
    """

    def __init__(self, size: int, wanted: np.ndarray) -> None:
        self.kept: list[tuple[np.ndarray, Rows]] = []
        self._number = np.full(size, -1)
        self._number[wanted] = np.arange(wanted.size)

    def keep_top(self, top: Decomposition) -> None:
        self._top = top

    def keep(self, piece: int, finished: Finished) -> None:
        own, (lengths, data) = self._top.piece_lineages[piece][-1], finished.records
        numbers = self._number[self._top.order[own.start : own.stop]]
        wanted = numbers >= 0
        sizes = lengths[wanted] - np.uint32(RECORD_CHECKSUM_BYTES)
        bodies = Rows(sizes, data[runs(firsts_of(lengths)[:-1][wanted], sizes)])
        self.kept.append((numbers[wanted].astype(np.uint32), bodies))


class _FolderSpool(Spool):
    """The spool of a build to the file `output`. The covers share one folder, each with a `prefix`."""

    def __init__(self, folder: Path, output: str, prefix: str = "") -> None:
        self.folder = str(folder)
        self._path = folder
        self._output = output
        self._prefix = prefix

    def of_cover(self, turn: int) -> Spool:
        return _FolderSpool(self._path, self._output, f"cover-{turn}-" if turn else "")

    def top(self) -> Decomposition | None:
        with contextlib.suppress(OSError, ValueError):
            return self._read_tree("division")
        return None

    def keep_top(self, top: Decomposition) -> None:
        self._write_tree("division", top)

    def earlier(self, piece: int) -> tuple[Receipt, Decomposition | None] | None:
        with contextlib.suppress(OSError, ValueError, TypeError, msgpack.UnpackException):
            receipt, records, _ = self._read(piece)
            if finish(records, receipt.counts).receipt == receipt:
                return receipt, self._read_tree(f"tree-{piece}")
        return None

    def keep(self, piece: int, finished: Finished) -> None:
        self._write_tree(f"tree-{piece}", finished.decomposition)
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

    def _write_tree(self, name: str, tree: Decomposition | None) -> None:
        self._write(name, hashlib.sha256(stored := packed(tree)).digest(), stored)

    def _read_tree(self, name: str) -> Decomposition | None:
        stored = self._file(name).read_bytes()
        if hashlib.sha256(stored[_DIGEST_BYTES:]).digest() != stored[:_DIGEST_BYTES]:
            raise ValueError("it is damaged")
        return _unpacked(stored[_DIGEST_BYTES:])

    def _read(self, piece: int) -> Finished:
        return _finished_in(self._file(f"piece-{piece}").read_bytes())


def _finished_in(stored: bytes | mmap.mmap) -> Finished:
    """Parse the file of a piece, without copying its records."""
    unpacker = msgpack.Unpacker()
    unpacker.feed(stored[:4096])
    digest, counts, size = unpacker.unpack()
    lengths = np.frombuffer(stored, np.uint32, size, unpacker.tell())
    data = np.frombuffer(stored, np.uint8, offset=unpacker.tell() + lengths.nbytes)
    return Finished(Receipt(digest, counts), Records(lengths, data))


@contextlib.contextmanager
def open_spool(output: str | None, key: str) -> Iterator[Spool]:
    """Open the spool of a build to `output`, which no other build may use until the `with` block ends.

    The folder is removed if the block succeeds, or if it fails before anything is finished.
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
    """Hold the lock of the folder `work`, after waiting for any other build that holds it."""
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
