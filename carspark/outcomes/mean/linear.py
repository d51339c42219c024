"""Linear models of rules, and what a rule would add to one, from sums over its rows.

A row's parts are 1, its value and that value's square.
"""

import math

import numpy as np

from carspark.basics.arrays import Array
from carspark.outcomes.segments import (
    PROJECTIONS,
    RESIDUAL,
    ROWS,
    SHAPE,
    VARIANCE,
    Fit,
    Segments,
    centred_in_strata,
    information,
)

_LEAST_VARIANCE = 1e-4  # of values whose own is 1, so that a perfect fit gains a finite amount


def fit_mean(segments: Segments, parts: Array) -> Fit:
    """Fit by least squares, with one variance. `parts` are those of each level, [levels, 3]."""
    x, strata = segments.matches.astype(float), segments.strata
    rows, sums, squares = (segments.counts @ parts).T
    centred, shares, totals = centred_in_strata(x, strata, rows)
    slopes = np.linalg.solve(information(centred, rows), sums @ centred)
    intercepts = np.bincount(strata, sums) / totals - shares @ slopes
    means = intercepts[strata] + x @ slopes
    free = max(float(rows.sum()) - len(totals), 1)
    left = float((squares - means * (2 * sums - rows * means)).sum())
    variance = max(left, 0) / free + _LEAST_VARIANCE
    residuals, likelihood = (sums - rows * means) / variance, -free / 2 * math.log(variance)
    return Fit(intercepts, slopes, means, residuals, rows / variance, likelihood, variance)


def row_terms(fit: Fit) -> Array:
    """Return what each of a row's parts adds to the first four sums, [segments, 3, 4].

    The sum SHAPE is of the squared residuals.
    """
    terms, means, unit = np.zeros((len(fit.means), 3, 4)), fit.means, 1 / fit.dispersion
    terms[:, 0, ROWS], terms[:, 0, VARIANCE] = 1, unit
    terms[:, 0, RESIDUAL], terms[:, 1, RESIDUAL] = -means * unit, unit
    terms[:, :, SHAPE] = np.column_stack([means**2, -2 * means, np.ones(len(means))]) * unit**2
    return terms


def gains(sums: Array) -> Array:
    """Return the log-likelihood that each rule would add, from sums[rules] with projections.

    A rule whose rows vary more than others gains less, so a few large amounts make no rule.
    """
    variances, projections = np.maximum(sums[:, VARIANCE], 1e-9), sums[:, PROJECTIONS:]
    free = (1 - np.einsum("ij,ij->i", projections, projections) / variances).clip(1e-4)
    squared = sums[:, RESIDUAL] ** 2
    own = sums[:, SHAPE] - squared / np.maximum(sums[:, ROWS], 1e-9)
    found: Array = squared / (2 * free * (variances + free * (own - variances).clip(0)))
    return found


def surprises(inner: Array, outer: Array) -> Array:
    """Return about minus the log p-value of some rows against the rest of `outer`, with its sign.

    Both are sums of `row_terms` under the strata alone, and they broadcast against each other.
    """
    rows, whole = inner[..., ROWS], np.maximum(outer[..., ROWS], 1e-9)
    share, mean = rows / whole, outer[..., RESIDUAL] / whole
    excess = inner[..., RESIDUAL] - rows * mean
    own = inner[..., SHAPE] - mean * (inner[..., RESIDUAL] + excess)
    both = outer[..., SHAPE] - whole * mean**2
    studentised = (1 - share) ** 2 * own + share**2 * (both - own)
    ratios = excess**2 / (2 * np.maximum(studentised, share * (1 - share) * both).clip(1e-6))
    signed: Array = np.sign(excess) * (ratios + np.log1p(np.pi * ratios) / 2)
    return signed
