"""The graphs whose labels make up a distance label: the graph itself, or layered graphs by scale.

For the method `"planar"`, the first scale has no bound on the length of a path. Each says below what
distance its answers may miss the guarantee (see `bounded`), and that is the next scale. There is none if
no path needed it, so most graphs have one scale, and an undirected one then has one shortest-path tree.
"""

import math
from typing import Any

import numpy as np

from labeling.decomposition.planar.all_cycles import CycleTerms, decompose_planar
from labeling.decomposition.planar.embedding import require_planar
from labeling.decomposition.planar.layers import layered
from labeling.decomposition.planar.tour import tour_of
from labeling.errors import LabelingError
from labeling.graph.adjacency import Adjacency, positive_weights
from labeling.schemes.building import Built, Cover, Task, Workshop
from labeling.schemes.distance.bounded import FLOOR, BoundedConstruction
from labeling.schemes.distance.construction import DistanceConstruction, construction_for

_MOST_SCALES = 256  # which the header can hold
_SLACK = 1 + 1e-10  # of float64 summation


def build(graph: Adjacency, task: Task, workshop: Workshop) -> Built:
    """Make distance labels for `graph`. The method `"cuts"` uses hubs only."""
    construction = construction_for(graph, task.epsilon, task.method != "cuts")
    if task.method == "planar":
        require_planar(graph, task.split_by)
        if construction.precision.search and graph.size:
            return Built(
                [*construction.parameters, *_by_scales(graph, construction, task, workshop)]
            )
    workshop.label(Cover(graph, construction))
    return Built(construction.parameters)


def _by_scales(
    graph: Adjacency, plain: DistanceConstruction, task: Task, workshop: Workshop
) -> list[Any]:
    """Label a cover for each scale (Thorup §3.1, §3.5 and §3.6). Returns the scales' parameters."""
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
        floor = max(piece.get(FLOOR, 0.0) for piece in counts)
        has_floors |= floor > 0
        alpha = min(floor, _longest_path(weights, floor))
    return [lightest, scales] if has_floors or scales != [[math.inf, 1]] else []


def _longest_path(weights: np.ndarray, alpha: float) -> float:
    """No path is longer than this if none of its edges is longer than `alpha`."""
    return float(weights.sum(where=weights <= alpha)) * _SLACK
