"""Trees as Euler tours (Henzinger and King; §6.1.1 of Duan's thesis).

A tour is a sequence with a node for each vertex, and one for each *half* of a tree edge. The halves of
an edge are the nodes `half` and `half ^ 1`, and all that is on one side of the edge lies between them.
"""

from labeling._support.compiled import helper
from labeling.failures.subgraph.forests.treaps import Treaps, isolate, join, root_of


@helper
def link(tours: Treaps, u: int, v: int, half: int) -> None:
    """Join the trees of the nodes `u` and `v` by an edge."""
    before, after = isolate(tours, v)
    inside = join(tours, join(tours, half, v), join(tours, after, before))
    before, after = isolate(tours, u)
    join(tours, join(tours, before, inside), join(tours, join(tours, half ^ 1, u), after))


@helper
def cut(tours: Treaps, half: int) -> None:
    """Remove an edge from its tree."""
    before, after = isolate(tours, half)
    is_first = root_of(tours, half ^ 1) == after
    left, right = isolate(tours, half ^ 1)
    join(tours, before if is_first else left, right if is_first else after)
