"""Memory that a large job reserves on its actor's node, so that Ray puts nothing else into it."""

from typing import Any, NamedTuple

from ray._private.state import available_resources_per_node
from ray.util.placement_group import placement_group, remove_placement_group

_GRANT_SECONDS = 3  # Ray grants in milliseconds what is free


class Reservation(NamedTuple):
    """Memory that Ray has granted."""

    group: Any
    bytes: int

    def release(self) -> None:
        """Give it back."""
        remove_placement_group(self.group)


def reserve(node: str, size: int) -> Reservation | None:
    """Reserve `size` bytes on `node`, or return None if Ray does not grant them soon.

    What looked free may have gone to another actor since, and would then never come free.
    """
    selector = [{"ray.io/node-id": node}]
    reservation = Reservation(
        placement_group([{"memory": size}], bundle_label_selector=selector), size
    )
    granted = False
    try:
        granted = any(reservation.group.wait(0.25) for _ in range(4 * _GRANT_SECONDS))
    finally:
        if not granted:
            reservation.release()
    return reservation if granted else None


def free_memory() -> dict[str, int]:
    """The bytes that each node has not promised to anyone, as Ray knew them a moment ago."""
    free = available_resources_per_node()
    return {node: int(resources.get("memory", 0)) for node, resources in free.items()}
