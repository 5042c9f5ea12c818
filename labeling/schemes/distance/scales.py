"""The search over scales (Thorup §3.5), for labels with several blocks.

A scale α answers at most its bound, (1 + ε) α, if the distance is at most α. A binary search finds a
scale that answers within its bound while the next smaller one does not. The distance is then above that
scale's floor, and either at most α or within 1 + ε of the bound. Both keep the guarantee.
"""

from typing import Any

import numpy as np

from labeling._support.compiled import brief_kernel, helper, inlined, kernel
from labeling._support.compiled.machine import float_of, load_word
from labeling.format.container import Container
from labeling.schemes.block_scan import EMPTY, MISFIT, block_at
from labeling.schemes.distance.in_place import Decoder, decoder_at, label_at, label_distance
from labeling.store.lookup import find

# Offsets in bytes from a handle. After the decoder's words come the number of scales, the lightest
# weight, and then the first block and the bound of each scale.
_SCALES, _LIGHTEST, _FIRST_SCALE = (8 * (len(Decoder._fields) + word) for word in range(3))
_MOST_FAMILIES = 3


def scale_words(file: Container, parameters: list[Any]) -> list[int]:
    """Check the `parameters` of the scales, and return them as the words that follow a decoder's."""
    match parameters:
        case []:
            return [0]
        case [float(lightest), [_, *_] as scales] if all(map(_is_scale, scales)):
            bounds, families = zip(*scales, [0.0, 0], strict=True)
            firsts = np.cumsum([0, *families[:-1]])
            bits = np.array([lightest, *bounds]).view(np.int64)
            return [len(scales), bits[0], *np.column_stack((firsts, bits[1:])).ravel()]
    raise file.damaged("its scales are not those of distance labels")


def _is_scale(scale: Any) -> bool:
    shaped = isinstance(scale, list) and list(map(type, scale)) == [float, int]
    return shaped and 0 < scale[1] <= _MOST_FAMILIES


@brief_kernel
def one_pair(index: int, handle: int, key_u: int, key_v: int) -> float:
    """Return the distance between the vertices with two keys, or NaN if either is not found."""
    source, target = find(index, key_u, 0), find(index, key_v, 1)
    return distance_between(handle, source, target) if min(source, target) > 0 else np.nan


@kernel
def pairs(handle: int, sources: np.ndarray, targets: np.ndarray, out: np.ndarray) -> bool:
    """Fill `out` with the distance of each pair, and return whether every label was well formed."""
    well_formed = True
    for pair in range(out.size):
        out[pair] = answer = distance_between(handle, sources[pair], targets[pair])
        well_formed &= answer == answer
    return well_formed


@inlined
def distance_between(handle: int, source: int, target: int) -> float:
    """Return the answer for the labels at two locations, with or without scales."""
    scales = load_word(handle + _SCALES)
    if not scales:
        return _in_block(handle, source, target)
    low, high, best = 0, scales, np.nan
    while high - low > 1:
        middle = (low + high) >> 1
        answer = _in_scale(handle, middle, source, target)
        if answer > float_of(load_word(handle + _FIRST_SCALE + 16 * middle + 8)):
            high = middle
        elif answer != answer:
            return answer
        else:
            low, best = middle, answer
    if not low:
        best = _in_scale(handle, 0, source, target)
    return 0.0 if best < float_of(load_word(handle + _LIGHTEST)) else best


@helper
def _in_scale(handle: int, scale: int, source: int, target: int) -> float:
    """Return the least answer of the blocks of one scale that both labels have."""
    file, firsts, best = load_word(handle), handle + _FIRST_SCALE, np.inf
    count = load_word(firsts + 16 * load_word(handle + _SCALES))
    for block in range(load_word(firsts + 16 * scale), load_word(firsts + 16 * scale + 16)):
        one, other = block_at(file, source, block, count), block_at(file, target, block, count)
        if min(one, other) != EMPTY:
            answer = np.nan if min(one, other) == MISFIT else _in_block(handle, one, other)
            if answer != answer:
                return answer
            best = min(best, answer)
    return best


@helper
def _in_block(handle: int, source: int, target: int) -> float:
    decoder = decoder_at(handle)
    return label_distance(decoder, label_at(decoder, source, 0), label_at(decoder, target, 1))
