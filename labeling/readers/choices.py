"""What the user says about how a graph file is to be read."""

from typing import NamedTuple


class Choices(NamedTuple):
    """The options of `read_graph` that are passed to a format's reader.

    Every format accepts the first two. Its `TAKES` names the others that it accepts.
    """

    directed: bool | None = None
    unweighted: bool = False
    weight: str | None = None
    source: str | None = None
    target: str | None = None
    profile: str | None = None
    metric: str | float | None = None
