"""Stands in for the tables that a pickle of version 1 holds. Its oracle makes new ones from its graph."""

from typing import Any, Self


class Outdated(tuple[Any, ...]):
    """The fields of a named tuple that no longer exists."""

    def __new__(cls, *fields: Any) -> Self:
        return super().__new__(cls, fields)


Single = Dual = Keyed = Outdated
