"""What a rule would add to a model, from sums over its rows, without fitting anything.

This is the score test given the model. Its statistic overrates a small rule in a rare class, so it
is turned into the likelihood ratio of the 2 x 2 table that has the same variance and skew.
"""

import numpy as np

from carspark.arrays import Array
from carspark.findings.logistic import Cells, Fit, centred_in_strata, information

#: The columns of the sums. Those from PROJECTIONS on tell how the model already spans the rule.
ROWS, RESIDUALS, VARIANCES, SKEWS, PROJECTIONS = 0, slice(1, 3), slice(3, 5), slice(5, 7), 7
_OWN_STRATA = 16  # smaller strata are taken as one, which only underrates a rule


def row_terms(cells: Cells, label: int, fit: Fit) -> Array:
    """float64[2 x cells, sums]: what a row adds, by its cell and whether it has the class.

    Each pair of columns holds a figure given the model, and then given the strata alone.
    """
    rows = cells.counts.sum(axis=1)
    base = np.bincount(cells.strata, cells.counts[:, label]) / np.maximum(
        np.bincount(cells.strata, rows), 1e-9
    )
    chances = np.stack([fit.chances, base[cells.strata]], axis=1)
    variances = chances * (1 - chances)
    weights = rows * variances[:, 0]
    centred = centred_in_strata(cells.matches.astype(float), cells.strata, weights)[0]
    whitened = centred @ np.linalg.inv(np.linalg.cholesky(information(centred, weights))).T
    groups = np.minimum(cells.strata, _OWN_STRATA)
    constants = np.eye(groups.max() + 1)[groups] / np.sqrt(np.bincount(groups, weights) + 1e-9)
    spanned = np.column_stack([constants, whitened]) * variances[:, :1]
    skews = variances * (1 - 2 * chances)
    terms = np.column_stack([np.ones(len(rows)), -chances, variances, skews, spanned]).repeat(2, 0)
    terms[1::2, RESIDUALS] += 1
    return terms


def gains(sums: Array, whole: Array) -> Array:
    """float64[2, rules]: the log-likelihood that each gains, given the model and on its own.

    `sums` are over each rule's rows, and `whole` over all rows.
    """
    own, projections = np.ascontiguousarray(sums[:, :PROJECTIONS].T), sums[:, PROJECTIONS:]
    residuals, variances = own[RESIDUALS], np.maximum(own[VARIANCES], 1e-9)
    spanned = variances**2 / max(whole[VARIANCES][1], 1e-9)
    spanned[0] = np.einsum("ij,ij->i", projections, projections)
    free = (1 - spanned / variances).clip(1e-4, 1 - 1e-9)
    chances = ((1 - own[SKEWS] / variances) / 2).clip(1e-9, 1 - 1e-9)
    hits, misses, outside = variances / (1 - chances), variances / chances, free / (1 - free)
    expected = np.array([hits, misses, hits * outside, misses * outside])
    seen = np.maximum(expected + np.array([residuals, -residuals, -residuals, residuals]), 1e-300)
    total: Array = (seen * np.log(seen / expected) - seen + expected).sum(axis=0)
    return total
