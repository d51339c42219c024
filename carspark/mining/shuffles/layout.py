"""Where each stratum and class lies among a shard's rows, and how many times each row counts."""

from typing import NamedTuple

import numpy as np

from carspark.basics.arrays import GOLDEN, Array, mixed
from carspark.prepared.designs.strata import TINY_STRATUM


class Layout(NamedTuple):
    """The runs of a shard's sorted rows. The rows of a run share their stratum and class."""

    n_classes: int
    keys: Array  # int64[runs], rising: stratum * n_classes + class
    ends: Array  # int64[runs]: the row after each
    counts: Array  # int64[runs]: its rows, by weight
    weights: Array  # int64[rows]; empty if each row counts once

    @classmethod
    def of(cls, strata: Array, labels: Array, weights: Array, n_classes: int) -> "Layout":
        """Find the runs from each row's stratum and class. With no `strata`, all share one."""
        keys = labels + (strata.astype(np.int64) * n_classes if len(strata) else np.int64(0))
        starts = np.flatnonzero(np.diff(keys, prepend=-1))
        ends = np.append(starts[1:], len(keys))[: len(starts)]
        counts = np.add.reduceat(weights, starts) if len(weights) else ends - starts
        return cls(n_classes, keys[starts].astype(np.int64), ends, counts, weights)

    @property
    def totals(self) -> Array:
        """Return the rows of each class by weight, int64[classes]."""
        labels = self.keys % self.n_classes
        return np.bincount(labels, self.counts, self.n_classes).astype(np.int64)

    def of_rows(self, values: Array) -> Array:
        """Repeat each run's value for each of its rows."""
        return np.repeat(values, np.diff(self.ends, prepend=0))

    def by_stratum(self) -> tuple[Array, Array, Array]:
        """Return the strata that are here, the rows at their edges, and their class totals.

        Those are int64[strata], int64[strata + 1] and int64[strata, classes].
        """
        strata, labels = np.divmod(self.keys, self.n_classes)
        is_first = np.diff(strata, prepend=-1) > 0
        totals = np.zeros((np.count_nonzero(is_first), self.n_classes), np.int64)
        totals[np.cumsum(is_first) - 1, labels] = self.counts
        edges = np.append(0, self.ends)[np.append(is_first, True)]
        return strata[is_first], edges, totals


def layout_of(
    strata: Array, labels: Array, weights: Array, order: Array, n_classes: int
) -> Layout | None:
    """Return the layout of the rows in `order`, or None if they have neither strata nor weights."""
    if not len(strata) and not len(weights):
        return None
    strata, weights = (column[order] if len(column) else column for column in (strata, weights))
    return Layout.of(strata, labels[order], weights, n_classes)


def sampled(n_rows: int, strata: Array, stride: int) -> Array:
    """List one row in `stride`, rising. A tiny stratum is taken whole or not at all."""
    if not len(strata) or stride == 1:
        return np.arange(0, n_rows, stride)
    is_tiny = np.bincount(strata)[strata] < TINY_STRATUM
    is_taken = is_tiny & (mixed(strata * GOLDEN) % np.uint64(stride) == 0)
    is_taken[np.flatnonzero(~is_tiny)[::stride]] = True
    return np.flatnonzero(is_taken)
