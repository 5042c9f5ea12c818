"""Reads a vertex id from text, such as an argument of the command or a cell of a table."""

import re

_WHOLE = re.compile(r"\s*([-+]?\d{1,30})(?:[.,]0{0,2})?\s*", re.A)


def id_from_text(text: str, string_ids: bool) -> int | str:
    """Return the integer that `text` spells, such as `12` or `12.0`, unless the graph has `string_ids`.

    Any other text is returned as it is, so that the error for an unknown vertex can quote it.
    """
    whole = None if string_ids else _WHOLE.fullmatch(text)
    return int(whole[1]) if whole else text
