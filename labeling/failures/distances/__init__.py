"""Exact distances in a digraph with one or two failures, from tables (Duan's thesis, chapter V).

A *detour* is the shortest path that avoids a failure, or a whole range of a path.
"""
