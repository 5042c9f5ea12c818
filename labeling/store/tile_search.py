"""Finds the nearest street to a point, in the spatial index of `labeling.format.places`.

Distances are measured on the index's grid. For longitudes and latitudes, x is shrunk by the cosine of
the point's latitude. Every read is kept within the index, whatever its bytes say.
"""

import math
from typing import NamedTuple

import numpy as np

from labeling._support.compiled import helper, inlined, kernel
from labeling._support.compiled.machine import (
    float_of,
    load_word,
    shift_right,
    trailing_zeros,
    wide,
)
from labeling._support.threads import for_each
from labeling.errors import LabelingError
from labeling.format import places as layout
from labeling.format.container import Container
from labeling.format.layout import LENGTH_BITS, LENGTH_MASK

PLACE = np.dtype(
    [
        ("street", np.int64),  # `NO_STREET` for a place that is exactly at a vertex
        ("fraction", np.float64),  # of the street's length, from its low end
        ("keys", np.int64, 2),  # of its two ends
        ("weights", np.float64, (2, 2)),  # by direction and quantity
        ("nodes", np.int64, (2, 2)),  # by end and side: a stored location, or 0 for the end's own
        ("point", np.float64, 2),
        ("offset", np.float64),
        ("is_aside", np.int64),
    ]
)

_MOST_HEIGHT = 12
_HIGH_BITS = 0x8080808080808080 - 2**64
_POINTS_A_CALL = 1 << 13
_ROUNDING = 1e-6  # of a step of the grid: a place this near to a vertex is at the vertex
_FIELDS = {"root": int, "height": int, "scale": float, "exact": bool, "shift": int, "origin": int}
_LOW, _HIGH, _FLAGS, _POINTS, _FIRST_POINT, _CODES, _NODES, _COLUMNS = 0, 1, 2, 3, 4, 5, 9, 13


class _Tree(NamedTuple):
    data: np.ndarray  # uint8
    root: int
    height: int
    shift: int
    origin: int
    quantities: int
    period: float  # 360 degrees on the grid, or 0 on a plane
    grain: float  # a place this near to a vertex is at the vertex


class _Room(NamedTuple):
    """The tile that was read last, and the records that are still to be visited."""

    vertices: np.ndarray  # int64[n, 3]: the key, x and y
    streets: np.ndarray  # int64[n, _COLUMNS]
    waiting: np.ndarray  # int64[n, 2]: a record's location and height
    nearness: np.ndarray  # the square of the distance to each one's box
    box: np.ndarray  # float32[4]


class _View(NamedTuple):
    """The point whose street is sought, and the factor for differences in x."""

    x: float
    y: float
    shrink: float
    period: float


class StreetIndex:
    """The spatial index of one file."""

    def __init__(self, file: Container) -> None:
        if layout.ARRAY not in file.arrays:
            raise LabelingError(
                f"{file.name} has no index of its edges, so points can only be moved to vertices "
                "(--snap vertex, Oracle.snap): build it again from a graph with coordinates, and if "
                "that is a large mesh or grid, with --routes (routes=True)"
            )
        self._misfit = file.damaged("the parts of its index of edges do not fit together")
        fields = file.directory.get(layout.ARRAY)
        if type(fields) is not dict or any(
            type(fields.get(n)) is not t for n, t in _FIELDS.items()
        ):
            raise self._misfit
        root, height, self._scale, is_exact, shift, origin = (fields[name] for name in _FIELDS)
        is_sound = 0 <= height <= _MOST_HEIGHT and 0 <= shift <= 52 and 0 < self._scale < math.inf
        if not (is_sound and 0 <= root < 2**63 and abs(origin) < 2**63):
            raise self._misfit
        data = np.frombuffer(file.named_array(layout.ARRAY) + bytes(layout.CHILD_BYTES), np.uint8)
        period = 360 * self._scale if file.directory.get("geographic") else 0.0
        grain = _ROUNDING if is_exact else 1.0
        self._tree = _Tree(data, root, height, shift, origin, 1 + file.has_along, period, grain)

    def nearest(self, points: np.ndarray, largest_component: bool, threads: int) -> np.ndarray:
        """Return the `PLACE` that is nearest to each of `points`, but without its offset."""
        places, on_grid = np.zeros(len(points), PLACE), np.ascontiguousarray(points * self._scale)
        skipped = layout.IS_ASIDE if largest_component else 0

        def search(first: int) -> None:
            part = slice(first, first + _POINTS_A_CALL)
            if not _locate(self._tree, on_grid[part], skipped, _new_room(), places[part]):
                raise self._misfit

        for_each(search, range(0, len(points), _POINTS_A_CALL), threads)
        places["point"] /= self._scale
        return places

    def line_of(self, street: int) -> np.ndarray:
        """Return all points of a street, from its low end."""
        points = np.empty((_trace(self._tree, street, _new_room(), np.empty((0, 2))), 2))
        _trace(self._tree, street, _new_room(), points)
        return points / self._scale


