"""Adds up shuffled labels that were drawn as counts: how many of a row's copies have a class."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from carspark.basics.arrays import Array
from carspark.compiled.bits import aligned
from carspark.compiled.kernel import kernel
from carspark.compiled.lanes import any_lane, load, spread, store
from carspark.mining.patterns.tidlists import Path, Tidlists, begin
from carspark.mining.permutations.diffsets import Branch, list_added

BLOCK_WORDS = 8  # counts are drawn for 64 times this many rows at a time


class CountedLabels(NamedTuple):
    """One class's counts in a block of rows, each as a counter."""

    planes: Array  # uint64[rows * depth, 8]
    depth: int


def as_counters(counts: Array) -> CountedLabels:
    """Make a counter of each row of int64[rows, 512]."""
    depth = max(1, int(counts.max()).bit_length())
    planes = aligned(len(counts) * depth)
    by_row = planes.reshape(len(counts), depth, 8)
    for plane, bits in enumerate(_bits(counts, depth)):
        by_row[:, plane] = np.packbits(bits, axis=1, bitorder="little").view("<u8")
    return CountedLabels(planes, depth)


def _bits(counts: Array, depth: int) -> Iterator[Array]:
    for first in range(0, depth, 8):
        byte = (counts >> first).astype(np.uint8)
        yield from (byte & np.uint8(1 << bit) for bit in range(min(8, depth - first)))


@kernel
def add_counts(
    tidlists: Tidlists,
    branch: Branch,
    first: int,
    counts: CountedLabels,
    path: Path,
    rows: Array,
    counters: Array,
) -> None:
    """Add the block that starts at word `first` to one class's counters, uint64[planes, 8].

    `rows` is from `room_for_rows`.
    """
    begin(path, tidlists, first, first + BLOCK_WORDS)
    for node in range(len(branch.coverage)):
        own = counters[branch.planes[node] : branch.planes[node + 1]]
        # No sum outgrows its counter, so a row that is added has no bits past it.
        depth = counts.depth if counts.depth < len(own) else len(own)
        for i in range(list_added(tidlists, branch, node, path, first, rows)):
            start, carry = rows[i] * counts.depth, spread(0)
            for plane in range(depth):
                a, b = load(own, plane), load(counts.planes, start + plane)
                store(own, plane, a ^ b ^ carry)
                carry = (a & b) | ((a ^ b) & carry)
            plane = depth
            while any_lane(carry):
                a = load(own, plane)
                store(own, plane, a ^ carry)
                carry, plane = a & carry, plane + 1
