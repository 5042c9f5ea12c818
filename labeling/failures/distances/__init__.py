"""Exact distances in a digraph with one or two failures, from tables (Duan's thesis, chapter V).

A *detour* is the shortest path that avoids a failure. Where the thesis stores the detour that avoids a
whole range of a path, these tables store the longest of the detours that each avoid one vertex of the
range, as Bernstein and Karger (2009) do. That is never too short for a failure in the range, and it is
exact whenever the thesis's detour would be.
"""
