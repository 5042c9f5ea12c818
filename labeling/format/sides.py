"""The body of a vertex that has two nodes, one to leave and one to arrive at, is two bodies.

    00 00 00 | length of the first (3 bytes) | body for leaving | body for arriving

No scheme's own body starts with three zero bytes.
"""

MARK = bytes(3)
HEAD_BYTES = 6


def joined(leaving: bytes, arriving: bytes) -> bytes:
    """The body of a vertex with two nodes."""
    return MARK + len(leaving).to_bytes(3, "little") + leaving + arriving


def side_of(body: bytes, arriving: bool) -> bytes:
    """The body to decode for a source, or else for a target."""
    if not body.startswith(MARK):
        return body
    middle = HEAD_BYTES + int.from_bytes(body[len(MARK) : HEAD_BYTES], "little")
    return body[middle:] if arriving else body[HEAD_BYTES:middle]
