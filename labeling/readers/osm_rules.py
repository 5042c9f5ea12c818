"""Who may travel an OpenStreetMap way, in which directions, and how fast. See docs/guide/profiles.md."""

import functools
import math
from collections.abc import Mapping
from typing import NamedTuple

from labeling.readers.osm_limits import Limits, seconds_in, size_in
from labeling.readers.osm_profiles import Profile

_ROADS = ("motorway", "trunk", "primary", "secondary", "tertiary")
_WAYS = {  # the classes of highway that a tag such as `bicycle=yes` can open
    *(*_ROADS, *(f"{road}_link" for road in _ROADS)),
    *("unclassified", "residential", "road", "service", "living_street", "platform", "busway"),
    *("track", "path", "cycleway", "footway", "pedestrian", "bridleway", "steps", "corridor"),
}
_OPEN = {  # the values of an access tag that allow travel
    *("yes", "true", "1", "designated", "official", "public", "permissive"),
    *("destination", "customers", "dismount", "discouraged", "unknown"),
}
_LOCAL = ("destination", "customers")  # those of them that keep through traffic out
_FORWARD = {"yes", "true", "1"}  # this and the next two are values of `oneway`
_BACKWARD = {"-1", "reverse"}
_TWO_WAY = {"no", "false", "0", "alternating"}
_SIDES = ("forward", "backward")
_FERRIES = ("ferry", "shuttle_train")  # values of `route`


class Passage(NamedTuple):
    """The speeds along a way and against it, with 0 for a direction that may not be used.

    A direction that a cap has closed has a negative speed. Its edges stay in the graph, as closed ones.
    """

    forward: float = 0
    backward: float = 0
    seconds: float = 0  # the duration of a whole ferry crossing, if that is known
    may_stop: bool = True  # whether a trip may start or end on it
    is_local: bool = False  # whether it is closed to through traffic


SECONDS, MAY_STOP, IS_LOCAL = range(2, 5)  # the columns of those fields


