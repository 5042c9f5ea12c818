"""Sizes as people read them, and the guard against work that cannot fit in memory."""

from labeling.errors import LabelingError
from labeling.limits import memory_bytes

_SURELY_THERE = 1 << 26  # bytes
_USABLE = 0.75  # of the memory


def in_units(size: float) -> str:
    """A number of bytes, in the largest decimal unit that it fills.

    >>> in_units(1_250_000)
    '1.2 MB'
    """
    for power, unit in ((4, "TB"), (3, "GB"), (2, "MB"), (1, "kB")):
        if size >= 1000**power:
            return f"{size / 1000**power:,.1f} {unit}"
    return f"{size:.0f} bytes"


def require_memory(needed: float, what: str, advice: str) -> None:
    """Refuse `what` if it needs more bytes than the memory has."""
    if needed > _SURELY_THERE and needed > (limit := _USABLE * memory_bytes()):
        raise LabelingError(
            f"{what} would need about {in_units(needed)} of memory, over the limit of "
            f"{in_units(limit)} here: {advice}"
        )
