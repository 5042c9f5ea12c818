"""Vertex ids as they are typed."""

import re

_WHOLE = re.compile(r"\s*([-+]?\d{1,30})(?:[.,]0{0,2})?\s*", re.A)


def id_from_text(text: str, string_ids: bool) -> int | str:
    """The id that `text` spells. Text that spells no integer stays text, for the error to name."""
    whole = None if string_ids else _WHOLE.fullmatch(text)
    return int(whole[1]) if whole else text