def _new_room() -> _Room:
    most = layout.MOST_CHILDREN * (_MOST_HEIGHT + 1)
    tile = (
        np.empty((2 * layout.MOST_STREETS, 3), np.int64),
        np.empty((layout.MOST_STREETS, _COLUMNS), np.int64),
    )
    return _Room(*tile, np.empty((most, 2), np.int64), np.empty(most), np.empty(4, np.float32))


@inlined
def _number(data: np.ndarray, place: int) -> tuple[int, int]:
    """Return the unsigned number at `place`, and the place after it. The data ends in zeros."""
    word = load_word(wide(data.ctypes.data) + place)
    last = ~word & _HIGH_BITS
    if last:
        # Most numbers end within one word, and are then gathered without a branch on their length.
        word &= (last ^ last - 1) & ~_HIGH_BITS
        word = word & 0x007F007F007F007F | (word & 0x7F007F007F007F00) >> 1
        word = word & 0x00003FFF00003FFF | (word & 0x3FFF00003FFF0000) >> 2
        following = place + (trailing_zeros(last) >> 3) + 1
        return word & 0xFFFFFFF | (word >> 32) << 28, min(following, data.size - 8)
    number = shift = 0
    while True:
        byte = wide(data[np.uint64(place)])
        number, place = number | (byte & 127) << (shift & 63), min(place + 1, data.size - 8)
        if byte < 128:
            return number, place
        shift += 7


@inlined
def _signed(data: np.ndarray, place: int) -> tuple[int, int]:
    number, place = _number(data, place)
    return shift_right(number, 1) ^ -(number & 1), place


@helper
def _read_tile(tree: _Tree, place: int, room: _Room) -> int:
    """Read the tile at `place` into `room`, and return its number of streets, or −1 for damage."""
    data, vertices = tree.data, room.vertices
    count, place = _number(data, place)
    streets, place = _number(data, place)
    if not (0 < count <= len(vertices) and 0 < streets <= len(room.streets)):
        return -1
    key = x = y = low = 0
    for vertex in range(count):
        step, place = _signed(data, place)
        across, place = _signed(data, place)
        up, place = _signed(data, place)
        key, x, y = key + step, x + across, y + up
        vertices[vertex, 0], vertices[vertex, 1], vertices[vertex, 2] = key, x, y
    for street in range(streets):
        row = room.streets[street]
        flags, place = _number(data, place)
        span, place = _number(data, place)
        low += shift_right(flags, layout.FLAG_BITS)
        row[_LOW], row[_HIGH], row[_FLAGS], row[_POINTS] = low, low + span, flags, 0
        for code in range(tree.quantities << (flags & layout.TWO_WEIGHTS)):
            row[_CODES + code], place = _number(data, place)
        if flags & layout.HAS_POINTS:
            row[_POINTS], place = _number(data, place)
        if not (0 <= low < count and 0 <= span < count - low and 0 <= row[_POINTS] < data.size):
            return -1
        row[_FIRST_POINT] = place
        for _ in range(2 * row[_POINTS]):
            place = _number(data, place)[1]
        for node in range(4 if flags & layout.HAS_NODES else 0):
            row[_NODES + node], place = _number(data, place)
    return streets


