"""Exact distances in a digraph with one or two failures, from tables (chapter V).

Where the thesis stores the detour round a whole range of a path, these tables store the longest of the
detours round its single vertices (as Bernstein and Karger do, 2009). That is never too short for a
failure in the range, and it is exact whenever the thesis's detour would be.
"""
