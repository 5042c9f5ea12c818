"""The recursion of Thorup §2.4, a whole level at a time: separate every region, then split it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from labeling.graph.adjacency import Adjacency, induced
from labeling.graph.search import components
from labeling.separators.choice import choose_separators, directions_for
from labeling.separators.planar.regions import Regions
from labeling.separators.separator import NO_VERTICES, Prices, Separator


class Steps(NamedTuple):
    """What one level adds to the address of each of its vertices. All are int64[n].

    A vertex that stays shares all its region's paths and hubs, and takes the `branch`-th largest of
    `branches` components. A separator vertex shares them only up to itself, and takes no branch.
    """

    paths: np.ndarray
    hubs: np.ndarray
    branch: np.ndarray
    branches: np.ndarray


class Level(NamedTuple):
    """The regions at one depth."""

    vertices: np.ndarray  # uint32: each vertex's number in the graph that is being decomposed
    graph: Adjacency
    bounds: np.ndarray
    separator: Separator
    steps: Steps


def decompose(graph: Adjacency, prices: Prices, given: Regions | None = None) -> Iterator[Level]:
    """The levels of `graph`, from the top. The first has no separator and only parts components.

    Separators are chosen by `prices`, unless they are `given`.
    """
    vertices = np.arange(graph.size, dtype=np.uint32)
    bounds = np.array([0, graph.size])
    separator = Separator([], NO_VERTICES)
    while True:
        order, below = components(graph, separator.vertices())
        yield Level(vertices, graph, bounds, separator, steps_of(bounds, separator, order, below))
        if not order.size:
            return
        vertices, graph, bounds = vertices[order], induced(graph, order), below
        if given is None:
            directions = directions_for(int(np.diff(bounds).max()))
            separator, _ = choose_separators(graph, bounds, prices, directions)
        else:
            separator = given.separator(vertices, bounds)


def regions_of(bounds: np.ndarray, vertices: np.ndarray) -> np.ndarray:
    """The region that holds each of `vertices`."""
    return np.searchsorted(bounds, vertices, side="right") - 1


def paths_by_region(bounds: np.ndarray, separator: Separator) -> dict[int, list[np.ndarray]]:
    """The paths of each region that has any, in the order of removal."""
    grouped: dict[int, list[np.ndarray]] = {}
    for path in separator.paths:
        grouped.setdefault(int(regions_of(bounds, path[0])), []).append(path)
    return grouped


def steps_of(
    bounds: np.ndarray, separator: Separator, order: np.ndarray, below: np.ndarray
) -> Steps:
    """The steps of regions that `separator` splits into the groups `order[below[i]:below[i + 1]]`."""
    sizes = np.diff(bounds)
    first_hub = np.searchsorted(separator.hubs, bounds)
    hubs = np.repeat(np.diff(first_hub), sizes)
    own_first = np.repeat(first_hub[:-1], np.diff(first_hub))
    hubs[separator.hubs] = np.arange(1, separator.hubs.size + 1) - own_first

    paths = np.zeros(hubs.size, np.int64)
    for region, listed in paths_by_region(bounds, separator).items():
        paths[bounds[region] : bounds[region + 1]] = len(listed)
        for count, path in enumerate(listed, 1):
            paths[path], hubs[path] = count, 0

    group_sizes = np.diff(below)
    ranks = branches_of(regions_of(bounds, order[below[:-1]]), group_sizes)
    branch, branches = np.zeros((2, hubs.size), np.int64)
    branch[order], branches[order] = (np.repeat(column, group_sizes) for column in ranks)
    return Steps(paths, hubs, branch, branches)


def branches_of(parent: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each group's rank by size among those with its `parent` (from −1), and how many those are."""
    siblings = np.bincount(parent + 1)
    rank = np.empty(parent.size, np.int64)
    rank[np.argsort((parent << 32) - sizes, kind="stable")] = np.arange(parent.size)
    return rank - (np.cumsum(siblings) - siblings)[parent + 1], siblings[parent + 1]
