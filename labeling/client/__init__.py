"""Answers from two labels alone. Needs the standard library and msgpack, and nothing else.

>>> import labeling
>>> oracle = labeling.build(labeling.Graph.from_edges([1], [2], [7]))
>>> distance(oracle.label(1), oracle.label(2))
7.0
"""

from labeling.client.label_file import LabelFile
from labeling.client.questions import bottleneck, distance, reachable, trip

__all__ = ["LabelFile", "bottleneck", "distance", "reachable", "trip"]
