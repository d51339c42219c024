"""Counts of a column's numbers in bounded memory, the same in whatever order they arrive."""

from typing import NamedTuple

import numpy as np

from carspark.basics.arrays import Array

CELLS, _FEWEST_CELLS, _TABLE_CELLS = 1 << 16, 1 << 12, 1 << 23
_SIGN = np.uint64(1 << 63)


class Grid(NamedTuple):
    """Rising cells of numbers."""

    values: Array  # float64: each cell's one value, if `is_exact`; else the most that it can hold
    counts: Array  # int64
    is_exact: bool


def cells_for_findings(n_columns: int) -> int:
    """Return the size of the sketch from which findings cut each column of a table."""
    return min(CELLS, max(_FEWEST_CELLS, _TABLE_CELLS // n_columns))


class Sketch:
    """Exact up to `size` distinct numbers. Past that, it drops as few low bits as will do."""

    def __init__(self, size: int = CELLS) -> None:
        self.size = size
        self.is_whole = True  # no number has a fraction
        self._shift = 0
        self._runs: list[tuple[Array, Array]] = []  # rising keys, and their counts

    def add(self, numbers: Array, counts: Array | None = None) -> None:
        """Count float64 numbers, of which none is NaN."""
        self.is_whole = self.is_whole and bool((numbers == np.floor(numbers)).all())
        # Flipping the sign, and the other bits of a negative number, makes keys that sort alike.
        keys = (numbers.view(np.int64) >> 63).view(np.uint64)
        keys |= _SIGN
        keys ^= numbers.view(np.uint64)
        keys >>= np.uint64(self._shift)
        self._runs.append(_distinct(keys, counts))
        if sum(len(keys) for keys, _ in self._runs) > 2 * self.size:
            self._compact()

    def merge(self, other: "Sketch") -> None:
        shift = max(self._shift, other._shift)
        self._runs = [
            (keys >> np.uint64(shift - sketch._shift), counts)
            for sketch in (self, other)
            for keys, counts in sketch._runs
        ]
        self._shift, self.is_whole = shift, self.is_whole and other.is_whole
        self._compact()

    def shrunk(self, size: int) -> "Sketch":
        """Return what a sketch of a smaller size would hold of the same numbers."""
        smaller = Sketch(min(size, self.size))
        smaller.merge(self)
        return smaller

    def grid(self) -> Grid:
        """The counts so far."""
        self._compact()
        keys, counts = self._runs[0]
        keys = keys << np.uint64(self._shift) | np.uint64((1 << self._shift) - 1)
        values = np.where(keys >= _SIGN, keys ^ _SIGN, ~keys).view(np.float64)
        return Grid(np.where(np.isnan(values), np.inf, values), counts, self._shift == 0)

    def _compact(self) -> None:
        """Merge the runs into one of at most `size` keys."""
        if len(self._runs) == 1 and len(self._runs[0][0]) <= self.size:
            return
        runs = self._runs or [(np.empty(0, np.uint64), np.empty(0, np.int64))]
        keys, counts = _distinct(*map(np.concatenate, zip(*runs, strict=True)))
        if len(keys) > self.size:
            # Neighbours stay apart for as long as the highest bit in which they differ is kept.
            parting = np.partition(keys[1:] ^ keys[:-1], -self.size)[-self.size]
            self._shift += (more := int(parting).bit_length())
            keys, counts = _distinct(keys >> np.uint64(more), counts)
        self._runs = [(keys, counts)]


def _distinct(keys: Array, counts: Array | None) -> tuple[Array, Array]:
    """The distinct keys, rising, and their counts. With no `counts`, `keys` is sorted in place."""
    if not len(keys):
        return keys, np.empty(0, np.int64)
    if counts is None:
        keys.sort()
    else:
        order = np.argsort(keys, kind="stable")
        keys, counts = keys[order], counts[order]
    starts = np.flatnonzero(np.concatenate([[True], keys[1:] != keys[:-1]]))
    if counts is None:
        return keys[starts], np.diff(starts, append=len(keys))
    return keys[starts], np.add.reduceat(counts, starts)
