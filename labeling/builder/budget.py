"""The limit on the size of a build's labels, which is checked each time a separator is found.

With h hubs, a region of n vertices gets about h × (n − h / 2) entries, because a hub's own label stops
at that hub. A path counts as the fewest hubs that a path is expected to cost. The regions inside the
pieces are not counted, so the estimate is on the low side.
"""

import math

from labeling._support.sizes import in_units
from labeling.decomposition.tree import Region
from labeling.errors import LabelingError
from labeling.schemes.building import Construction


class Budget:
    """Refuses a build as soon as the separators found so far pass the limit."""

    def __init__(self, limit: float, vertices: int) -> None:
        self.limit, self._vertices, self._estimate = limit, vertices, 0.0

    def unspent(self) -> "Budget":
        """Return the same budget with nothing spent, for a job that finds several separators."""
        return Budget(self.limit, self._vertices)

    def too_many(self, construction: Construction, size: int) -> int:
        """Return a number of hubs that would pass the limit by itself, in a region of `size` vertices.

        If every vertex of the region could be a hub within the limit, it returns a number far above the
        size of any cut.
        """
        discriminant = size**2 - 2 * self.limit / construction.hub_bytes
        return math.floor(size - math.sqrt(discriminant)) + 2 if discriminant > 0 else size**2

    def spend(self, construction: Construction, region: Region) -> None:
        """Add the entries for a region's separator to the estimate, and raise if it passes the limit."""
        paths = len(region.paths) * construction.prices.cheapest_path if region.paths else 0
        hubs = region.hubs + paths
        self._estimate += construction.hub_bytes * hubs * (region.size - hubs / 2)
        if self._estimate > self.limit:
            raise LabelingError(
                f"the labels would take an estimated {in_units(self._estimate)} or more "
                f"({self._estimate / self._vertices:,.0f} bytes a vertex), over the limit of "
                f"{in_units(self.limit)}: a region of {region.size:,} vertices has no separator "
                f"smaller than {region.separator_size:,}. To build them anyway, raise --max-size "
                "(max_size=)"
            )
