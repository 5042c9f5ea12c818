"""An oracle of stretch 1 + ε for undirected graphs, by a net tree (Le and Wulff-Nilsen, §5 and §7)."""