@inlined
def _next_point(
    tree: _Tree, room: _Room, street: int, index: int, before: tuple[int, int, int]
) -> tuple[int, int, int]:
    """Return x, y and the place in the data for the point `index` of a street, from those `before`."""
    row = room.streets[street]
    if 0 < index <= row[_POINTS]:
        across, place = _signed(tree.data, before[2])
        up, place = _signed(tree.data, place)
        return before[0] + across, before[1] + up, place
    vertex = row[_HIGH] if index else row[_LOW]
    return room.vertices[vertex, 1], room.vertices[vertex, 2], row[_FIRST_POINT]


@inlined
def _wrapped(view: _View, across: float) -> float:
    """Return a difference in x as the shorter way round the globe."""
    if abs(across) > view.period / 2 > 0:
        return across - view.period * np.floor(across / view.period + 0.5)
    return across


@inlined
def _foot(
    view: _View, one: tuple[int, int, int], other: tuple[int, int, int]
) -> tuple[float, float, float]:
    """Return the squares of a segment's distance and length, and the share of it before the foot."""
    x, y = _wrapped(view, view.x - one[0]) * view.shrink, view.y - one[1]
    across, up = _wrapped(view, float(other[0] - one[0])) * view.shrink, float(other[1] - one[1])
    square = across * across + up * up
    share = min(max((x * across + y * up) / square, 0.0), 1.0) if square else 0.0
    return (x - share * across) ** 2 + (y - share * up) ** 2, square, share


