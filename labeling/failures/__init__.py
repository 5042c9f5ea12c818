"""Distances and connectivity when vertices and edges fail, without a rebuild.

The structures follow chapters III, V and VI of Duan's thesis. For distances on a large graph, see
`avoid` in `labeling.Oracle.distance`. docs/guide/failures.md says which to use when.
"""

from labeling.failures.connectivity.connectivity_oracle import ConnectivityOracle, ConnectivityView
from labeling.failures.distances.distance_oracle import FailureDistanceOracle
from labeling.failures.subgraph.subgraph_connectivity import SubgraphConnectivity

__all__ = [
    "ConnectivityOracle",
    "ConnectivityView",
    "FailureDistanceOracle",
    "SubgraphConnectivity",
]
