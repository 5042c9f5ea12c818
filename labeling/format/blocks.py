"""A body of several blocks, one for each layered graph in which the vertex may have a copy.

    width (1 byte) | for each block, where it ends (`width` bytes) | blocks

Ends count from the first block. A block may be empty. A body of one block is that block alone.
"""


def blocks_of(body: bytes, count: int) -> list[bytes]:
    """The `count` blocks of a body."""
    if count == 1:
        return [body]
    width = body[0] if body else 0
    first = start = 1 + count * width
    if not (0 < width < 4 and count > 0 and first <= len(body)):
        raise ValueError("the table of blocks does not fit the label")
    blocks = []
    for place in range(1, first, width):
        stop = first + int.from_bytes(body[place : place + width], "little")
        if not start <= stop <= len(body):
            raise ValueError("a block does not fit the label")
        blocks.append(body[start:stop])
        start = stop
    return blocks
