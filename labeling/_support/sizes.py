"""Sizes as people read them, and the guard against work that cannot fit in memory."""

from typing import Any

from labeling._support.limits import memory_bytes
from labeling.errors import LabelingError

_SURELY_THERE = 1 << 26  # bytes; a need of at most this is never checked
_USABLE = 0.75  # the share of the memory that one task may need


def in_units(size: float) -> str:
    """Format a number of bytes in the largest decimal unit that it reaches.

    >>> in_units(1_250_000)
    '1.2 MB'
    """
    for power, unit in ((4, "TB"), (3, "GB"), (2, "MB"), (1, "kB")):
        if size >= 1000**power:
            return f"{size / 1000**power:,.1f} {unit}"
    return f"{size:.0f} bytes"


def require_memory(needed: float, what: str, advice: str) -> None:
    """Refuse the task `what`, with `advice`, if it needs more bytes than the usable memory has."""
    if needed > _SURELY_THERE and needed > (limit := _USABLE * memory_bytes()):
        raise LabelingError(
            f"{what} would need about {in_units(needed)} of memory, over the limit of "
            f"{in_units(limit)} here: {advice}"
        )


def count_of(values: Any) -> int:
    """Return the number of items in a list, tuple, range or array without reading them, or else 0."""
    if isinstance(values, range):
        return max(-((values.start - values.stop) // values.step), 0)
    size = len(values) if isinstance(values, list | tuple) else getattr(values, "size", 0)
    return size if type(size) is int else 0


def require_room(values: Any, what: str) -> None:
    """Refuse a sequence that is too long to copy. A range or a broadcast array can be any length."""
    if (count := count_of(values)) > _SURELY_THERE // 8:
        require_memory(8 * min(count, 2**63), f"copying {what}", "give fewer at a time")


def counted(number: int, noun: str, plural: str = "") -> str:
    """Return a number with its noun. The `plural` is needed only where it is not made with an s."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"
