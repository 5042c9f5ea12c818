"""Bottleneck labels: the least leg bound that connects two vertices, exactly.

An entry is that bound between a vertex and a hub, inside the hub's region. An undirected graph is
first replaced by a minimum spanning forest, which has the same answers, and whose centroids are one
hub for each of at most log₂ n + 1 regions.

Entries are pruned. Let v reach an earlier hub g, and be reached from it, within λ. Any way from v
through a later hub with a bound of λ or more can first go round by g at no cost, and stays in g's
region. So the earliest hub that gives a pair's answer keeps both its entries, and v needs no later
entry of λ or more.

Capacities are mirrored into weights in the opposite order.
"""
