"""Bounded-leg labels: with d the distance over edges of at most L, d ≤ answer ≤ (1 + ε) d.

As L rises a distance falls in steps. A *staircase* lists the steps of one pair: the leg from which each
holds, exactly, and its distance, rounded up. A step is left out while the one before is within 1 + ε.
The first step is always kept, so the answer is `inf` exactly when there is no way.

With hubs, a label has a staircase to and from each hub above it; the argument for distance labels holds
for every L at once, as the separators are vertices. In a table, it has one to every vertex.
"""
