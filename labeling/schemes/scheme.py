"""`Scheme`: all that the rest of the package knows about one kind of labels or index."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum, auto
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from labeling.format.container import Container
    from labeling.graph.adjacency import Adjacency
    from labeling.graph.graph import Graph
    from labeling.schemes.answering import Queries
    from labeling.schemes.building import Built, Task, Workshop


class Question(StrEnum):
    """What can be asked about two vertices. Each value is the name of the method that asks it."""

    DISTANCE = auto()
    REACHABLE = auto()
    BOTTLENECK = auto()


DISTANCE, REACHABLE, BOTTLENECK = Question


class Compiled(NamedTuple):
    """The parts of a scheme that need NumPy and Numba, which the client must not import."""

    build: "Callable[[Adjacency, Task, Workshop], Built]"  # it is given the graph of nodes
    queries: "Callable[[Container], Queries]"
    # This may refuse the user's graph, or change its weights, before the graph is even indexed.
    prepare: "Callable[[Graph, Task], Graph]" = lambda graph, _task: graph


@dataclass(frozen=True)
class Scheme:
    """One scheme. Its folder's `__init__` defines it as `SCHEME`, in plain Python."""

    name: str
    question: Question  # what its decoder answers; whether there is a way follows from any of them
    compiled: Callable[[], Compiled]  # imports them
    # It takes the parameters, two bodies, and a leg bound if `decodes_with_leg`. A scheme without a
    # decoder has no labels: it is one central structure, which answers only as a whole.
    decoder: Callable[..., Any] | None = None
    methods: tuple[str, ...] = ("auto",)
    auto_method: str = "auto"  # the method that "auto" stands for
    # The options of a build that only this scheme takes, each with the function that checks it.
    options: Mapping[str, Callable[[Any, str], Any]] = field(default_factory=dict)
    takes_max_leg: bool = False
    gives_routes: bool = False
    fixed_stretch: float | None = None  # if no epsilon can change it; 1 if the answers are exact
    has_capacities: Callable[[Any], bool] = lambda _parameters: False  # as weights, not lengths

    @property
    def has_labels(self) -> bool:
        """Whether two labels alone give its answers."""
        return self.decoder is not None

    @property
    def is_exact(self) -> bool:
        """Whether its answers have no error, whatever epsilon is."""
        return self.fixed_stretch == 1

    @property
    def decodes_with_leg(self) -> bool:
        """Whether its decoder needs the leg bound. A bottleneck is compared with it afterwards."""
        return self.takes_max_leg and self.question != BOTTLENECK

    def epsilon_for(self, asked: float) -> float:
        """The epsilon that a file records, for a build that `asked` for one."""
        return asked if self.fixed_stretch is None else self.fixed_stretch - 1.0

    def stretch_for(self, epsilon: float) -> float:
        """The most that an answer can be, over the true distance. An epsilon above 1 counts as 1."""
        return self.fixed_stretch or 1 + min(epsilon, 1)

    def own_question(self, max_leg: Any) -> Question:
        """What it answers when nothing in particular is asked."""
        return REACHABLE if self.question == BOTTLENECK and max_leg is not None else self.question

    def answer_to(self, question: Question, found: Any, max_leg: Any, parameters: Any) -> Any:
        """The answer to `question`, from what the decoder `found` for one pair or an array of them."""
        if self.has_capacities(parameters):
            # The decoder gives −1 where there is no way, which as a capacity is 0.
            return found >= 0 if question == REACHABLE else _at_least_zero(found)
        if question == self.question:
            return found
        if max_leg is None or self.decodes_with_leg:
            return found < math.inf
        return (found <= max_leg) & (found < math.inf)


def _at_least_zero(found: Any) -> Any:
    return max(found, 0.0) if isinstance(found, float) else found.clip(0)
