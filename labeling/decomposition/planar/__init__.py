"""Thorup's separators of planar graphs, which have worst-case bounds.

`layers` turns a digraph into layered graphs with spanning trees, `embedding` and `tour` put those in
the plane, `cycles` finds one separator, and `all_cycles` finds them all, as a `Decomposition`.
"""
