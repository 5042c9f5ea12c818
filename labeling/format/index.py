"""Single labels from a label file, each by one read of the index and one of the label."""

import operator
import struct
from typing import Any

from labeling.errors import DamagedError, LabelingError
from labeling.format import layout
from labeling.format.container import Container
from labeling.format.envelope import wrap

_SLOT = struct.Struct("<qq")


def key_of(file: Container, vertex: Any) -> int:
    """Return the 64-bit key of `vertex` in the index. An id of the wrong kind is refused."""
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
    """Return the error for an id that is not in the file. It says what ids the file has."""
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
    """Return the label of `vertex`, after checking its record against the record's own checksum."""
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
    body = record[: -layout.RECORD_CHECKSUM_BYTES]
    checksum = record[-layout.RECORD_CHECKSUM_BYTES :]
    header = file.header
    if layout.record_checksum(header["checksum_seed"], key, body).to_bytes(4, "little") != checksum:
        raise file.damaged(f"the label of vertex {vertex!r} does not match its checksum")
    return wrap(header["scheme"], header["build_id"], header["parameters"], body)


def _locate(file: Container, key: int) -> int:
    """Return the location of the record with this key, or 0 if the index does not have it."""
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
    first, last = 16 * home, 16 * (home + file.directory["reach"])
    for held, location in _SLOT.iter_unpack(file.part_of_array(index, first, last + 16)):
        if held == key and location:
            return location
    # A damaged slot looks like a missing vertex, so the pages are checked before that is reported.
    file.check_range(layout.array_offset(index, first), layout.array_offset(index, last) + 16)
    return 0