class Rules:
    """Applies a profile to the tags of ways and of nodes."""

    def __init__(self, profile: Profile) -> None:
        self.profile, self._limits = profile, Limits(profile)
        self._own_keys = [mode for mode in profile.modes if mode != "vehicle"]
        self._access_keys = {
            side: [key for mode in (*profile.modes, "access") for key in (f"{mode}:{side}", mode)]
            for side in _SIDES
        }
        self._node_access_keys = (*profile.modes, "access")
        self.node_keys = (
            "barrier",
            *self._node_access_keys,
            *profile.delays,
        )  # that matter on nodes

    def passage(self, tags: Mapping[str, str]) -> Passage:
        """Return how a way can be travelled."""
        profile = self.profile
        is_ferry = bool(profile.ferry_speed) and tags.get("route") in _FERRIES
        usual, is_pushed = (profile.ferry_speed, False) if is_ferry else self._usual_speed(tags)
        if not usual or (is_ferry and self._is_for_passengers(tags)):
            return Passage()
        caps = [
            own.get(tags[key], own.get("other", math.inf))
            for key, own in profile.caps.items()
            if key in tags
        ]
        caps += [0] * self._is_too_large(tags)
        fastest, speeds, is_local = min((profile.fastest, *caps)), [], False
        for side, allowed in zip(_SIDES, self._directions(tags), strict=True):
            access = next((tags[key] for key in self._access_keys[side] if key in tags), "yes")
            is_local |= allowed and access in _LOCAL
            has_limit = profile.heeds_signs and not (is_ferry or is_pushed)
            speed = has_limit and self._limits.on(tags, side) * profile.share_of_limit
            speeds.append(
                (min(speed or usual, fastest) or -1) if allowed and _is_open(access) else 0
            )
        seconds = seconds_in(tags.get("duration", "")) if is_ferry else 0
        may_stop = not is_ferry and tags.get("tunnel", "no") in ("no", "building_passage")
        return Passage(speeds[0], speeds[1], seconds, may_stop, is_local)

    def is_barrier(self, tags: Mapping[str, str]) -> bool:
        """Whether a node cannot be passed. An access tag decides before the kind of barrier does."""
        if "barrier" in tags and self._is_too_large(tags):
            return True
        if access := next((tags[key] for key in self._node_access_keys if key in tags), ""):
            return not _is_open(access)
        kind, passes = tags.get("barrier", "no"), self.profile.barriers
        is_lowered = tags.get("bollard") == "rising" or (
            kind == "kerb"
            and (tags.get("kerb") in ("lowered", "flush") or tags.get("highway") == "crossing")
        )
        return not (kind == "no" or is_lowered or passes.get(kind, passes.get("other", True)))

    def _is_for_passengers(self, tags: Mapping[str, str]) -> bool:
        """Whether a ferry's tags name walkers or bicycles, and say nothing of this motor vehicle."""
        names_others = "foot" in tags or "bicycle" in tags
        names_it = any(key in tags for key in self._node_access_keys)
        return self.profile.motorised and names_others and not names_it

    def _is_too_large(self, tags: Mapping[str, str]) -> bool:
        """Whether the vehicle passes a limit on its size or its weight."""
        return any(
            size_in(tags[key]) < size for key, size in self.profile.sizes.items() if key in tags
        )

    def delays_at(self, tags: Mapping[str, str]) -> tuple[float, float]:
        """Return the seconds that are lost at a node by those who go along its way, and against it."""
        tables = self.profile.delays.items()
        delay = max((own.get(tags[key], 0) for key, own in tables if key in tags), default=0)
        if "barrier" in tags and any(key in tags for key in self._node_access_keys):
            delay = 0  # a gate that is tagged as open to this vehicle is taken to stand open
        direction = tags.get("traffic_signals:direction") or tags.get("direction")
        return delay * (direction != "backward"), delay * (direction != "forward")

    def _usual_speed(self, tags: Mapping[str, str]) -> tuple[float, bool]:
        """Return the speed on a way's class of highway, or 0, and whether the vehicle is pushed."""
        profile, highway = self.profile, tags.get("highway", "")
        is_invited = _is_open(next((tags[key] for key in self._own_keys if key in tags), ""))
        if profile.motorised and tags.get("area") == "yes":
            return 0, False
        if not (profile.motorised or is_invited) and tags.get("motorroad") == "yes":
            return 0, False
        if highway in profile.speeds:
            return profile.speeds[highway], False
        if is_invited and highway in _WAYS:
            return profile.other_speed, False
        return profile.pushing.get(highway, 0) * _is_open(tags.get("foot", "yes")), True

    def _directions(self, tags: Mapping[str, str]) -> tuple[bool, bool]:
        """Return whether the one-way rules allow travel along the way, and whether against it."""
        profile = self.profile
        rule = next(
            (tags[key] for mode in profile.modes if (key := f"oneway:{mode}") in tags), None
        )
        if rule is None and not profile.heeds_signs:
            return True, True
        if rule is None and any(
            _is_contraflow(key, tags) for key in profile.contraflow if key in tags
        ):
            rule = "no"
        rule = (rule or tags.get("oneway", "")).strip().lower()
        if rule == "reversible":
            return False, False
        if rule in _FORWARD | _BACKWARD | _TWO_WAY:
            return rule not in _BACKWARD, rule not in _FORWARD
        is_roundabout = tags.get("junction") in ("roundabout", "circular")
        return True, not (is_roundabout or tags.get("highway") == "motorway")


def _is_contraflow(key: str, tags: Mapping[str, str]) -> bool:
    """Whether the tag `key` gives a one-way street a lane in the other direction."""
    if not key.endswith(":oneway"):
        return tags[key].startswith("opposite")
    lane = tags.get(key.removesuffix(":oneway")) or tags.get("cycleway:both")
    against = "yes" if tags.get("oneway") in _BACKWARD else "-1"
    return tags[key] in ("no", against) and lane not in ("no", "separate")


@functools.lru_cache(maxsize=1024)
def _is_open(access: str) -> bool:
    return any(value.strip() in _OPEN for value in access.lower().split(";"))
