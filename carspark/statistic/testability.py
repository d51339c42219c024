"""Mining with no threshold: a pattern too rare to reach the cut-off need never be found."""

import math

import numpy as np

from carspark.basics.arrays import Array
from carspark.statistic.choice import is_stratified
from carspark.statistic.fisher import TIE, best_log_p
from carspark.statistic.stratified import best_log_p_by_support

#: Permutation cut-offs tend to lie under this many times Bonferroni's. It only steers the search.
PERMUTATION_GAIN = 8
_HORIZON = 256  # the support never rises past this


def best_by_support(table: Array) -> Array:
    """Bound, for each s, the log p-values of patterns of up to s rows, of [strata, classes]."""
    totals = table.sum(axis=0)
    if is_stratified(table):
        return best_log_p_by_support(table, int(min(_HORIZON, totals.sum())))
    coverage = np.arange(min(_HORIZON, totals.sum()) + 1)
    sizes = np.unique(totals if len(totals) > 2 else totals[:1])
    best = best_log_p(totals.sum(), sizes[:, None], coverage).min(axis=0)
    return np.minimum.accumulate(best)


def pattern_budgets(best: Array, alpha: float, tests_each: int, gain: float) -> Array:
    """Return, for each support, how many patterns make the rarest unlikely to be significant."""
    budgets: Array = gain * alpha / tests_each * np.exp(-np.maximum(best, -100))
    budgets[int(best.argmin()) :] = np.inf
    return budgets


def support_needed(best: Array, level: float) -> int:
    """Return the fewest rows with which a pattern could have a p-value of `level` or less."""
    return max(1, int(np.count_nonzero(best > math.log(level) + TIE)))
