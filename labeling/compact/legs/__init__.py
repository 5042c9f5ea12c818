"""Exact bounded-leg reachability in planar digraphs (Duan and Pettie, §3).

A leg is its rank among the distinct weights, with 0 for a weight of 0. A *bottleneck* is the least leg
bound under which one vertex reaches another, or `never`, which is the rank after all others.
"""
