"""What the central schemes share. They have no labels, and answer from one index in the file."""

from labeling.errors import LabelingError
from labeling.graph.adjacency import Adjacency
from labeling.schemes.building import Task


def refuse_directed(graph: Adjacency, task: Task, what: str, instead: str) -> None:
    """Refuse a directed graph for `what`, which needs an undirected one, and suggest `instead`."""
    if graph.directed:
        advice = (
            "" if task.split_by else ", or ignore directions with --undirected (directed=False)"
        )
        raise LabelingError(
            f"{what} needs an undirected graph, and this one has "
            f"{task.split_by or 'edges that differ by direction'}: use {instead}{advice}"
        )
