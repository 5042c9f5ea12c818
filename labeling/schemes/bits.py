"""Writing bit fields from compiled code."""

from labeling.compiled import inlined
from labeling.compiled.machine import load_word, shift_right, store_word


@inlined
def put(start: int, bit: int, value: int, width: int) -> int:
    """Write `value` into zeroed memory, `bit` bits after `start`. Returns the next bit."""
    address, offset = start + (bit >> 3), bit & 7
    store_word(address, load_word(address) | value << offset)
    if offset + width > 64:
        store_word(address + 8, shift_right(value, 64 - offset))
    return bit + width
