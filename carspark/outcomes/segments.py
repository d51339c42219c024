"""Rows as the models of findings see them, and what those models share."""

from typing import NamedTuple

import numpy as np

from carspark.basics.arrays import Array

#: The sums over a rule's rows by which it is scored. SHAPE is the outcome's own, such as a skew.
#: Those from PROJECTIONS on tell how a model already spans the rule.
ROWS, RESIDUAL, VARIANCE, SHAPE, PROJECTIONS = range(5)
#: The precision of a normal prior on each coefficient, which keeps those of pure rules finite.
RIDGE = 0.1
STRATUM_RIDGE = 1e-3
_OWN_STRATA = 16  # smaller strata are scored as one, which only underrates a rule
_RESTATED = 0.1  # of the rows on the smaller side of a rule


class Segments(NamedTuple):
    """Rows that match the same rules and share a stratum are a segment."""

    matches: Array  # bool[segments, rules]
    strata: Array  # int64[segments], numbered from 0
    counts: Array  # float64[segments, levels]

    def of_rules(self, rules: list[int]) -> "Segments":
        return self._replace(matches=self.matches[:, rules])

    def restates(self, rule: int) -> bool:
        """Tell whether a rule parts the rows almost as another does, as at the next cut."""
        rows, own = self.counts.sum(axis=1), self.matches[:, rule]
        differing = np.delete(rows @ (self.matches != own[:, None]), rule)
        fewest = np.minimum(differing, rows.sum() - differing).min(initial=np.inf)
        return bool(fewest < _RESTATED * min(rows @ own, rows @ ~own))

    def merged(self) -> "Segments":
        """Join the segments that the rules, of which there are 32 at most, do not part."""
        keys = self.strata << 32 | self.matches @ (1 << np.arange(self.matches.shape[1]))
        _, firsts, numbers = np.unique(keys, return_index=True, return_inverse=True)
        order = np.argsort(numbers, kind="stable")
        counts = np.add.reduceat(
            self.counts[order], np.flatnonzero(np.diff(numbers[order], prepend=-1))
        )
        return Segments(self.matches[firsts], self.strata[firsts], counts)


class Fit(NamedTuple):
    """A model of one label, with an intercept for each stratum."""

    intercepts: Array  # float64[strata]
    slopes: Array  # float64[rules]
    means: Array  # float64[segments]: what a row is expected to add, such as a class's chance
    residuals: Array  # float64[segments]: what the rows add, less what is expected
    variances: Array  # float64[segments]: of those
    log_likelihood: float  # with the prior's
    dispersion: float = 1.0  # a row's variance, by which the residuals and variances are divided


def centred_in_strata(x: Array, strata: Array, variances: Array) -> tuple[Array, Array, Array]:
    """Return x[segments, rules] less its weighted mean in each stratum, the means and weights."""
    totals = np.bincount(strata, variances) + STRATUM_RIDGE
    if len(totals) == 1:
        means = (variances @ x)[None] / totals
        return x - means, means, totals
    places = (strata[:, None] * x.shape[1] + np.arange(x.shape[1])).ravel()
    sums = np.bincount(places, (x * variances[:, None]).ravel(), len(totals) * x.shape[1])
    means = sums.reshape(len(totals), x.shape[1]) / totals[:, None]
    return x - means[strata], means, totals


def information(centred: Array, variances: Array) -> Array:
    """Return Fisher's information on the slopes, with the prior's, as float64[rules, rules]."""
    matrix: Array = (centred.T * variances) @ centred + RIDGE * np.eye(centred.shape[1])
    return matrix


def with_projections(row_terms: Array, segments: Segments, fit: Fit) -> Array:
    """Add to row_terms[segments, parts, 4] each row's projections on a model's rules."""
    weights = fit.variances * segments.counts.any(axis=1)
    centred = centred_in_strata(segments.matches.astype(float), segments.strata, weights)[0]
    whitened = centred @ np.linalg.inv(np.linalg.cholesky(information(centred, weights))).T
    groups = np.minimum(segments.strata, _OWN_STRATA)
    constants = np.eye(groups.max() + 1)[groups] / np.sqrt(np.bincount(groups, weights) + 1e-9)
    spanned = np.column_stack([constants, whitened])[:, None] * row_terms[..., VARIANCE, None]
    return np.concatenate([row_terms, spanned], axis=2)
