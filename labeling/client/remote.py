"""The bytes of a file on a web host, fetched by HTTP range requests."""

import http.client
import logging
import re
import tempfile
import threading
import time
import urllib.error
import urllib.parse
import urllib.request
from collections import OrderedDict
from typing import IO, Any

from labeling.client.file_format import MAX_HEADER_BYTES
from labeling.errors import LabelingError, ReplacedError

_LARGEST_DOWNLOAD = 1 << 28  # from a host that ignores Range
_READ_BYTES = 1 << 16
_ENTRY_BYTES = 256  # what an entry of the cache costs besides its data
_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 5.0
_WORTH_A_RETRY = {408, 425, 429, 500, 502, 503, 504}
_CONTENT_RANGE = re.compile(r"bytes (\d+)-(\d+)/(\d+)")

_log = logging.getLogger("labeling")


def shown(url: str) -> str:
    """`url` without the parts that may hold a secret."""
    return re.sub(r"(?<=://)[^/]*@", "", re.split("[?#]", url)[0])


class RemoteBytes:
    """It is sliced like `bytes`. The slices that were used last are kept, up to `cache_bytes`."""

    _copy: IO[bytes] | None = None  # of the whole file, if the host ignores Range

    def __init__(self, url: str, timeout: float, retries: int, cache_bytes: int) -> None:
        self._name = shown(url)
        if not re.match("https?://[^/@]+(/|$)", url, re.I):
            raise LabelingError(
                f"cannot read {self._name}: expected http(s)://HOST/PATH, with no login"
            )
        self._url = urllib.parse.quote(url, safe="%/:=&?~#+!$,;'@()*[]")
        self._timeout, self._retries, self._room = timeout, retries, cache_bytes
        self._cache: OrderedDict[tuple[int, int], bytes] = OrderedDict()
        self._lock = threading.Lock()
        self._size = -1
        self._start = self.fetch(0, MAX_HEADER_BYTES)

    def __len__(self) -> int:
        return self._size

    def __getitem__(self, span: slice) -> bytes:
        key = start, stop = span.indices(self._size)[:2]
        if stop <= max(start, len(self._start)):
            return self._start[start:stop]
        with self._lock:
            if key in self._cache:
                self._cache.move_to_end(key)
                return self._cache[key]
        data = self.fetch(start, stop)
        with self._lock:
            self._room -= 0 if key in self._cache else len(data) + _ENTRY_BYTES
            self._cache[key] = data
            while self._room < 0:
                self._room += len(self._cache.popitem(last=False)[1]) + _ENTRY_BYTES
        return data

    def forget(self) -> None:
        """Empty the cache, which may hold bytes that were damaged on their way."""
        with self._lock:
            self._room += sum(len(data) + _ENTRY_BYTES for data in self._cache.values())
            self._cache.clear()

    def replaced(self) -> ReplacedError:
        """The error for a file that is no longer the one that was opened."""
        return ReplacedError(
            f"{self._name} was replaced while it was open: fetch both labels again"
        )

    def fetch(self, start: int, stop: int) -> bytes:
        """The bytes from `start` up to `stop`, past the cache."""
        if self._copy is not None:
            with self._lock:
                self._copy.seek(start)
                return self._copy.read(stop - start)
        for attempt in range(self._retries + 1):
            time.sleep(attempt and min(_FIRST_PAUSE * 2 ** min(attempt - 1, 10), _LONGEST_PAUSE))
            try:
                return self._request(start, stop)
            except urllib.error.HTTPError as error:
                error.close()
                cause = f"the host answers {error.code} {error.reason}"
                if error.code == 416:
                    empty = LabelingError(f"{self._name} is empty")
                    raise (self.replaced() if self._size >= 0 else empty) from None
                if error.code not in _WORTH_A_RETRY:
                    raise LabelingError(f"cannot read {self._name}: {cause}") from None
            except (ValueError, http.client.InvalidURL) as error:
                raise LabelingError(f"cannot read {self._name}: {error}") from None
            except (OSError, http.client.HTTPException) as error:
                cause = str(getattr(error, "reason", error)) or type(error).__name__
        raise LabelingError(f"cannot read {self._name} in {self._retries + 1} attempts: {cause}")

    def _request(self, start: int, stop: int) -> bytes:
        headers = {"Range": f"bytes={start}-{stop - 1}", "User-Agent": "portal-labeling"}
        request = urllib.request.Request(self._url, headers=headers)
        with urllib.request.urlopen(request, timeout=self._timeout) as response:
            if response.headers.get("Content-Encoding", "identity") != "identity":
                raise LabelingError(
                    f"the host compresses {self._name}: have it serve the file as it is"
                )
            if response.status != 206:
                self._download(response)
                return self.fetch(start, stop)
            served = _CONTENT_RANGE.fullmatch(response.headers.get("Content-Range", ""))
            first, last, size = map(int, served.groups()) if served else (-1, -1, self._size)
            self._expect_size(size)
            if (first, last + 1) != (start, min(stop, size)):
                raise http.client.HTTPException("the host sent another range than was asked for")
            return b"".join(
                self._body(response, last + 1 - first, time.monotonic() + self._timeout)
            )

    def _expect_size(self, size: int) -> None:
        if self._size not in (-1, size) or size >= 2**63:
            raise self.replaced()
        self._size = size

    def _body(self, response: Any, length: int, deadline: float) -> list[bytes]:
        parts = []
        while length:
            if time.monotonic() > deadline:
                raise TimeoutError("timed out")
            parts.append(response.read1(min(length, _READ_BYTES)))
            if not parts[-1]:
                raise ConnectionError("the connection was dropped")
            length -= len(parts[-1])
        return parts

    def _download(self, response: Any) -> None:
        too_large = LabelingError(
            f"the host of {self._name} ignores range requests, and the file is over "
            f"{_LARGEST_DOWNLOAD >> 20} MiB: use another host, or download it and give its path"
        )
        if (announced := response.length or 0) > _LARGEST_DOWNLOAD:
            raise too_large
        copy = tempfile.TemporaryFile()  # noqa: SIM115
        try:
            while part := response.read1(_READ_BYTES):
                copy.write(part)
                if copy.tell() > _LARGEST_DOWNLOAD:
                    raise too_large
            if copy.tell() < announced:
                raise ConnectionError("the connection was dropped")
            self._expect_size(copy.tell())
        except BaseException:
            copy.close()
            raise
        _log.warning("The host of %s ignores range requests, so all of it was fetched.", self._name)
        self._copy = copy

    def __del__(self) -> None:
        if self._copy is not None:
            self._copy.close()