@inlined
def _push_children(
    tree: _Tree, view: _View, location: int, height: int, room: _Room, top: int, best: float
) -> int:
    """Stack a record's children that are nearer than `best`, the nearest last. Return the new size."""
    start, bottom, box = location >> LENGTH_BITS, top, room.box
    nearest, least = top, np.inf
    for child in range(min((location & LENGTH_MASK) // layout.CHILD_BYTES, layout.MOST_CHILDREN)):
        place = wide(tree.data.ctypes.data) + start + child * layout.CHILD_BYTES
        words = box.view(np.int64)
        words[0], words[1] = load_word(place), load_word(place + 8)
        middle, half = (float(box[0]) + float(box[2])) / 2, (float(box[2]) - float(box[0])) / 2
        across = max(abs(_wrapped(view, view.x - middle)) - half, 0.0) * view.shrink
        # A box that is over half the globe wide may hold a street that crosses the date line.
        across = 0.0 if 4 * half > view.period > 0 else across
        nearness = across**2 + max(box[1] - view.y, view.y - box[3], 0.0) ** 2
        room.nearness[top], room.waiting[top, 0] = nearness, load_word(place + 16)
        room.waiting[top, 1] = height - 1
        nearest, least = top if nearness < least else nearest, min(nearness, least)
        top += nearness < best
    if bottom <= nearest < top:
        near, waiting = room.nearness, room.waiting
        near[nearest], near[top - 1] = near[top - 1], near[nearest]
        waiting[nearest, 0], waiting[top - 1, 0] = waiting[top - 1, 0], waiting[nearest, 0]
    return top


@helper
def _describe(
    tree: _Tree, view: _View, room: _Room, street: int, segment: int, place: np.void
) -> None:
    """Fill in the place on one `segment` of a street of the tile in `room`, except its number."""
    row, before, total = room.streets[street], 0.0, 0.0
    one = _next_point(tree, room, street, 0, (0, 0, 0))
    for index in range(1, row[_POINTS] + 2):
        other = _next_point(tree, room, street, index, one)
        _, square, share = _foot(view, one, other)
        if index == segment:
            before = total + share * np.sqrt(square)
            place["point"][0] = one[0] + share * _wrapped(view, float(other[0] - one[0]))
            place["point"][1] = one[1] + share * (other[1] - one[1])
        one, total = other, total + np.sqrt(square)
    is_at_end, is_high = min(before, total - before) <= tree.grain, 2 * before > total
    place["fraction"], place["is_aside"] = (
        0.0 if is_at_end else before / total,
        row[_FLAGS] & layout.IS_ASIDE,
    )
    for end in range(2):
        vertex = room.vertices[row[_HIGH if (is_high if is_at_end else end == 1) else _LOW]]
        place["keys"][end] = vertex[0]
        if is_at_end:
            place["point"][end] = vertex[1 + end]
        for own in range(2):
            has_node = row[_FLAGS] & layout.HAS_NODES and not is_at_end
            place["nodes"][end, own] = row[_NODES + 2 * end + own] if has_node else 0
        for own in range(tree.quantities):
            code = row[_CODES + (end & row[_FLAGS] & layout.TWO_WEIGHTS) * tree.quantities + own]
            weight = abs(float_of(code + tree.origin << tree.shift))
            weight = np.inf if code == layout.CLOSED else 0.0 if code == layout.ZERO else weight
            place["weights"][end, own] = 0.0 if is_at_end else weight


@kernel
def _locate(tree: _Tree, points: np.ndarray, skipped: int, room: _Room, places: np.ndarray) -> bool:
    """Fill `places`, from streets with no flag in `skipped`. Return whether the index is sound."""
    for point in range(len(points)):
        x, y = points[point, 0], points[point, 1]
        shrink = max(np.cos(2 * np.pi * y / tree.period), 1e-9) if tree.period else 1.0
        view, best, top, visits = _View(x, y, shrink, tree.period), np.inf, 1, 0
        room.waiting[0, 0], room.waiting[0, 1], room.nearness[0] = tree.root, tree.height, 0.0
        while top:
            top, visits = top - 1, visits + 1
            location, height = room.waiting[top, 0], room.waiting[top, 1]
            start = location >> LENGTH_BITS
            if room.nearness[top] >= best:
                continue
            if (
                not 0 <= start < tree.data.size - 8 - (location & LENGTH_MASK)
                or visits > tree.data.size
            ):
                return False
            if height:
                top = _push_children(tree, view, location, height, room, top, best)
                continue
            count, found, segment = _read_tile(tree, start, room), -1, 0
            if count < 0:
                return False
            for street in range(count):
                one = _next_point(tree, room, street, 0, (0, 0, 0))
                is_skipped = room.streets[street, _FLAGS] & skipped
                for index in range(1, 0 if is_skipped else room.streets[street, _POINTS] + 2):
                    other = _next_point(tree, room, street, index, one)
                    nearness, one = _foot(view, one, other)[0], other
                    if nearness < best:
                        best, found, segment = nearness, street, index
            if found >= 0:
                _describe(tree, view, room, found, segment, places[point])
                number = start << layout.STREET_BITS | found
                places[point]["street"] = number if places[point]["fraction"] else layout.NO_STREET
        if best == np.inf:
            return False
    return True


@kernel
def _trace(tree: _Tree, number: int, room: _Room, points: np.ndarray) -> int:
    """Fill `points` with those of a street that `_locate` has found, and return how many it has."""
    _read_tile(tree, number >> layout.STREET_BITS, room)
    street, point = number & (1 << layout.STREET_BITS) - 1, (0, 0, 0)
    for index in range(len(points)):
        point = _next_point(tree, room, street, index, point)
        points[index, 0], points[index, 1] = point[0], point[1]
    return room.streets[street, _POINTS] + 2
