"""Single labels from a label file, each by one read of the index and one of the label."""

import operator
import os
import struct
from typing import Any

from labeling.client import file_format as layout
from labeling.client.container import Container, Fetching
from labeling.client.envelope import wrap
from labeling.errors import DamagedError, LabelingError, ReplacedError

_SLOT = struct.Struct("<qq")
_DEFAULTS = Fetching()


class LabelFile:
    """A label file on disk or on a static web host, opened for fetching one label at a time.

    For a URL, a request may take `timeout` seconds and is repeated up to `retries` times, and up to
    `cache_bytes` of what was fetched are kept. If the host replaces the file, or one on disk is
    overwritten, one call raises an error, and later ones read the new file.
    """

    def __init__(
        self,
        path_or_url: str | os.PathLike[str],
        *,
        timeout: float = _DEFAULTS.timeout,
        retries: int = _DEFAULTS.retries,
        cache_bytes: int = _DEFAULTS.cache_bytes,
    ) -> None:
        counts = all(isinstance(count, int) and count >= 0 for count in (retries, cache_bytes))
        if not (counts and isinstance(timeout, int | float) and 0 < timeout < 1e9):
            raise LabelingError(
                "timeout must be a positive number of seconds, and retries and cache_bytes whole "
                f"numbers from 0, not {timeout!r}, {retries!r} and {cache_bytes!r}"
            )
        self._source = path_or_url, Fetching(timeout, retries, cache_bytes)
        self._file = Container(*self._source)

    def label(self, vertex: int | str) -> bytes:
        """The label of `vertex`: one msgpack value."""
        try:
            return fetch_label(self._file, vertex)
        except ReplacedError:
            self._file = Container(*self._source)
            raise

    def __repr__(self) -> str:
        return f"<LabelFile: {self._file.name}>"


def key_of(file: Container, vertex: Any) -> int:
    """The 64-bit key of `vertex` in the index."""
    if file.header["string_ids"]:
        if isinstance(vertex, str):
            return layout.name_key(vertex)
    elif isinstance(vertex, float):
        if vertex.is_integer() and abs(vertex) < 2**53:
            return int(vertex)
    elif hasattr(vertex, "__index__") and not isinstance(vertex, bool):
        try:
            key = operator.index(vertex)
        except TypeError:
            raise unknown_vertex(file, vertex) from None
        if -(2**63) <= key < 2**63:
            return key
    raise unknown_vertex(file, vertex)


def unknown_vertex(file: Container, vertex: Any) -> LabelingError:
    """The error for an id that the file does not hold, with what it does hold."""
    first, count = file.directory["first_id"], file.header["vertices"]
    if not count:
        held = "it has no vertices"
    elif file.header["string_ids"]:
        held = "its ids are strings"
    elif not file.ids_are_a_range:
        held = "its ids are integers"
    else:
        held = f"its ids are the integers {first} to {first + count - 1}"
    return LabelingError(f"vertex {vertex!r} is not in {file.name} ({held})")


def fetch_label(file: Container, vertex: Any) -> bytes:
    """The label of `vertex`, checked against its own checksum."""
    if file.is_central:
        raise LabelingError(
            f"{file.name} holds a {file.header['scheme']!r} index, which has no labels and answers "
            "only as a whole (labeling.load, `labeling query`). For labels, build with the scheme "
            f"{'bottleneck' if file.header['scheme'] == 'compact-leg' else 'distance'!r}"
        )
    file.check_unchanged()
    try:
        return _fetch_label(file, vertex)
    except DamagedError:
        file.check_not_replaced()
        raise


def _fetch_label(file: Container, vertex: Any) -> bytes:
    key = key_of(file, vertex)
    location = _locate(file, key)
    if not location:
        raise unknown_vertex(file, vertex)
    start = location >> layout.LENGTH_BITS
    record = file.data[start : start + (location & layout.LENGTH_MASK)]
    body, checksum = (
        record[: -layout.RECORD_CHECKSUM_BYTES],
        record[-layout.RECORD_CHECKSUM_BYTES :],
    )
    header = file.header
    if layout.record_checksum(header["checksum_seed"], key, body).to_bytes(4, "little") != checksum:
        raise file.damaged(f"the label of vertex {vertex!r} does not match its checksum")
    return wrap(header["scheme"], header["build_id"], header["parameters"], body)


def _locate(file: Container, key: int) -> int:
    index, homes = file.directory["index"], file.directory["homes"]
    if not homes:
        slot = key - file.directory["first_id"]
        if not 0 <= slot < file.slots:
            return 0
        place = layout.array_offset(index, 8 * slot)
        if location := int.from_bytes(file.data[place : place + 8], "little"):
            return location
        raise file.damaged(f"its index has lost vertex {key}")
    home = layout.home_slot(key, homes)
    slots = range(home, home + file.directory["reach"] + 1)
    for held, location in _SLOT.iter_unpack(file.part_of_array(index, 16 * home, 16 * slots.stop)):
        if held == key and location:
            return location
    # A damaged slot looks like a missing vertex.
    file.check_range(
        layout.array_offset(index, 16 * slots[0]), layout.array_offset(index, 16 * slots[-1]) + 16
    )
    return 0


def summary_of(file: Container) -> dict[str, Any]:
    """The facts about a build that a user may want, as JSON types."""
    header, size = file.header, len(file.data)
    named = ["scheme", "epsilon", "method", "directed", "vertices", "edges", "pieces"]
    if file.is_central:
        named = [name for name in (*named, "max_failures") if name in header]
    return {
        "format_version": header["version"],
        **{name: header.get(name) for name in named},
        **({"widest": True} if header.get("widest") else {}),
        "ids": "strings" if header["string_ids"] else "integers",
        "zones": header.get("zones", 0),
        "coordinates": None
        if "coordinates" not in file.arrays
        else ("x, y", "longitude, latitude")[bool(file.directory.get("geographic"))],
        "routes": "head" in file.arrays,
        "build_id": header["build_id"].hex(),
        "bytes": size,
        "bytes_per_vertex": size / max(header["vertices"], 1),
        "counts": header.get("counts", {}),
    }
