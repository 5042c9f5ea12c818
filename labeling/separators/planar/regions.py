"""A whole decomposition as a table, with a row for each region."""

from typing import NamedTuple

import numpy as np

from labeling.separators.separator import Separator

BUNDLED = 4  # components of up to r over this share a piece
MOST_DIPATHS = 6  # in a separator: two root paths through three layers


class Regions(NamedTuple):
    """The vertices are in an order in which every region is a run, and the rows are by their starts.

    A run begins with the region's separator, dipaths first and then hubs, and its components follow.
    Dipaths are numbered from the top down, so a number means the same throughout a region.
    """

    start: np.ndarray  # int32, as are the next four
    size: np.ndarray
    above: np.ndarray  # where the region above starts, or −1
    hubs: np.ndarray
    first_dipath: np.ndarray  # the number of the separator's first
    dipaths: np.ndarray  # int32[rows, MOST_DIPATHS]: their sizes, and then zeros
    frame: np.ndarray  # uint8[rows, any]: a bit for each earlier dipath that borders the region

    def rows(self, which: np.ndarray | slice) -> "Regions":
        """Some of the rows."""
        return Regions(*(column[which] for column in self))

    def row_at(self, start: int) -> int:
        """The first row that starts at `start` or later."""
        return int(np.searchsorted(self.start, np.int32(start)))

    def framing(self, row: int) -> np.ndarray:
        """The numbers of the dipaths that border a region."""
        return np.flatnonzero(np.unpackbits(self.frame[row], bitorder="little"))

    def for_run(self, start: int, stop: int, above: list[int]) -> "Regions":
        """The regions that start `above` a run and within it, with places counted from its start."""
        first, last = np.searchsorted(self.start, np.array([start, stop], np.int32))
        earlier = np.searchsorted(self.start, np.array(above, np.int32))
        rows = np.concatenate((earlier[earlier < first], np.arange(first, last)))
        return self.rows(rows).counted_from(start)

    def counted_from(self, place: int) -> "Regions":
        """The same regions in an order that starts at `place`."""
        return self._replace(start=self.start - np.int32(place), above=self.above - np.int32(place))

    def separator(self, places: np.ndarray, bounds: np.ndarray) -> Separator:
        """The separators of the regions `places[bounds[i]:bounds[i + 1]]`, as indexes of `places`."""
        index = np.empty(int(places.max()) + 1, np.uint32)
        index[places] = np.arange(places.size)
        starts = np.minimum.reduceat(places, bounds[:-1]).astype(np.int32)
        own = self.rows(np.searchsorted(self.start, starts))
        stops = starts[:, None] + np.cumsum(own.dipaths, axis=1)
        runs = zip(
            stops[own.dipaths > 0].tolist(), own.dipaths[own.dipaths > 0].tolist(), strict=True
        )
        ends = np.cumsum(own.hubs)
        hubs = np.arange(ends[-1]) + np.repeat(stops[:, -1] - ends + own.hubs, own.hubs)
        return Separator([index[stop - size : stop] for stop, size in runs], np.sort(index[hubs]))


class Guide(NamedTuple):
    """A decomposition that is known before the jobs start."""

    order: np.ndarray  # uint32: the vertex at each place
    regions: Regions
