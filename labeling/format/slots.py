"""The shape of a file's index, which is a row of slots of one size.

A slot holds a key, unless the ids are consecutive, and then a location. Both have as many bits as the
file needs. The slots are stored in blocks, each of which is one msgpack value and ends in a checksum.
"""

import struct
from typing import Any, NamedTuple

from labeling.format import layout

BLOCK_SHIFT = 6  # a block has 64 slots
BLOCK_START = struct.Struct(">BH")  # msgpack's bin 16
BLOCK_TYPE = 0xC5
FIELDS = ("slot_bytes", "key_bits", "length_bits", "folds", "reference_bytes", "longest_fold")


class IndexShape(NamedTuple):
    """Everything that is needed to find a slot and to read it. All fields are integers."""

    start: int  # the offset of the first block
    slots: int
    homes: int  # 0 if the ids are consecutive
    reach: int
    first_id: int  # a slot holds its key minus this
    slot_bytes: int
    key_bits: int
    length_bits: int  # a stored location is `offset << length_bits | length`, and 0 is "none"
    folds: int  # the offset at which the records of folds start, and those of labels end
    reference_bytes: int
    longest_fold: int
    block_shift: int = BLOCK_SHIFT
    before_block: int = BLOCK_START.size
    after_block: int = layout.RECORD_CHECKSUM_BYTES

    def offset_of(self, slot: int) -> int:
        """Return where a slot lies in the file."""
        gaps = (slot >> self.block_shift) * (self.before_block + self.after_block)
        return self.start + self.before_block + slot * self.slot_bytes + gaps

    @property
    def end(self) -> int:
        """The offset after the last block."""
        return (
            self.offset_of(self.slots - 1) + self.slot_bytes + self.after_block
            if self.slots
            else self.start
        )

    def is_sound(self) -> bool:
        """Whether compiled code can read slots of this shape with two loads of eight bytes."""
        return (
            0 <= self.key_bits <= 64
            and 0 < 8 * self.slot_bytes - self.key_bits <= 64 - self.key_bits % 8
            and 0 < self.length_bits <= layout.LENGTH_BITS
            and 0 < self.folds <= self.start
            and 0 <= self.reference_bytes <= 8
            and 0 <= self.longest_fold < 1 << layout.PAGE_SHIFT
        )


def index_shape(header: dict[str, Any], directory: dict[str, Any]) -> IndexShape:
    """Return the shape of the index of a file, which may be central and then has no slots to read."""
    start, homes, reach = directory["index"], directory["homes"], directory["reach"]
    common = start, homes + reach or header["vertices"], homes, reach
    if header["version"] > 1 and not header.get("central"):
        return IndexShape(*common, directory["first_id"], *(directory[name] for name in FIELDS))
    # Version 1 has whole words in its slots, and no folds. Its blocks are the bins of an array.
    slot_bytes, first_id = (16, 0) if homes else (8, directory["first_id"])
    blocks = layout.BIN_SHIFT - (4 if homes else 3), layout.BIN_START.size, 0
    return IndexShape(
        *common, first_id, slot_bytes, 8 * slot_bytes - 64, layout.LENGTH_BITS, start, 0, 0, *blocks
    )
