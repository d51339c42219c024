"""Logistic models of rules, fitted to counts of the rows that match the same rules."""

import numpy as np

from carspark.basics.arrays import Array
from carspark.outcomes.segments import (
    RIDGE,
    STRATUM_RIDGE,
    Fit,
    Segments,
    centred_in_strata,
    information,
)

_LONGEST_STEP = 4.0
#: Classes past so many of the largest are pooled, and have no findings.
MOST_CLASSES = 24


def fit_class(segments: Segments, label: int, start: tuple[Array, Array] | None = None) -> Fit:
    """Fit one class against the rest by Newton's method, from any intercepts and slopes given."""
    x, strata = segments.matches.astype(float), segments.strata
    hits, rows = segments.counts[:, label], segments.counts.sum(axis=1)
    stratum_hits, stratum_rows = np.bincount(strata, hits), np.bincount(strata, rows)
    base = np.log((stratum_hits + 0.01) / (stratum_rows - stratum_hits + 0.01))

    def at(intercepts: Array, slopes: Array) -> Fit:
        scores = intercepts[strata] + x @ slopes
        losses = np.maximum(scores, 0) + np.log1p(np.exp(-abs(scores)))
        prior = RIDGE * slopes @ slopes + STRATUM_RIDGE * ((intercepts - base) ** 2).sum()
        likelihood = float(hits @ scores - rows @ losses - prior / 2)
        chances = np.exp(scores - losses)
        expected = rows * chances
        return Fit(
            intercepts, slopes, chances, hits - expected, expected * (1 - chances), likelihood
        )

    fit = at(base, np.zeros(x.shape[1]))
    # A start from another model can be far worse than none, if that had a pure rule.
    if start and (warm := at(*start)).log_likelihood > fit.log_likelihood:
        fit = warm
    for _ in range(50):
        residuals, variances = fit.residuals, fit.variances
        centred, means, totals = centred_in_strata(x, strata, variances)
        pulls = np.bincount(strata, residuals) - STRATUM_RIDGE * (fit.intercepts - base)
        gradient = residuals @ x - pulls @ means - RIDGE * fit.slopes
        step = np.linalg.solve(information(centred, variances), gradient)
        if gradient @ step + pulls @ (pulls / totals) < 5e-3:
            break
        shift = (pulls / totals - means @ step).clip(-4 * _LONGEST_STEP, 4 * _LONGEST_STEP)
        length = _LONGEST_STEP / max(_LONGEST_STEP, abs(step).max(initial=0))
        for _ in range(20):
            moved = at(fit.intercepts + length * shift, fit.slopes + length * step)
            if moved.log_likelihood > fit.log_likelihood:
                break
            length /= 2
        else:
            break
        fit = moved
    return fit


def modelled_classes(totals: Array) -> list[int]:
    """List the classes that may have findings, largest first. Of two, the first stands for both."""
    if len(totals) == 2:
        return [0]
    return [int(c) for c in np.argsort(-totals, kind="stable")[:MOST_CLASSES] if totals[c]]


def fit_all_classes(matches: Array, counts: Array) -> tuple[Array, Array]:
    """Fit the multinomial model: intercepts[classes] and coefficients[rules, classes].

    With two classes the second one's are 0.
    """
    totals, n_rules = counts.sum(axis=0), matches.shape[1]
    if len(totals) == 2:
        fit = fit_class(Segments(matches, np.zeros(len(counts), np.int64), counts), 0)
        return np.append(fit.intercepts, 0), np.stack([fit.slopes, np.zeros(n_rules)], axis=1)
    own = modelled_classes(totals)
    places = np.full(len(totals), len(own))
    places[own] = np.arange(len(own))
    pooled = counts @ np.eye(places.max() + 1)[places]
    weights = _fit_softmax(np.column_stack([np.ones(len(counts)), matches]), pooled)[:, places]
    shares = np.maximum(totals, 0.01) / np.maximum(pooled.sum(axis=0)[places], 0.01)
    return weights[0] + np.log(shares), weights[1:]


def _fit_softmax(x: Array, counts: Array) -> Array:
    """Fit float64[features, classes] by Newton's method. The first feature is the constant."""
    rows, n_classes = counts.sum(axis=1), counts.shape[1]
    ridges = np.append(1e-6, np.full(x.shape[1] - 1, RIDGE))[:, None]

    def at(weights: Array) -> tuple[Array, float]:
        scores = x @ weights
        scores -= np.logaddexp.reduce(scores, axis=1, keepdims=True)
        return np.exp(scores), float((counts * scores).sum() - (ridges * weights**2).sum() / 2)

    weights = np.zeros((x.shape[1], n_classes))
    weights[0] = np.log((counts.sum(axis=0) + 0.01) / rows.sum())
    chances, likelihood = at(weights)
    for _ in range(100):
        gradient = x.T @ (counts - rows[:, None] * chances) - ridges * weights
        outer = (x[:, :, None] * chances[:, None, :]).reshape(len(x), -1)
        matrix = np.diag(np.repeat(ridges, n_classes)) - (outer.T * rows) @ outer
        for label in range(n_classes):
            matrix[label::n_classes, label::n_classes] += (x.T * (rows * chances[:, label])) @ x
        step = np.linalg.lstsq(matrix, gradient.ravel(), rcond=1e-14)[0].reshape(weights.shape)
        if (gradient * step).sum() < 1e-4:
            break
        step *= _LONGEST_STEP / max(_LONGEST_STEP, abs(step).max())
        for _ in range(20):
            if (moved := at(weights + step))[1] > likelihood:
                break
            step /= 2
        else:
            break
        weights, (chances, likelihood) = weights + step, moved
    return weights
