"""From a graph to its `Decomposition`: the tree of regions and separators, with the addresses.

`tree` defines that value. `division` is its top, down to the pieces, and `recursion` finds it within
a piece. Separators are chosen in `choice`, from the candidates that `cuts`, `paths`, `depots` and
`planar` find. For a region above the pieces, `trials` spreads that choice over several jobs.
"""
