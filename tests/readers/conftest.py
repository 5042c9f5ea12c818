import pytest

from labeling import read_graph


@pytest.fixture
def read(tmp_path):
    """Read a graph from text or bytes, in a file whose name tells nothing."""

    def saved(name, content):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    def read(content, **options):
        if "nodes" in options:
            options["nodes"] = saved("nodes", options["nodes"])
        return read_graph(saved("graph", content), **options)

    return read
