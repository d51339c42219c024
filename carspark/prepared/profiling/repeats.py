"""A sample of a column's distinct values, with whether each one's rows all have one label.

It serves a warning about ids, and nothing else: no item, cut or test depends on it.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from carspark.basics.arrays import GOLDEN, Array
from carspark.compiled.kernel import kernel

SAMPLED_VALUES = 1024
_HALF = np.uint64(32)


class Repeats(NamedTuple):
    """Some of a column's distinct values."""

    hashes: Array  # uint64[values]
    numbers: Array  # float64[values]; NaN for a word
    counts: Array  # int64[values]
    stamps: Array  # uint64[values]: the OR of the stamps of its rows' labels

    def at(self, chosen: Array) -> "Repeats":
        return Repeats(*(part[chosen] for part in self))

    @property
    def is_mixed(self) -> Array:
        """Which values come with more than one label."""
        mixed: Array = self.stamps & (self.stamps >> _HALF) != 0
        return mixed


def stamps_of(hashes: Array) -> Array:
    """Half of each label's hash beside its complement. In an OR of two, the halves overlap."""
    stamps: Array = hashes >> _HALF | (~hashes >> _HALF) << _HALF
    return stamps


def hash_numbers(numbers: Array) -> Array:
    """A cheap hash of each float64. No two numbers share one."""
    bits = numbers.view(np.uint64)
    hashes: Array = bits >> _HALF
    hashes ^= bits
    hashes *= GOLDEN
    return hashes


def repeats_of(numbers: Array, stamps: Array, weights: Array | None = None) -> Repeats:
    """The distinct ones of float64 numbers, whose rows' labels have these stamps."""
    encoded = pa.array(numbers).dictionary_encode()
    values = np.array(encoded.dictionary)
    counts, stamps = count_values(encoded.indices.to_numpy(), stamps, len(values), weights)
    return Repeats(hash_numbers(values), values, counts, stamps)


def count_values(
    indices: Array, stamps: Array, size: int, weights: Array | None = None
) -> tuple[Array, Array]:
    """How often each index under `size` occurs, and the OR of its `stamps`, which may be empty."""
    counts, merged = np.zeros(size, np.int64), np.zeros(size, np.uint64)
    _count(indices, stamps, counts, merged)
    if weights is not None:
        counts = np.bincount(indices, weights, size).astype(np.int64)
    return counts, merged


@kernel
def _count(indices: Array, stamps: Array, counts: Array, merged: Array) -> None:
    """Count int32[cells] into counts[values], and OR stamps[cells or 0] into merged[values]."""
    for cell in range(len(indices)):
        index = np.uint32(indices[cell])
        counts[index] += 1
        if len(stamps):
            merged[index] |= stamps[cell]


class RepeatSample:
    """Keeps the values with the least hashes, so it is the same in whatever order rows arrive."""

    def __init__(self) -> None:
        self.ceiling = ~np.uint64(0)  # no value with a higher hash can be kept
        self._runs: list[Repeats] = []

    @property
    def is_full(self) -> bool:
        return bool(~self.ceiling)

    def add(self, repeats: Repeats) -> None:
        """Add distinct values, which may have been added before."""
        if len(repeats.hashes) >= SAMPLED_VALUES:
            last = np.partition(repeats.hashes, SAMPLED_VALUES - 1)[SAMPLED_VALUES - 1]
            self.ceiling = min(self.ceiling, last)
        self._runs.append(repeats.at(repeats.hashes <= self.ceiling) if self.is_full else repeats)
        if len(self._runs) > 16:
            self.kept()

    def merge(self, other: "RepeatSample") -> None:
        for repeats in other._runs:
            self.add(repeats)

    def kept(self) -> Repeats:
        """The sample so far, in the order of its hashes."""
        runs = self._runs or [Repeats(*(np.empty(0, kind) for kind in ("u8", "f8", "i8", "u8")))]
        every = Repeats(*map(np.concatenate, zip(*runs, strict=True)))
        every = every.at(every.hashes <= self.ceiling)
        hashes, first, indices = np.unique(every.hashes, return_index=True, return_inverse=True)
        counts = np.bincount(indices, every.counts).astype(np.int64)
        stamps = np.zeros(len(hashes), np.uint64)
        np.bitwise_or.at(stamps, indices, every.stamps)
        parts = (hashes, every.numbers[first], counts, stamps)
        self._runs = [Repeats(*(part[:SAMPLED_VALUES].copy() for part in parts))]
        if len(hashes) >= SAMPLED_VALUES:
            self.ceiling = hashes[SAMPLED_VALUES - 1]
        return self._runs[0]
