"""Candidate sets of items, level by level, in the order in which the miner visits them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from carspark.basics.arrays import GOLDEN, Array, mixed
from carspark.mining.patterns.tree import Lists, Tree, tree_of

_JOINED = 1 << 20  # pairs of siblings at a time


class Sets(NamedTuple):
    """Sets of one length. Items rise within a set, and the sets fall in dictionary order."""

    items: Array  # int32[sets, length]
    names: Array  # uint64[sets]: the sum of the items' hashes, so a subset's is a subtraction away
    salts: Array  # uint64[sets]: tells apart sets that only the sample takes for the same

    @property
    def size(self) -> int:
        return len(self.names)

    def at(self, which: Array) -> "Sets":
        return Sets(*(column[which] for column in self))


def item_names(items: Array) -> Array:
    names: Array = mixed((items + 1).astype(np.uint64) * GOLDEN)
    return names


def sets_of(items: Array) -> Sets:
    """Make sets of the rows of `items`, int32[sets, length]."""
    return Sets(items, item_names(items).sum(axis=1), np.zeros(len(items), np.uint64))


def concatenated(parts: list[Sets]) -> Sets:
    return Sets(*map(np.concatenate, zip(*parts, strict=True)))


def find(rising: Array, wanted: Array) -> tuple[Array, Array]:
    """Return the place of each of `wanted` in `rising`, and whether it is there at all."""
    if not len(rising):
        return np.zeros(len(wanted), np.int64), np.zeros(len(wanted), np.bool_)
    order, places = np.argsort(wanted), np.empty(len(wanted), np.int64)
    places[order] = np.searchsorted(rising, wanted[order]).clip(max=len(rising) - 1)
    return places, rising[places] == wanted


def extended(level: Sets) -> Iterator[Sets]:
    """Yield, in parts, the sets of one more item that have all their subsets in `level`."""
    length, order = level.items.shape[1], np.argsort(level.names)
    rising, numbers = level.names[order], np.arange(level.size)
    is_eldest = np.ones(level.size, np.bool_)
    is_eldest[1:] = (level.items[1:, :-1] != level.items[:-1, :-1]).any(axis=1)
    eldest = np.maximum.accumulate(numbers * is_eldest)
    # A set grows by the last item of each earlier sibling.
    ends = np.cumsum(numbers - eldest)
    breaks = np.searchsorted(ends, np.arange(_JOINED, ends.max(initial=0), _JOINED))
    for parents in np.split(numbers, breaks):
        counts = parents - eldest[parents]
        own = np.repeat(parents, counts)
        siblings = eldest[own] + np.arange(len(own)) - np.repeat(counts.cumsum() - counts, counts)
        names = level.names[own] + item_names(level.items[siblings, -1])
        salts = np.maximum(level.salts[own], level.salts[siblings])
        for place in range(length - 1):
            subsets, is_in = find(rising, names - item_names(level.items[own, place]))
            own, siblings, names = own[is_in], siblings[is_in], names[is_in]
            salts = np.maximum(salts[is_in], level.salts[order[subsets[is_in]]])
        yield Sets(np.column_stack([level.items[own], level.items[siblings, -1]]), names, salts)


def chained(parts: list[Array]) -> tuple[Tree, Array]:
    """Return a tree with a node for each set of each part, int32[sets, length], and the nodes."""
    lengths = np.concatenate([np.full(len(part), part.shape[1]) for part in parts])
    items = np.concatenate([part.ravel() for part in parts])
    return tree_of(Lists(np.append(0, np.cumsum(lengths)), items))


def depth_first(levels: list[Array]) -> Array:
    """Order the sets of all levels, each int32[sets, length], as the miner visits them."""
    padded = [
        np.pad(-level, ((0, 0), (0, len(levels) - level.shape[1])), constant_values=-(2**31))
        for level in levels
    ]
    return np.lexsort(np.concatenate(padded).T[::-1])
