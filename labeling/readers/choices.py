"""What the user says about how a graph file is to be read."""

from typing import NamedTuple


class Choices(NamedTuple):
    """See `labeling.read_graph`. A format's `TAKES` names those it uses besides the first two."""

    directed: bool | None = None
    unweighted: bool = False
    weight: str | None = None
    source: str | None = None
    target: str | None = None
    profile: str | None = None
    metric: str | float | None = None
