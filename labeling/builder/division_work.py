"""The functions that the jobs of `division_jobs` run on a worker.

Each takes the graph of a region's parent, and the region's `vertices` in that graph.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from labeling.builder.budget import Budget
from labeling.decomposition.cuts import MOST_SAVING, widest_plane_cut
from labeling.decomposition.division import bundle, regions_below
from labeling.decomposition.recursion import decompose
from labeling.decomposition.separator import Candidate, Prices
from labeling.decomposition.tree import Region
from labeling.decomposition.trials import Hints, Survey, best_of_all_trials, hints_below, surveyed
from labeling.graph.adjacency import Adjacency, induced
from labeling.graph.search import components
from labeling.schemes.building import Construction


class Terms(NamedTuple):
    """How the regions of one cover are divided. `r` is the most vertices in a piece."""

    r: int
    construction: Construction
    budget: Budget

    def hints_for(self, region: Region, from_above: Hints) -> Hints:
        """Return the hints for the trials of a region."""
        return from_above._replace(ceiling=self._widest_cut(region) / MOST_SAVING)

    def separated(self, region: Region, best: Candidate) -> Region:
        """Return `region` with the sizes of its `best` separator."""
        paths, hubs = tuple(path.size for path in best.separator.paths), best.separator.hubs.size
        if best.score == np.inf and not hubs:  # every search was given up
            hubs = min(self._widest_cut(region), region.size)
        return region._replace(paths=paths, hubs=hubs)

    def _widest_cut(self, region: Region) -> int:
        """Return the number of hubs at which the search for a cut of `region` is given up.

        The budget would refuse a wider cut, and no paths could replace it. In a graph without small
        cuts, finishing that search would take most of the build's time.
        """
        too_many = self.budget.too_many(self.construction, region.size)
        return max(too_many, math.ceil(widest_plane_cut(region.size)))


class Split(NamedTuple):
    """A region's vertices with the separator first, and the bounds of the groups among the others."""

    order: np.ndarray
    groups: np.ndarray


def _graph_of(parent: Survey | Adjacency) -> Adjacency:
    return parent.graph if isinstance(parent, Survey) else parent


def extract(vertices: np.ndarray, parent: Survey | Adjacency) -> tuple[None, list[Survey]]:
    """Output what the trials of a region take."""
    return None, [surveyed(induced(_graph_of(parent), vertices))]


def split(separator: np.ndarray, r: int, region: Survey | Adjacency) -> Split:
    """Remove a separator, and group the components that are left."""
    rest, groups = bundle(*components(_graph_of(region), separator), r)
    return Split(np.concatenate((separator, rest)), groups)


def divide(
    terms: Terms, hints: Hints, vertices: np.ndarray, parent: Survey | Adjacency
) -> tuple[tuple[Candidate, Split], list[Adjacency]]:
    """Extract, cut and split a region, and output its graph."""
    (survey,) = extract(vertices, parent)[1]
    best = best_of_all_trials(survey, terms.construction.prices, hints)
    return (best, split(best.separator.vertices(), terms.r, survey)), [survey.graph]


def divide_lot(
    terms: Terms,
    hints: Hints,
    lot: Sequence[Region],
    vertices: np.ndarray,
    parent: Survey | Adjacency,
) -> tuple[list[Region], np.ndarray]:
    """Divide consecutive regions down to pieces. Return all those regions, and `vertices` in order."""
    offset, listed, order = lot[0].start, list[Region](), np.arange(vertices.size, dtype=np.uint32)
    graph, budget = _graph_of(parent), terms.budget.unspent()
    waiting = [(own, hints, vertices[own.start - offset : own.stop - offset], graph) for own in lot]
    while waiting:
        region, hints, own, graph = waiting.pop()
        if not region.is_piece:
            hints = terms.hints_for(region, hints)
            (best, (moved, groups)), (graph,) = divide(terms, hints, own, graph)
            budget.spend(terms.construction, region := terms.separated(region, best))
            run = order[region.start - offset : region.stop - offset]
            run[:] = run[moved]
            for below in regions_below(region, groups, terms.r):
                own = moved[below.start - region.start : below.stop - region.start]
                waiting.append((below, hints_below(hints, best), own, graph))
        listed.append(region)
    return listed, order


def trees(
    prices: Prices, pieces: dict[int, np.ndarray], parent: Survey | Adjacency
) -> tuple[None, list[Any]]:
    """Output the trees of some `pieces`, by their starts. Each is given without its settled vertices."""
    graph = _graph_of(parent)
    zeros = np.zeros(graph.size, np.uint32)
    found = {start: decompose(induced(graph, own, zeros), prices) for start, own in pieces.items()}
    return None, [found]
