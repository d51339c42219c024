"""Corrections that need only the p-values."""

import math
from typing import NamedTuple

import numpy as np

from carspark.basics.arrays import Array
from carspark.statistic.fisher import TIE


class Adjusted(NamedTuple):
    """What a correction makes of a family of tests. A test passes if `p <= alpha`."""

    p: Array  # float64[tests]
    threshold: float  # the cut-off on raw p-values


def adjust(p: Array, method: str, alpha: float) -> Adjusted:
    """Adjust p-values for their number, by "none", "bonferroni", "holm", "bh" or "by"."""
    n = len(p)
    if method == "none" or n == 0:
        return Adjusted(settle(p, alpha), alpha)
    if method == "bonferroni":
        return Adjusted(settle(p * n, alpha), alpha / n)

    order, ranks = np.argsort(p), np.arange(1, n + 1)
    scale = n * float(np.sum(1 / ranks)) if method == "by" else n
    adjusted = np.empty(n)
    if method == "holm":
        adjusted[order] = np.maximum.accumulate(p[order] * ranks[::-1])
    else:
        adjusted[order] = np.minimum.accumulate((p[order] * scale / ranks)[::-1])[::-1]
    adjusted = settle(adjusted, alpha)
    passed = int(np.count_nonzero(adjusted <= alpha))
    if method == "holm":
        return Adjusted(adjusted, alpha / max(n - passed, 1))
    return Adjusted(adjusted, alpha * max(passed, 1) / scale)


def settle(adjusted: Array, alpha: float) -> Array:
    """Cap p-values at 1, and undo rounding that puts one of exactly alpha just above it."""
    rounded_up = (adjusted > alpha) & (adjusted <= alpha * (1 + TIE))
    return np.where(rounded_up, alpha, np.minimum(adjusted, 1))


def tarone_level(best_log_p: Array, alpha: float) -> float:
    """Return alpha / K, for the least K such that at most K tests could reach alpha / K."""
    best = np.sort(best_log_p)

    def is_enough(k: int) -> bool:
        return bool(np.searchsorted(best, math.log(alpha / k) + TIE, side="right") <= k)

    low, high = 1, max(len(best), 1)
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if is_enough(middle) else (middle + 1, high)
    return alpha / low
