"""Counts are tested by Fisher's test if there is one stratum, and else by the stratified test."""

import numpy as np

from carspark.basics.arrays import Array
from carspark.statistic.family import Tests, score_rules
from carspark.statistic.stratified import StratumCounts, score_in_strata


def is_stratified(table: Array) -> bool:
    """Tell whether rows with these totals, int64[strata, classes], get the stratified test."""
    return len(table) > 1


def score_counts(counts: StratumCounts, table: Array, patterns: Array, classes: Array) -> Tests:
    """Test each of `patterns` for its entry of `classes`, against all the other classes together.

    `table`, int64[strata, classes], counts all the rows.
    """
    if is_stratified(table):
        return score_in_strata(counts, table, patterns, classes)[0]
    before, firsts = np.append(0, np.cumsum(counts.counts)), patterns * table.size

    def rows_in(keys: Array, width: int) -> Array:
        starts, stops = np.searchsorted(counts.keys, [keys, keys + width])
        rows: Array = before[stops] - before[starts]
        return rows

    coverage, hits = rows_in(firsts, table.size), rows_in(firsts + classes, 1)
    return score_rules(patterns, classes, coverage, hits, table[0])


def score_within(inner: Array, outer: Array, label: int) -> Tests:
    """Test whether the rows `inner` differ in the class `label` from the rest of the rows `outer`.

    Both are counts, int64[strata, classes]. The totals of the one test are `outer.sum(axis=0)`.
    """
    keys = np.flatnonzero(inner)
    counts = StratumCounts(keys, inner.ravel()[keys])
    return score_counts(counts, outer, np.zeros(1, np.int64), np.full(1, label, np.int64))
