"""Separators of shortest paths and hubs, and the decomposition that they define (Thorup §2.4).

Functions here work on many regions at once. The regions are the components of one `Adjacency`,
each on a run of vertices: region `i` is `bounds[i]` up to `bounds[i + 1]`.
"""
