"""The bytes of a file on a web host, sliced as if they were in memory."""

import os
import threading
from collections import OrderedDict

from labeling.client.ranges import Host
from labeling.format.container import Container
from labeling.format.layout import MAX_HEADER_BYTES

_ENTRY_BYTES = 256  # what an entry of the cache costs besides its data


class RemoteBytes:
    """A remote file that can be sliced like `bytes`. Recent slices are cached, up to `cache_bytes`."""

    def __init__(self, url: str, timeout: float, retries: int, cache_bytes: int) -> None:
        self.host = Host(url, timeout, retries)
        self._cache = _Cache(cache_bytes)
        self._start = self.host.fetch(0, MAX_HEADER_BYTES)

    def __len__(self) -> int:
        return self.host.size

    def __getitem__(self, span: slice) -> bytes:
        start, stop, _ = span.indices(len(self))
        if stop <= max(start, len(self._start)):
            return self._start[start:stop]
        if self._cache.process != os.getpid():
            self.forget()  # after a fork, a thread that no longer exists may hold the cache's lock
        if (data := self._cache.get((start, stop))) is None:
            self._cache.add((start, stop), data := self.host.fetch(start, stop))
        return data

    def forget(self) -> None:
        """Empty the cache, which may hold bytes that were damaged in transit."""
        self._cache = _Cache(self._cache.capacity)


class RemoteContainer(Container):
    """A label file on a web host."""

    def __init__(self, data: RemoteBytes) -> None:
        self.data, self.name = data, data.host.name
        self._read_both_ends()

    def check_not_replaced(self) -> None:
        """Raise `ReplacedError` if the host now serves a file with another size or trailer."""
        self.data.forget()
        size, host = len(self.data), self.data.host
        if host.fetch(size - len(self._trailer), size) != self._trailer:
            raise host.replaced()


class _Cache:
    """A least-recently-used cache of slices, keyed by start and stop, of at most `capacity` bytes."""

    def __init__(self, capacity: int) -> None:
        self.capacity, self.process = capacity, os.getpid()
        self._slices: OrderedDict[tuple[int, int], bytes] = OrderedDict()
        self._used = 0
        self._lock = threading.Lock()

    def get(self, span: tuple[int, int]) -> bytes | None:
        with self._lock:
            if span in self._slices:
                self._slices.move_to_end(span)
            return self._slices.get(span)

    def add(self, span: tuple[int, int], data: bytes) -> None:
        with self._lock:
            if span not in self._slices:
                self._slices[span] = data
                self._used += len(data) + _ENTRY_BYTES
            while self._used > self.capacity:
                self._used -= len(self._slices.popitem(last=False)[1]) + _ENTRY_BYTES
