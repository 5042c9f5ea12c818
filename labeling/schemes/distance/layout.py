"""The bit layout of a distance label's body. docs/reference/format.md specifies it.

    head (6 bytes) | address | hub table to | hub table from | list to, list from, for each path

An undirected label has no "from" parts. Every part starts on a byte.
"""

BLOCK_PARAMETERS = 5  # the parameters that decode one block; any more describe the scales

HEAD_BYTES = 6
BASE_BITS = 15
WIDTH_SHIFT, WIDTH_MASK = 15, 0x3F
ADDRESS_SHIFT, ADDRESS_MASK = 21, 0x7FF
HUBS_SHIFT, HUBS_MASK = 32, 0xFFFF
BASE_MASK = (1 << BASE_BITS) - 1

LIST_HEAD_BYTES = 4
UNIT_MASK = 0x7FF
POSITION_BITS_SHIFT, POSITION_BITS_MASK = 11, 0x1F
ONE_WAY_SHIFT = 16
COUNT_SHIFT, COUNT_MASK = 17, 0x7FFF
MERGE_GROUP = 4  # portals of each list that a step of the merge compares
PORTAL_EXTRA_BITS = 2  # a portal's code has this many more bits than a hub's, for finer steps
MAX_PORTAL_BITS = 57  # what one eight-byte load holds at any bit offset
