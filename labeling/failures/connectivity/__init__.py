"""Connectivity after at most d failures, in time that depends on d and log n (chapter III)."""
