"""The one entry that tests counts agrees with SciPy, with and without strata."""

import numpy as np
import pytest
from scipy import stats

from carspark.statistic.choice import score_counts, score_within
from carspark.statistic.stratified import StratumCounts


def exact_p(inner, outer, label):
    null = [1.0]
    for own, all_rows in zip(inner, outer, strict=True):
        if own.sum():
            law = stats.hypergeom(all_rows.sum(), all_rows[label], own.sum())
            null = np.convolve(null, law.pmf(range(own.sum() + 1)))
    null = np.array(null)
    return null[null <= null[inner[:, label].sum()] * (1 + 1e-9)].sum()


@pytest.mark.parametrize("n_strata", [1, 4])
@pytest.mark.parametrize("n_classes", [2, 5])
def test_counts_get_their_exact_p_values(n_strata, n_classes):
    random = np.random.default_rng(0)
    table = random.integers(30, size=(n_strata, n_classes))
    table[1:2] = 0
    rows = random.binomial(table, random.uniform(0.2, 0.6, (6, 1, n_classes)))
    rows[3] = 0
    patterns, classes = np.array([5, 0, 3, 0, 2]), random.integers(n_classes, size=5)
    tests = score_counts(
        StratumCounts(np.flatnonzero(rows), rows[rows > 0]), table, patterns, classes
    )
    assert tests.coverage.tolist() == rows[patterns].sum(axis=(1, 2)).tolist()
    for pattern, label, log_p in zip(patterns, classes, tests.log_p, strict=True):
        assert np.exp(log_p) == pytest.approx(exact_p(rows[pattern], table, label), rel=1e-6)
        assert score_within(rows[pattern], table, label).log_p[0] == pytest.approx(log_p)
