"""The bit layout of a distance label's body. docs/reference/format.md specifies it.

    head (6 bytes) | address | hub table to | hub table from | list to, list from, for each path

An undirected label has no "from" parts. Every part starts on a byte. The head of a list is as in
`labeling.schemes.distance.layout`, but no head of its codes follows.
"""

BLOCK_PARAMETERS = 5  # the parameters that decode one block; any more describe the scales

HEAD_BYTES = 6
WIDTH_SHIFT, WIDTH_MASK = 15, 0x3F
ADDRESS_SHIFT, ADDRESS_MASK = 21, 0x7FF
HUBS_SHIFT, HUBS_MASK = 32, 0xFFFF
BASE_MASK = 0x7FFF
