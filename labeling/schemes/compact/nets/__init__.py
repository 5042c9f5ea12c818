"""Stretch 1 + ε on undirected graphs by a net tree (Le and Wulff-Nilsen, §5 and §7)."""
