from types import SimpleNamespace

import pytest

import labeling
from tests.support.graphs import write_dimacs


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory):
    """A build with every kind of job, long enough for a fault to strike in its middle."""
    folder = tmp_path_factory.mktemp("undisturbed")
    path = write_dimacs(folder / "grid.gr", labeling.generators.grid(190))
    graph, options = labeling.read_graph(path), {"epsilon": 0.01, "piece_size": 1500}
    labeling.build(graph, folder / "labels", workers=1, **options)
    return SimpleNamespace(
        graph=graph,
        options=options,
        arguments=["build", path, "--epsilon", 0.01, "--piece-size", 1500],
        data=(folder / "labels").read_bytes(),
    )
