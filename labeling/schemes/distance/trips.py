"""Aligned pairs of places, or of vertices with a second quantity, and the ways that stay in a fold."""

import numpy as np

from labeling._support.compiled import helper, kernel
from labeling._support.compiled.machine import wide
from labeling._support.rows import aligned_zeros
from labeling.format.layout import LENGTH_BITS, LENGTH_MASK
from labeling.schemes.answering import Approaches
from labeling.schemes.distance import layout
from labeling.schemes.distance.anchors import Anchors, anchors_for_ends, is_better, unpack
from labeling.schemes.distance.heads import label_at
from labeling.schemes.distance.hub_scans import store_answers
from labeling.schemes.distance.in_place import (
    Decoder,
    counted_to,
    decoder_at,
    last_shared_step,
    share_a_fold,
    within_fold,
)


def fill_trips(
    form: np.ndarray, handle: int, sources: Approaches, targets: Approaches, outs: list[np.ndarray]
) -> bool:
    """Fill `outs`, which has an array for each quantity. Return whether every label was well formed."""
    leaving, arriving = (
        anchors_for_ends(handle, own, side, len(outs))
        for side, own in enumerate((sources, targets))
    )
    if leaving is None or arriving is None:
        return False
    rows = aligned_zeros((len(outs), 3, layout.HUBS_MASK + 1), form.dtype)
    if not _through_hubs(
        form, handle, leaving, arriving, rows, np.empty(layout.GROUP), outs[0], outs[-1]
    ):
        return False
    _lower_pairs(handle, sources, targets, len(outs), outs[0], outs[-1])
    return True


def lower_within_folds(
    handle: int, sources: Approaches, targets: Approaches, outs: list[np.ndarray], column: int
) -> None:
    """Lower a table, from `column` on, by the ways that stay in one fold."""
    order = np.argsort(targets.locations, axis=None)
    rising = targets.locations.ravel()[order]
    _lower_table(handle, sources, targets, (order, rising), len(outs), outs[0], outs[-1], column)


@kernel
def _through_hubs(
    form: np.ndarray,
    handle: int,
    sources: Anchors,
    targets: Anchors,
    rows: np.ndarray,
    answers: np.ndarray,
    out: np.ndarray,
    along: np.ndarray,
) -> bool:
    """Fill `out` and `along`, which are one array if `rows` has room for one quantity only."""
    decoder, last = decoder_at(handle), len(rows) - 1
    for pair in range(out.size):
        source = label_at(decoder, sources.locations[pair, 0])
        target = label_at(decoder, targets.locations[pair, 0])
        if not min(source.steps, target.steps):
            return False
        hubs = min(counted_to(source, last_shared_step(source, target))[0], target.hubs)
        if not hubs:
            out[pair] = along[pair] = np.inf
            continue
        if not (
            unpack(form, decoder, sources, pair, 0, rows, 0, hubs)
            and unpack(form, decoder, targets, pair, 1, rows, 1, hubs)
        ):
            return False
        for quantity in range(last + 1):
            sums, arriving = rows[quantity, 0], rows[quantity, 1]
            for hub in range(np.uint64(hubs)):
                sums[hub] += arriving[hub]
        ways, seconds = rows[0, 0], rows[last, 0]
        best, best_along = ways[0], seconds[0]
        for hub in range(np.uint64(hubs)):
            wins = is_better(ways[hub], seconds[hub], best, best_along)
            best, best_along = ways[hub] if wins else best, seconds[hub] if wins else best_along
        ways[0], ways[1] = best, best_along
        store_answers(form, decoder, wide(ways.ctypes.data), 2, wide(answers.ctypes.data))
        along[pair], out[pair] = answers[1], answers[0]
    return True


@helper
def _lowered(
    decoder: Decoder,
    ends: tuple[int, int],
    leads: tuple[np.ndarray, np.ndarray],
    quantities: int,
    best: tuple[float, float],
) -> tuple[float, float]:
    """Return the better of `best` and the way between two members of a fold, with their `leads`."""
    way = along = leads[0][0] + within_fold(decoder, ends[0], ends[1], 0) + leads[1][0]
    if quantities == 2:
        along = leads[0][1] + within_fold(decoder, ends[0], ends[1], 1) + leads[1][1]
    if decoder.whole:
        way, along = np.floor(way), np.floor(along)
    return (way, along) if way < np.inf and is_better(way, along, best[0], best[1]) else best


@kernel
def _lower_pairs(
    handle: int,
    sources: Approaches,
    targets: Approaches,
    quantities: int,
    out: np.ndarray,
    along: np.ndarray,
) -> None:
    decoder = decoder_at(handle)
    for pair in range(out.size):
        for one in range(sources.locations.shape[1]):
            for other in range(targets.locations.shape[1]):
                ends = sources.locations[pair, one], targets.locations[pair, other]
                if share_a_fold(decoder, ends[0], ends[1]):
                    leads = sources.leads[pair, one], targets.leads[pair, other]
                    best = out[pair], along[pair]
                    out[pair], along[pair] = _lowered(decoder, ends, leads, quantities, best)


@kernel
def _lower_table(
    handle: int,
    sources: Approaches,
    targets: Approaches,
    by_location: tuple[np.ndarray, np.ndarray],
    quantities: int,
    out: np.ndarray,
    along: np.ndarray,
    column: int,
) -> None:
    """`by_location` is the flat indices of the targets' locations in rising order, and those."""
    decoder, (order, rising), width = decoder_at(handle), by_location, targets.locations.shape[1]
    for row in range(len(sources.locations)):
        for one in range(sources.locations.shape[1]):
            source, low, size = sources.locations[row, one], 0, rising.size
            if source >> LENGTH_BITS < decoder.folds:
                continue
            while size > 1:
                low += (size >> 1) * (rising[low + (size >> 1) - 1] < source & ~LENGTH_MASK)
                size -= size >> 1
            while low < rising.size and share_a_fold(decoder, source, rising[low]):
                target, cell = order[low] // width, (row, column + order[low] // width)
                leads = sources.leads[row, one], targets.leads[target, order[low] % width]
                best = out[cell], along[cell]
                out[cell], along[cell] = _lowered(
                    decoder, (source, rising[low]), leads, quantities, best
                )
                low += 1
