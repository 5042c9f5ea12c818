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
_SPARE_NUMBERS = 16  # that may be read past a tile before its damage is noticed
_POINTS_A_CALL = 1 << 13
_ROUNDING = 1e-6  # of a step of the grid: a place this near to a vertex is at the vertex
_FIELDS = {"root": int, "height": int, "scale": float, "exact": bool, "shift": int, "origin": int}
_LOW, _HIGH, _FLAGS, _POINTS, _FIRST_POINT, _CODES, _NODES, _COLUMNS = range(8)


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

    numbers: np.ndarray
    vertices: np.ndarray  # int64[n, 3]: the key, x and y
    streets: np.ndarray  # int64[n, _COLUMNS]; the last three columns are indices of `numbers`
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
        data = np.frombuffer(file.named_array(layout.ARRAY), np.uint8)
        period = 360 * self._scale if file.directory.get("geographic") else 0.0
        grain = _ROUNDING if is_exact else 1.0
        self._tree = _Tree(data, root, height, shift, origin, 1 + file.has_along, period, grain)

    def nearest(self, points: np.ndarray, largest_component: bool, threads: int) -> np.ndarray:
        """Return the `PLACE` that is nearest to each of `points`, but without its offset."""
        places, on_grid = np.zeros(len(points), PLACE), np.ascontiguousarray(points * self._scale)
        skipped = layout.IS_ASIDE if largest_component else 0

        def search(first: int) -> None:
            part = slice(first, first + _POINTS_A_CALL)
            if not _locate(self._tree, on_grid[part], skipped, _new_room(self._tree), places[part]):
                raise self._misfit

        for_each(search, range(0, len(points), _POINTS_A_CALL), threads)
        places["point"] /= self._scale
        return places

    def line_of(self, street: int) -> np.ndarray:
        """Return all points of a street, from its low end."""
        points = np.empty((_trace(self._tree, street, _new_room(self._tree), np.empty((0, 2))), 2))
        _trace(self._tree, street, _new_room(self._tree), points)
        return points / self._scale


def _new_room(tree: _Tree) -> _Room:
    most = layout.MOST_CHILDREN * (_MOST_HEIGHT + 1)
    tile = (
        np.empty((2 * layout.MOST_STREETS, 3), np.int64),
        np.empty((layout.MOST_STREETS, _COLUMNS), np.int64),
    )
    numbers = np.zeros(min(tree.data.size, LENGTH_MASK) + _SPARE_NUMBERS, np.int64)
    return _Room(
        numbers, *tile, np.empty((most, 2), np.int64), np.empty(most), np.empty(4, np.float32)
    )


@inlined
def _read_numbers(data: np.ndarray, location: int, numbers: np.ndarray) -> int:
    """Decode all numbers of the tile at `location`, and count them. No branch depends on a byte."""
    start, count, number, shift = location >> LENGTH_BITS, np.uint64(0), 0, 0
    for place in range(np.uint64(start), np.uint64(start + (location & LENGTH_MASK))):
        byte = wide(data[place])
        numbers[count] = number = number | (byte & 127) << (shift & 63)
        goes_on = -(byte >> 7)
        count, number, shift = count + np.uint64(goes_on + 1), number & goes_on, shift + 7 & goes_on
    return wide(count)


@inlined
def _signed(numbers: np.ndarray, place: int) -> int:
    number = numbers[np.uint64(place)]
    return shift_right(number, 1) ^ -(number & 1)


@helper
def _read_tile(tree: _Tree, location: int, room: _Room) -> int:
    """Read the tile at `location` into `room`, and return its number of streets, or −1 for damage."""
    numbers, vertices = room.numbers, room.vertices
    end = _read_numbers(tree.data, location, numbers)
    count, streets, place = numbers[0], numbers[1], 2
    if not (0 < count <= len(vertices) and 0 < streets <= len(room.streets) and 3 * count < end):
        return -1
    key = x = y = low = 0
    for vertex in range(np.uint64(count)):
        key, x = key + _signed(numbers, place), x + _signed(numbers, place + 1)
        y, place = y + _signed(numbers, place + 2), place + 3
        vertices[vertex, 0], vertices[vertex, 1], vertices[vertex, 2] = key, x, y
    for street in range(np.uint64(streets)):
        row, flags, span = (
            room.streets[street],
            numbers[np.uint64(place)],
            numbers[np.uint64(place + 1)],
        )
        low += shift_right(flags, layout.FLAG_BITS)
        row[_LOW], row[_HIGH], row[_FLAGS], row[_CODES] = low, low + span, flags, place + 2
        place += 2 + (tree.quantities << (flags & layout.TWO_WEIGHTS))
        points = numbers[np.uint64(place)] if flags & layout.HAS_POINTS else 0
        row[_POINTS], row[_FIRST_POINT] = points, place + 1
        row[_NODES] = place = place + 2 * points + (flags & layout.HAS_POINTS != 0)
        place += 4 * (flags & layout.HAS_NODES != 0)
        if not (
            (0 <= low < count) & (0 <= span < count - low) & (0 <= points < end) & (place <= end)
        ):
            return -1
    return streets


@inlined
def _next_point(
    room: _Room, street: int, index: int, before: tuple[int, int, int]
) -> tuple[int, int, int]:
    """Return x and y of a street's point `index` and the next place, given those of the one `before`."""
    row = room.streets[np.uint64(street)]
    if 0 < index <= row[_POINTS]:
        across, up = _signed(room.numbers, before[2]), _signed(room.numbers, before[2] + 1)
        return before[0] + across, before[1] + up, before[2] + 2
    vertex = np.uint64(row[_HIGH] if index else row[_LOW])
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
    one = _next_point(room, street, 0, (0, 0, 0))
    for index in range(1, row[_POINTS] + 2):
        other = _next_point(room, street, index, one)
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
            place["nodes"][end, own] = room.numbers[row[_NODES] + 2 * end + own] if has_node else 0
        for own in range(tree.quantities):
            code = room.numbers[
                row[_CODES] + (end & row[_FLAGS] & layout.TWO_WEIGHTS) * tree.quantities + own
            ]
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
                not 0 <= start <= tree.data.size - (location & LENGTH_MASK)
                or visits > tree.data.size
            ):
                return False
            if height:
                top = _push_children(tree, view, location, height, room, top, best)
                continue
            count, found, segment = _read_tile(tree, location, room), -1, 0
            if count < 0:
                return False
            for street in range(count):
                one = _next_point(room, street, 0, (0, 0, 0))
                is_skipped = room.streets[street, _FLAGS] & skipped
                for index in range(1, 0 if is_skipped else room.streets[street, _POINTS] + 2):
                    other = _next_point(room, street, index, one)
                    nearness, one = _foot(view, one, other)[0], other
                    if nearness < best:
                        best, found, segment = nearness, street, index
            if found >= 0:
                _describe(tree, view, room, found, segment, places[point])
                number = location << layout.STREET_BITS | found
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
        point = _next_point(room, street, index, point)
        points[index, 0], points[index, 1] = point[0], point[1]
    return room.streets[street, _POINTS] + 2
