"""Reading the finished pieces back from the spool, as one record for each vertex.

Usually there is one cover, which is the graph itself or its core, and the pieces already hold the
records. Otherwise a vertex has a block for each of its copies in each cover. Its blocks are then
gathered from their pieces and joined into one body, in the layout of `labeling.format.blocks`.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from labeling._support.compiled import kernel
from labeling._support.compiled.machine import load_byte
from labeling.builder.workshop import Labelled
from labeling.decomposition.tree import settled_in
from labeling.store.records import seal
from labeling.store.writer import Written

_MOST_BYTES = 1 << 25  # about the most bytes of labels that are joined at once


def written_from(covers: list[Labelled], seed: int) -> Iterator[Written]:
    """Yield the records of all vertices, about one piece at a time."""
    if len(covers) == 1 and covers[0].copies is None:
        top, _, spool, _, nodes = covers[0]
        for piece, lineage in enumerate(top.piece_lineages):
            vertices = top.order[lineage[-1].start : lineage[-1].stop]
            yield Written(
                vertices if nodes is None else nodes[vertices],
                spool.records(piece),
                settled_in(lineage),
            )
    elif covers:
        blocks = _Blocks(covers)
        for vertices, settled in blocks.runs():
            records = seal(*blocks.bodies(vertices), seed)
            yield Written(vertices, records, settled)


class _Blocks:
    """The blocks of all covers, numbered from 1 in the order of their pieces. Block 0 is empty."""

    def __init__(self, covers: list[Labelled]) -> None:
        self._pieces = [(cover.spool, i) for cover in covers for i in range(len(cover.receipts))]
        lengths = [spool.mapped(piece).lengths.copy() for spool, piece in self._pieces]
        self._firsts = np.cumsum([1, *map(len, lengths)])
        self._starts = np.cumsum(np.concatenate([[0, 0], *lengths]), dtype=np.int64)
        self._settled: list[int] = []
        numbers, first = [], 1
        for top, _, _, copies, _ in covers:
            assert copies is not None, "each of several covers must list its copies"
            size = top.order.size
            # The last item stands for the copy −1, which gets the empty block 0.
            number = np.zeros(size + 1, np.min_scalar_type(self._firsts[-1]))
            number[top.order] = np.arange(first, first + size)
            numbers.append(number[copies])
            first += size
            self._settled += map(settled_in, top.piece_lineages)
        self._numbers = np.concatenate(numbers)

    def runs(self) -> Iterator[tuple[np.ndarray, int]]:
        """Yield the vertices in batches, ordered by their first block that is not empty.

        The first blocks of a batch lie in one piece. With each batch comes the number of vertices at its
        start whose first block belongs to a separator above that piece.
        """
        first = self._numbers[-1].astype(np.int64)
        sizes = np.zeros(first.size, np.int64)
        for numbers in self._numbers[::-1]:
            np.copyto(first, numbers, where=numbers > 0)
            sizes += self._starts[1:][numbers] - self._starts[numbers]
        order = np.argsort(first, kind="stable")
        first = first[order]
        full = np.flatnonzero(np.diff(np.cumsum(sizes[order]) // _MOST_BYTES)) + 1
        for start, stop in pairwise(np.union1d(np.searchsorted(first, self._firsts), full)):
            piece = int(np.searchsorted(self._firsts, first[start], side="right")) - 1
            inner = self._firsts[piece] + self._settled[piece]
            yield order[start:stop], int(np.searchsorted(first[start:stop], inner))

    def bodies(self, vertices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the lengths of the bodies of `vertices`, and the bodies end to end."""
        numbers = self._numbers[:, vertices].T.astype(np.int64, order="C")
        sources = self._starts[numbers]
        sizes = self._starts[numbers + 1] - sources
        count, ends = numbers.shape[1], np.cumsum(sizes, axis=1)
        width = np.digitize(ends[:, -1], [0, 1 << 8, 1 << 16])  # the bytes of an end: 1, 2 or 3
        lengths = 1 + count * width + ends[:, -1] if count > 1 else ends[:, -1]
        stops = np.cumsum(lengths)
        bodies = np.empty(stops[-1], np.uint8)
        if count > 1:
            _write_tables(stops - lengths, width, ends, bodies)
        targets = (stops - ends[:, -1])[:, None] + ends - sizes
        by_block = np.argsort(numbers, axis=None, kind="stable")
        sources, sizes, targets = (cells.ravel()[by_block] for cells in (sources, sizes, targets))
        bounds = np.searchsorted(numbers.ravel()[by_block], self._firsts)
        for piece in np.flatnonzero(np.diff(bounds)).tolist():
            spool, place = self._pieces[piece]
            data, own = spool.mapped(place).data, slice(*bounds[piece : piece + 2])
            start = data.ctypes.data - int(self._starts[self._firsts[piece]])
            _copy_blocks(sources[own] + start, sizes[own], targets[own], bodies)
        return lengths.astype(np.uint32), bodies


@kernel
def _write_tables(
    starts: np.ndarray, width: np.ndarray, ends: np.ndarray, bodies: np.ndarray
) -> None:
    """Write the table at the start of each body: its `width`, and then where each block ends."""
    for vertex in range(starts.size):
        place = starts[vertex]
        bodies[place] = width[vertex]
        for block in range(ends.shape[1]):
            for byte in range(width[vertex]):
                place += 1
                bodies[place] = ends[vertex, block] >> 8 * byte


@kernel
def _copy_blocks(
    addresses: np.ndarray, sizes: np.ndarray, targets: np.ndarray, bodies: np.ndarray
) -> None:
    """Copy each block from its address in memory to its place in `bodies`."""
    for block in range(sizes.size):
        source, target = addresses[block], np.uint64(targets[block])
        for byte in range(sizes[block]):
            bodies[target + np.uint64(byte)] = load_byte(source + byte)
