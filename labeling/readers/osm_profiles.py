"""Who may travel an OpenStreetMap way, in which directions, and how fast. See docs/guide/reading.md."""

import functools
import re
from collections.abc import Mapping
from typing import NamedTuple

_CAR_SPEEDS = {
    **{"motorway": 110, "trunk": 85, "primary": 65, "secondary": 55, "tertiary": 40},
    **{"motorway_link": 50, "trunk_link": 40, "primary_link": 30, "secondary_link": 25},
    **{"tertiary_link": 20, "unclassified": 30, "residential": 25, "road": 25},
    **{"service": 15, "living_street": 10},
}
_STREETS = {name for name in _CAR_SPEEDS if not name.startswith("motorway")}
_PATHS = {"track", "path", "cycleway", "footway", "pedestrian", "bridleway", "steps", "corridor"}
_WAYS = {*_CAR_SPEEDS, *_PATHS, "platform", "busway"}
_OPEN = {  # the values of an access tag that allow travel
    *("yes", "true", "1", "designated", "official", "public", "permissive"),
    *("destination", "customers", "dismount", "discouraged", "unknown"),
}
_FORWARD = {"yes", "true", "1"}  # this and the next two are values of `oneway`
_BACKWARD = {"-1", "reverse"}
_TWO_WAY = {"no", "false", "0", "alternating"}
_SPEED = re.compile(r"(?:\w+:(?:zone:?)?)?(\d{1,3}(?:[.,]\d+)?) ?(mph|knots|km/?h|kph)?")
_UNITS = {"mph": 1.609344, "knots": 1.852}
_NAMED_SPEEDS = {
    "walk": 7,
    "living_street": 10,
    "urban": 50,
    "rural": 90,
    "motorway": 130,
    "none": 130,
}


class Profile(NamedTuple):
    """The rules for one means of travel: car, bike or foot."""

    modes: tuple[str, ...]  # its access keys, the most specific first
    speeds: Mapping[str, float]  # the usual km/h on each class of highway that it uses by default
    slowest: float  # the km/h on any other class, where the tags allow it
    fastest: float  # the most km/h, whatever the speed limit

    def speeds_on(self, tags: Mapping[str, str]) -> tuple[float, float]:
        """Return the speeds along a way and against it, in km/h, with 0 for a closed direction."""
        highway, walking = tags.get("highway"), self.modes[0] == "foot"
        own = next((tags[mode] for mode in self.modes if mode in tags and mode != "vehicle"), "")
        if highway not in _WAYS or (highway not in self.speeds and not _is_open(own)):
            return 0, 0
        if tags.get("area") == "yes" and self.modes[0] == "motorcar":
            return 0, 0
        if tags.get("motorroad") == "yes" and self.modes[0] != "motorcar" and not _is_open(own):
            return 0, 0
        usual = self.speeds.get(highway, self.slowest)

        def speed(side: str, allowed: bool) -> float:
            keys = [key for mode in (*self.modes, "access") for key in (f"{mode}:{side}", mode)]
            if not allowed or not _is_open(next((tags[key] for key in keys if key in tags), "yes")):
                return 0
            maxspeed = tags.get(f"maxspeed:{side}") or tags.get("maxspeed", "")
            limit = None if walking else _limit(maxspeed)
            return min(limit or usual, self.fastest)

        forward, backward = self._directions(tags)
        return speed("forward", forward), speed("backward", backward)

    def _directions(self, tags: Mapping[str, str]) -> tuple[bool, bool]:
        """Return whether the one-way rules allow travel along the way, and whether against it."""
        rule = next((tags[key] for mode in self.modes if (key := f"oneway:{mode}") in tags), None)
        if rule is None and self.modes[0] == "foot":
            return True, True
        if rule is None and self.modes[0] == "bicycle":
            lanes = (tags.get(f"cycleway{side}", "") for side in ("", ":left", ":right"))
            rule = "no" if any(lane.startswith("opposite") for lane in lanes) else None
        rule = (rule or tags.get("oneway", "")).strip().lower()
        if rule == "reversible":
            return False, False
        if rule in _FORWARD | _BACKWARD | _TWO_WAY:
            return rule not in _BACKWARD, rule not in _FORWARD
        is_roundabout = tags.get("junction") in ("roundabout", "circular")
        return True, not (is_roundabout or tags["highway"] == "motorway")


PROFILES = {
    "car": Profile(("motorcar", "motor_vehicle", "vehicle"), _CAR_SPEEDS, 10, 200),
    "bike": Profile(
        ("bicycle", "vehicle"), dict.fromkeys(_STREETS | {"track", "path", "cycleway"}, 15), 10, 15
    ),
    "foot": Profile(("foot",), dict.fromkeys(_STREETS | _PATHS | {"platform"}, 5), 5, 5),
}


@functools.lru_cache(maxsize=1024)
def _is_open(access: str) -> bool:
    return any(value.strip() in _OPEN for value in access.lower().split(";"))


@functools.lru_cache(maxsize=1024)
def _limit(maxspeed: str) -> float | None:
    """Return the lowest speed limit in a `maxspeed` tag, in km/h, or None if none can be read."""
    limits = []
    for value in re.split("[;|]", maxspeed.lower()):
        if match := _SPEED.fullmatch(value.strip()):
            limits.append(float(match[1].replace(",", ".")) * _UNITS.get(match[2], 1))
        else:
            limits.append(_NAMED_SPEEDS.get(value.strip().rpartition(":")[2], 0))
    return min(filter(None, limits), default=None)
