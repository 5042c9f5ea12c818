"""Memory that a large job reserves on its actor's node, so that Ray puts nothing else into it."""

from typing import Any, NamedTuple

from ray._private.state import available_resources_per_node
from ray.util.placement_group import placement_group, remove_placement_group

_GRANT_SECONDS = 3  # ample, as Ray grants free memory within milliseconds


class Reservation(NamedTuple):
    """Memory that Ray has granted."""

    group: Any
    bytes: int

    def release(self) -> None:
        """Return the memory to Ray."""
        remove_placement_group(self.group)


def reserve(node: str, size: int) -> Reservation | None:
    """Reserve `size` bytes on `node`, or return None if Ray does not grant them soon.

    The wait is limited because memory that looked free may since have gone to another actor, which
    would never release it.
    """
    group = placement_group([{"memory": size}], bundle_label_selector=[{"ray.io/node-id": node}])
    reservation = Reservation(group, size)
    granted = False
    try:
        granted = any(group.wait(0.25) for _ in range(4 * _GRANT_SECONDS))
    finally:
        if not granted:
            reservation.release()
    return reservation if granted else None


def free_memory() -> dict[str, int]:
    """Return the unreserved bytes of each node, as Ray knew them a moment ago."""
    free = available_resources_per_node()
    return {node: int(resources.get("memory", 0)) for node, resources in free.items()}
