"""Stands in for the structures in a pickle of version 1, which are made again from their graph."""

from typing import Any, Self


class Outdated(tuple[Any, ...]):
    """The fields of a named tuple that no longer exists."""

    def __new__(cls, *fields: Any) -> Self:
        return super().__new__(cls, fields)


Single = Dual = Keyed = WorstCase = Outdated
