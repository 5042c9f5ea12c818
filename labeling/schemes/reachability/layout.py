"""The bit layout of a block of a reachability label. docs/reference/format.md specifies it.

    head (6 bytes) | address | hubs to | hubs from | dipaths to | dipaths from | frames | positions

Every part starts on a byte. The four after the address have a bit for each hub or dipath.
"""

HEAD_BYTES = 6
WIDTH_MASK = 0x1F
FRAMED_SHIFT = 5
ADDRESS_SHIFT, ADDRESS_MASK = 6, 0x7FF
DIPATHS_SHIFT, DIPATHS_MASK = 17, 0x7FF
HUBS_SHIFT, HUBS_MASK = 28, 0xFFFFF
FRAME_SHIFT = 3  # every eighth dipath stores a frame; frame `j` has a bit for 8j dipaths
