"""The start of a build of distance labels, which chooses the graphs to label.

Most methods label the core of the graph, without its chains and pendant trees (see `folding`). The
method `"planar"` labels layered graphs, one set for each scale α (Thorup §3.1, §3.5 and §3.6). Its first
scale has no bound on the length of a path. Each scale reports a floor, below which its answers may miss
the guarantee (see `bounded`), and that is the next scale. There is no next scale if no path needed a
floor. So most graphs have one scale, and an undirected graph then has one shortest-path tree.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from labeling._support.rows import lengths_of
from labeling.decomposition.division import BUNDLED
from labeling.decomposition.elimination import Ranking, tree_of
from labeling.decomposition.folding import Folding, Folds, folded
from labeling.decomposition.planar.all_cycles import CycleTerms, decompose_planar
from labeling.decomposition.planar.embedding import require_planar
from labeling.decomposition.planar.layers import layered
from labeling.decomposition.planar.tour import tour_of
from labeling.decomposition.ports import ARRIVING, LEAVING, with_ports
from labeling.errors import LabelingError
from labeling.graph.adjacency import Adjacency, listed_once, positive_weights
from labeling.graph.turn_table import turn_table
from labeling.graph.turns import Turns
from labeling.schemes.building import Built, Cover, Task, Workshop
from labeling.schemes.distance.bounded import FLOOR, BoundedConstruction
from labeling.schemes.distance.construction import DistanceConstruction, construction_for
from labeling.schemes.distance.fold_packing import coded_folds
from labeling.schemes.distance.packing import LARGEST_CODE
from labeling.schemes.distance.precision import precision_among
from labeling.schemes.distance.prices import DistancePrices

_MOST_SCALES = 256  # the most that the header can hold
_SLACK = 1 + 1e-10  # allows for the error of a float64 sum


def build(graph: Adjacency, task: Task, workshop: Workshop) -> Built:
    """Make distance labels for `graph`. The method `"cuts"` uses hubs only."""
    if task.turns is not None:
        return _with_turns(task.with_along or task.with_closed_edges, task.turns, task, workshop)
    if task.with_along is not None:
        return _with_along(task.with_along, task, workshop)
    construction = construction_for(graph, task.epsilon, task.method != "cuts")
    if task.method == "planar":
        require_planar(graph, task.split_by)
        if construction.precision.search and graph.size:
            scales = _by_scales(graph, construction, task, workshop)
            return Built([*construction.parameters(), *scales])
    # Closed edges take part in the decomposition, so that it still serves once they are open again.
    folding = _folded(task.with_closed_edges, task)
    cover = Cover(folding.core, construction, folding=folding)
    return _labelled(cover, construction, folding.folds, None, workshop)


def _folded(graph: Adjacency, task: Task) -> Folding:
    # The two labels of a split vertex are stored as one record, so neither can be an anchor.
    pinned = np.zeros(graph.size, bool)
    pinned[task.split_nodes] = True
    pinned[graph.head[np.repeat(pinned, lengths_of(graph.first_out))]] = True
    return folded(graph, pinned)


def _labelled(
    cover: Cover,
    construction: DistanceConstruction,
    folds: Folds,
    anchors: np.ndarray | None,
    workshop: Workshop,
) -> Built:
    """Label `cover`, and code the `folds` with their `anchors`, as `coded_folds` takes them."""
    counts = workshop.label(cover)
    coded = coded_folds(folds, anchors, construction.precision.codes)
    in_folds = coded.codes.max(initial=1, where=coded.codes != coded.infinite)
    largest = max([int(in_folds), *(of_piece[LARGEST_CODE] for of_piece in counts)])
    has_portals = any(of_piece["portals"] for of_piece in counts)
    return Built(construction.parameters(largest), folds=coded, merges_ends=not has_portals)


def _with_along(graph: Adjacency, task: Task, workshop: Workshop) -> Built:
    """Make labels with a second quantity. Only sweeps carry one, so all separators are hubs."""
    folding = _folded(graph, task)
    core, construction = folding.core, _by_hubs([graph.forward], graph.directed, task)
    plain = Adjacency(core.first_out, core.head, weight := np.ones(core.head.size), weight)
    levels = workshop.levels(plain, _by_hubs([graph.forward], False, task))
    tree = tree_of(plain, _ranking(levels), task.r // BUNDLED)
    cover = Cover(core, construction, decomposition=tree, folding=folding)
    return _labelled(cover, construction, folding.folds, None, workshop)


def _with_turns(graph: Adjacency, turns: Turns, task: Task, workshop: Workshop) -> Built:
    """Make labels that obey `turns`, on the graph of nodes that `ports` describes."""
    edges, numbers, roles, units, unit, folds, anchors, ports = with_ports(
        graph, turn_table(graph, turns)
    )
    construction = _by_hubs([graph.forward, edges.weight], True, task)
    levels = workshop.levels(units, _by_hubs([graph.forward], False, task))
    ranking = _ranking(np.append(levels, levels.max(initial=0) + 1)[unit])
    rank = np.empty_like(ranking.order)
    rank[ranking.order] = np.arange(rank.size)
    # Finding the tree follows only the edges that lead down, and the sweeps only those that lead up.
    tree = tree_of(listed_once(edges, rank, False), ranking, task.r // BUNDLED)
    nodes = listed_once(edges, rank, True)
    del edges, units, unit, ranking, rank
    construction = replace(construction, is_one_sided=not (roles == LEAVING | ARRIVING).any())
    cover = Cover(nodes, construction, None, tree, numbers=numbers, marks=roles)
    return _labelled(cover, construction, folds, anchors, workshop)._replace(ports=ports)


def _by_hubs(weights: list[np.ndarray], directed: bool, task: Task) -> DistanceConstruction:
    """Return a construction without paths, whose codes hold both quantities of all `weights`."""
    parts = (own.view(np.float64) for own in weights)
    positive = np.concatenate([own[(own > 0) & (own < np.inf)] for own in parts])
    precision = precision_among(positive, task.epsilon, True)
    return DistanceConstruction(precision, DistancePrices(precision, directed, False))


def _ranking(levels: np.ndarray) -> Ranking:
    """Return the vertices in the order of their `levels`, as hubs."""
    narrow = levels.astype(np.min_scalar_type(levels.max(initial=0)))  # NumPy sorts these by radix
    return Ranking(np.argsort(narrow, kind="stable").astype(np.uint32), np.zeros(levels.size, bool))


def _by_scales(
    graph: Adjacency, plain: DistanceConstruction, task: Task, workshop: Workshop
) -> list[Any]:
    """Label a cover for each scale, and return the parameters that the decoder needs for the scales.

    There are none if the labels have a single block and no floor, as they are then ordinary labels.
    """
    weights, scales = positive_weights(graph), list[list[Any]]()
    lightest = float(weights.min()) if weights.size else 1.0
    alpha, has_floors = math.inf, False
    while alpha >= lightest:
        if len(scales) == _MOST_SCALES:
            raise LabelingError(f"the weights need over {_MOST_SCALES} scales: use method 'auto'")
        parts = layered(graph, alpha)
        terms = CycleTerms(plain.prices.shortest_dipath, False, task.r)
        longest = min(alpha, max(_longest_path(weights, alpha), lightest))
        construction = BoundedConstruction(plain.precision, plain.prices, longest, lightest)
        scales.append([alpha * (1 + min(task.epsilon, 1)) * _SLACK, len(parts.copies)])
        decomposition = decompose_planar(tour_of(parts)[0], terms)
        counts = workshop.label(Cover(parts.graph, construction, parts.copies, decomposition))
        floor = max(of_piece.get(FLOOR, 0.0) for of_piece in counts)
        has_floors |= floor > 0
        alpha = min(floor, _longest_path(weights, floor))
    return [lightest, scales] if has_floors or scales != [[math.inf, 1]] else []


def _longest_path(weights: np.ndarray, alpha: float) -> float:
    """Return a bound on the length of any simple path that has no edge longer than `alpha`."""
    return float(weights.sum(where=weights <= alpha)) * _SLACK
