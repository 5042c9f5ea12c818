"""Spanning forests of graphs whose edges come and go, on which subgraph connectivity is built.

`dynamic` is quick on average. `chunked`, and for dense graphs `sparsified`, bound every single change.
All keep each tree as an Euler tour (`tours`) in a balanced tree (`treaps`).
"""
