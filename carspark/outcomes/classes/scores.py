"""What a rule would add to a model, and how its tests would end, from sums over its rows.

Both are score tests, so nothing is fitted. A score statistic overrates a small rule in a rare
class, so it is turned into the likelihood ratio of the 2 x 2 table of the same variance and skew.
"""

import numpy as np

from carspark.basics.arrays import Array
from carspark.outcomes.segments import PROJECTIONS, RESIDUAL, SHAPE, VARIANCE, Fit


def row_terms(fit: Fit) -> Array:
    """Return what a row adds to the first four sums, by its segment and as a miss or a hit.

    The sum SHAPE is of the skews.
    """
    chances = fit.means[:, None]
    variances = chances * (1 - chances)
    terms = np.broadcast_arrays(
        1.0, np.arange(2) - chances, variances, variances * (1 - 2 * chances)
    )
    return np.stack(terms, axis=2)


def gains(sums: Array) -> Array:
    """Return the log-likelihood that each rule would add, from sums[rules] with projections."""
    variances, projections = np.maximum(sums[:, VARIANCE], 1e-9), sums[:, PROJECTIONS:]
    free = 1 - np.einsum("ij,ij->i", projections, projections) / variances
    return _likelihood_ratios(sums[:, RESIDUAL], variances, _chances(sums), free)


def surprises(inner: Array, outer: Array) -> Array:
    """Return about minus the log p-value of some rows against the rest of `outer`, with its sign.

    Both are sums of `row_terms` under the strata alone, and they broadcast against each other.
    """
    chances = _chances(outer)
    variances, whole = (np.maximum(sums[..., VARIANCE], 1e-9) for sums in (inner, outer))
    # The outer rows have a rate of their own, which takes the place of the strata's.
    rates = (chances + outer[..., RESIDUAL] * chances * (1 - chances) / whole).clip(1e-9, 1 - 1e-9)
    excess = inner[..., RESIDUAL] - outer[..., RESIDUAL] * variances / whole
    scale = rates * (1 - rates) / (chances * (1 - chances))
    ratios = _likelihood_ratios(excess, variances * scale, rates, 1 - variances / whole)
    signed: Array = np.sign(excess) * (ratios + np.log1p(ratios) / 2)
    return signed


def _chances(sums: Array) -> Array:
    """Return the one chance of the class that would give these sums' variance and skew."""
    chances: Array = (1 - sums[..., SHAPE] / np.maximum(sums[..., VARIANCE], 1e-9)) / 2
    return chances.clip(1e-9, 1 - 1e-9)


def _likelihood_ratios(excess: Array, variances: Array, chances: Array, free: Array) -> Array:
    """Return the log-likelihood ratio of 2 x 2 tables whose first count is `excess` too high.

    `variances` are of a table's first line, and `free` is the other line's share of the rows.
    """
    free = free.clip(1e-4, 1 - 1e-9)
    hits, misses, outside = variances / (1 - chances), variances / chances, free / (1 - free)
    expected = np.array([hits, misses, hits * outside, misses * outside])
    seen = np.maximum(expected + np.array([excess, -excess, -excess, excess]), 1e-300)
    total: Array = (seen * np.log(seen / expected) - seen + expected).sum(axis=0)
    return total.clip(0)
