"""Connectivity after at most d failures, in time that depends only on d and log n.

This follows chapter III of Duan's thesis. `hierarchy` chooses spanning forests, `stock` stores them with
the edges between their trees, and `recovery` finds the components that a set of failures leaves.
"""
