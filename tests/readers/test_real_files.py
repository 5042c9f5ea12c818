"""Checks on public data sets, which run if LABELING_DATA names a folder that holds some."""

import os
from pathlib import Path

import numpy as np
import pytest

import labeling
from labeling.queries.verification import compare


def found(pattern):
    folder = os.environ.get("LABELING_DATA")
    return sorted(Path(folder).rglob(pattern)) if folder else []


@pytest.mark.parametrize("scenario", found("*.map.scen"), ids=lambda path: path.name)
@pytest.mark.parametrize("epsilon", [0.01, 0.1])
def test_every_published_length_of_a_moving_ai_scenario(scenario, epsilon):
    width, _, x, y, to_x, to_y, length = np.loadtxt(scenario, skiprows=1, usecols=range(2, 9)).T
    oracle = labeling.build(labeling.read_graph(scenario.with_suffix("")), epsilon=epsilon)
    answers = oracle.distances(y * width + x, to_y * width + to_x)
    assert (length * (1 - 1e-5) <= answers).all()
    assert (answers <= length * (1 + epsilon) * (1 + 1e-5)).all()


@pytest.mark.parametrize(
    "path", [*found("*_net.tntp"), *found("*.osm.*")], ids=lambda path: path.name
)
def test_a_real_network_keeps_the_promise(path):
    graph = labeling.read_graph(path)
    assert not compare(labeling.build(graph)._opened, graph, 1.01, 30, 0, lambda _: None).violations
