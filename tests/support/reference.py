"""True distances, by code that the product does not share."""

import numpy as np


def all_pairs(graph):
    """Floyd–Warshall, in the order of `graph.vertices`."""
    place = {vertex: place for place, vertex in enumerate(graph.vertices.tolist())}
    true = np.full((len(place), len(place)), np.inf)
    np.fill_diagonal(true, 0)
    for tail, head, weight in zip(*(column.tolist() for column in graph.edges()), strict=True):
        true[place[tail], place[head]] = min(true[place[tail], place[head]], weight)
    if not graph.directed:
        true = np.minimum(true, true.T)
    for via in sorted({*place.values()} - {place[zone] for zone in graph.zones.tolist()}):
        np.minimum(true, true[:, via, None] + true[via], out=true)
    return true


def assert_within(answers, true, epsilon):
    """The promise: true ≤ answer ≤ (1 + ε) × true, with zero and `inf` exact."""
    answers, true = np.asarray(answers), np.asarray(true)
    assert answers.shape == true.shape
    good = (true * (1 - 1e-9) <= answers) & (answers <= true * (1 + epsilon) * (1 + 1e-9))
    at = np.unravel_index(good.argmin(), good.shape) if good.size else None
    assert good.all(), f"pair {at}: answer {answers[at]}, distance {true[at]}, epsilon {epsilon}"


def assert_keeps_promise(oracle, graph):
    """Check every pair, and return the true distances."""
    true = all_pairs(graph)
    assert_within(oracle.matrix(graph.vertices, graph.vertices), true, oracle.epsilon)
    return true
