"""The design's own test of rules, from their cells."""

from collections.abc import Sequence

import numpy as np

from carspark.findings.logistic import Cells
from carspark.statistic.family import Tests, score_rules
from carspark.statistic.stratified import CellCounts, score_in_strata


def tests_of(cells: Cells, labels: Sequence[int]) -> Tests:
    """Test each rule of `cells`, whose counts are whole, for its entry of `labels`."""
    numbers, classes = np.arange(len(labels)), np.array(labels, np.int64)
    table = cells.by_stratum().astype(np.int64)
    if len(table) == 1:
        counts = (cells.matches.T @ cells.counts).astype(np.int64)
        return score_rules(numbers, classes, counts.sum(axis=1), counts[numbers, classes], table[0])
    counts = np.concatenate([cells.by_stratum(flags).ravel() for flags in cells.matches.T])
    found = CellCounts(np.flatnonzero(counts), counts[counts > 0].astype(np.int64))
    return score_in_strata(found, table, numbers, classes)[0]
