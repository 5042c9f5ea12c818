"""The limit on a build's size, which is applied as its separators are found."""

import math

from labeling._support.sizes import in_units
from labeling.decomposition.tree import Region
from labeling.errors import LabelingError
from labeling.schemes.building import Construction


class Budget:
    """Refuses a build as soon as the separators found so far pass the limit."""

    def __init__(self, limit: float, vertices: int) -> None:
        self._limit, self._vertices, self._least = limit, vertices, 0.0

    def too_many(self, construction: Construction, size: int) -> int:
        """A number of hubs that passes the limit in a region of `size` vertices, on its own.

        If the region can afford all its vertices as hubs, it is a number that no cut comes near.
        """
        left = size**2 - 2 * self._limit / construction.hub_bytes
        return math.floor(size - math.sqrt(left)) + 2 if left > 0 else size**2

    def spend(self, construction: Construction, region: Region) -> None:
        """Count the entries for a region's separator."""
        paths = len(region.paths) * construction.prices.cheapest_path if region.paths else 0
        hubs = region.hubs + paths
        self._least += construction.hub_bytes * hubs * (region.size - hubs / 2)
        if self._least > self._limit:
            raise LabelingError(
                f"the labels would take an estimated {in_units(self._least)} or more "
                f"({self._least / self._vertices:,.0f} bytes a vertex), over the limit of "
                f"{in_units(self._limit)}: a region of {region.size:,} vertices has no separator "
                f"smaller than {region.separator_size:,}. To build them anyway, raise --max-size "
                "(max_size=)"
            )
