"""Answers when vertices and edges fail, without a rebuild (Duan's thesis, chapters III, V and VI).

For distances on a large graph, see `avoid` in `labeling.Oracle.distance`. docs/failures.md says which
to use when.
"""

from labeling.failures.connectivity.oracle import ConnectivityOracle, ConnectivityView
from labeling.failures.distances.oracle import FailureDistanceOracle
from labeling.failures.subgraph.oracle import SubgraphConnectivity

__all__ = [
    "ConnectivityOracle",
    "ConnectivityView",
    "FailureDistanceOracle",
    "SubgraphConnectivity",
]
