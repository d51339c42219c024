"""Corrections that compare the p-values with those of permuted labels."""

import numpy as np

from carspark.basics.arrays import Array
from carspark.mining.corrections.direct import Adjusted, adjust
from carspark.statistic.fisher import TIE


def adjust_fwer(p: Array, minima: Array, alpha: float) -> Adjusted:
    """Apply Westfall and Young's single-step correction, given each permutation's least p."""
    minima = np.sort(minima)
    levels = np.arange(1, len(minima) + 2) / (len(minima) + 1)
    adjusted, small = np.ones(len(p)), np.flatnonzero(p <= minima[-1])
    adjusted[small] = levels[np.searchsorted(minima, p[small] * (1 + TIE), side="right")]
    return Adjusted(adjusted, float(minima[np.count_nonzero(levels <= alpha) - 1]))


def adjust_fdr(p: Array, points: Array, pooled: Array, permutations: int, alpha: float) -> Adjusted:
    """Apply Benjamini and Hochberg's correction to p-values pooled over the permutations.

    `points` rises and holds every value of `p`; `pooled` counts the permuted p-values up to each.
    The cut-off is the largest point that passes.
    """
    shares = pooled / (permutations * max(len(p), 1))
    adjusted = adjust(shares[np.searchsorted(points, p)], "bh", alpha)
    passing = points[shares <= adjusted.threshold * (1 + TIE)]
    return Adjusted(adjusted.p, float(passing.max(initial=0)))
