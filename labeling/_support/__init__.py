"""Helpers that know nothing of graphs or labels: compiling, threads, files, limits and arguments."""
