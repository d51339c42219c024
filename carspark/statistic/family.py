"""The family of tests that a set of patterns gives."""

from typing import Any, NamedTuple

import numpy as np

from carspark.arrays import Array
from carspark.statistic.fisher import cross_difference, log_p_values


class Tests(NamedTuple):
    """One entry for each rule."""

    nodes: Array  # int64: the pattern
    classes: Array  # int64: the consequent
    coverage: Array  # int64
    counts: Array  # int64: rows with both
    log_p: Array  # float64, natural

    @property
    def size(self) -> int:
        return len(self.nodes)

    def at(self, which: Array) -> "Tests":
        return Tests(*(column[which] for column in self))

    def directions(self, totals: Array) -> Array:
        """1 where the class is more common under the pattern than overall, -1 where less, or 0."""
        excess = _excess(self.counts, totals.sum(), self.coverage, totals[self.classes])
        signs: Array = np.sign(excess).astype(np.int64, copy=False)
        return signs


def score_patterns(nodes: Array, counts: Array, totals: Array) -> Tests:
    """Test patterns, from their class counts, int64[patterns, classes].

    With two classes a pattern makes one test, for the class that it favours. With more, it makes
    one for each.
    """
    n_rows, n_classes = int(totals.sum()), len(totals)
    if n_classes == 2:
        first, second = counts[:, 0], counts[:, 1]
        coverage = first + second
        is_second = _excess(first, n_rows, coverage, totals[0]) < 0
        log_p = log_p_values(n_rows, totals[0], coverage, first)
        favoured = np.where(is_second, second, first)
        return Tests(nodes, is_second.astype(np.int64), coverage, favoured, log_p)
    classes = np.tile(np.arange(n_classes), len(nodes))
    coverage = np.repeat(counts.sum(axis=1), n_classes)
    return score_rules(np.repeat(nodes, n_classes), classes, coverage, counts.ravel(), totals)


def _excess(counts: Array, n_rows: int, coverage: Array, class_rows: Any) -> Any:
    """n_rows times how far each count lies above what its margins lead one to expect."""
    if n_rows < 1 << 31:
        return counts * n_rows - coverage * class_rows
    return cross_difference(counts, n_rows, coverage, class_rows)


def score_rules(
    nodes: Array, classes: Array, coverage: Array, counts: Array, totals: Array
) -> Tests:
    """Test rules whose consequents are given."""
    log_p = log_p_values(totals.sum(), totals[classes], coverage, counts)
    return Tests(nodes, classes, coverage, counts, log_p)
