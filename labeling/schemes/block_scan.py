"""Finding a block of a body in compiled code. `labeling.format.blocks` defines them."""

from labeling._support.compiled import inlined
from labeling._support.compiled.machine import load_byte, load_word
from labeling.format.layout import LENGTH_BITS, LENGTH_MASK, RECORD_CHECKSUM_BYTES

EMPTY, MISFIT = 0, -1


@inlined
def block_at(file: int, location: int, block: int, count: int) -> int:
    """Return the location of one of the `count` blocks of the body at `location`.

    Its length counts a checksum after the block, so that it can be read like a whole record. The result
    is `EMPTY` for an empty block, and `MISFIT` if the table or the block does not fit the body.
    """
    if count == 1:
        return location
    start, length = location >> LENGTH_BITS, (location & LENGTH_MASK) - RECORD_CHECKSUM_BYTES
    width = load_byte(file + start)
    first = 1 + count * width
    if (width == 0) | (width > 3) | (first > length):
        return MISFIT
    ends, mask = load_word(file + start + 1 + (block - 1) * width), (1 << 8 * width) - 1
    begin, end = ends & mask if block else 0, ends >> 8 * width & mask
    if (begin > end) | (first + end > length):
        return MISFIT
    found = start + first + begin << LENGTH_BITS | end - begin + RECORD_CHECKSUM_BYTES
    return found if end > begin else EMPTY
