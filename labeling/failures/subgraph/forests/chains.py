"""Doubly linked lists of items that are numbered from 1. An item is in at most one list at a time."""

from typing import NamedTuple

import numpy as np

from labeling._support.compiled import inlined
from labeling._support.compiled.machine import wide

BEFORE, AFTER = 0, 1


class Chains(NamedTuple):
    """One list for each owner. 0 stands for no item."""

    first: np.ndarray  # by owner
    beside: np.ndarray  # by item: the one `BEFORE` it and the one `AFTER` it


def new_chains(owners: int, items: int) -> Chains:
    """Allocate empty lists for the items below `items`."""
    return Chains(np.zeros(owners, np.int32), np.zeros((items, 2), np.int32))


@inlined
def push(chains: Chains, owner: int, item: int) -> int:
    """Put `item` at the front of the owner's list, and return the item after it."""
    after = wide(chains.first[owner])
    chains.beside[item, BEFORE], chains.beside[item, AFTER] = 0, after
    chains.first[owner] = chains.beside[after, BEFORE] = item
    return after


@inlined
def unlink(chains: Chains, owner: int, item: int) -> tuple[int, int]:
    """Take `item` out of the owner's list, and return the items that were before and after it."""
    before, after = wide(chains.beside[item, BEFORE]), wide(chains.beside[item, AFTER])
    chains.beside[after, BEFORE] = before
    if before:
        chains.beside[before, AFTER] = after
    else:
        chains.first[owner] = after
    return before, after
