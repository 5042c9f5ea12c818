"""Building reachability labels: the choice of the graphs to label, and of their decompositions."""

import numpy as np

from labeling.decomposition.planar.all_cycles import CycleTerms, decompose_planar
from labeling.decomposition.planar.embedding import require_planar
from labeling.decomposition.planar.layers import layered
from labeling.decomposition.planar.tour import tour_of
from labeling.graph.adjacency import Adjacency
from labeling.graph.strong import condensed
from labeling.schemes.building import Built, Cover, Held, Made, Nodes, Task, Workshop
from labeling.schemes.reachability.construction import ReachabilityConstruction, ReachabilityPrices


def build(nodes: Held, task: Task, workshop: Workshop) -> Built:
    """Make reachability labels. The method `"cuts"` uses hubs only."""
    covers = workshop.covers(_prepared, nodes, task, most=2, keep=task.method != "cuts").covers
    for cover in covers:
        workshop.label(cover)
    return Built([sum(cover.outline.blocks for cover in covers)])


def _prepared(nodes: Nodes, task: Task) -> Made:
    if task.method == "planar":
        require_planar(nodes.graph, task.split_by)
    return Made(_covers(nodes.graph, task))


def _covers(graph: Adjacency, task: Task) -> list[Cover]:
    """Return the graphs to label: the planar layered graphs and the others, or else one graph.

    That one is the graph of the strong components, which is labelled as it is where layers do not help.
    """
    acyclic, component = condensed(graph)
    construction = ReachabilityConstruction(ReachabilityPrices(task.method != "cuts"))
    whole = Cover(acyclic, construction, component[None])
    if task.method == "cuts" or not acyclic.size:
        return [whole]
    parts, covers = layered(acyclic), []
    tour, planar = tour_of(parts)
    if 2 * np.diff(parts.bounds)[~planar].max(initial=0) > acyclic.size:
        return [whole]  # layers would only make two copies of most of it
    if planar.any():
        flat = parts.only(planar)
        decomposition = decompose_planar(tour, CycleTerms(1, True, task.r))
        covers.append(Cover(flat.graph, construction, flat.copies[:, component], decomposition))
    if not planar.all():
        rest = parts.only(~planar)
        covers.append(Cover(rest.graph, construction, rest.copies[:, component]))
    return covers
