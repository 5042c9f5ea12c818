"""The layouts of a bounded-leg label's body. docs/reference/format.md specifies them.

with hubs:  head (12 bytes) | address | legs | steps to | steps from | a closing step
a row:      width (1 byte) | the vertex's column (4 bytes) | where each column ends | steps
"""

HEAD_BYTES = 12
ADDRESS_MASK = 0x7FF
WIDTH_SHIFT, WIDTH_MASK = 11, 0x3F
BASE_SHIFT, BASE_MASK = 17, 0x7FFF
LEGS_SHIFT, LEGS_MASK = 32, 0xFFFFFF
FROM_BYTE = 8  # the head's last four bytes count the steps before the "from" side

ROW_HEAD_BYTES = 5
