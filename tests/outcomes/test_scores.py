"""The search's estimates, against models that statsmodels refits and SciPy's tests."""

import numpy as np
import pytest
from scipy.special import expit
from scipy.stats import chi2_contingency, fisher_exact
from statsmodels.genmod.families import Binomial
from statsmodels.genmod.generalized_linear_model import GLM

from carspark.outcomes.classes.logistic import fit_class
from carspark.outcomes.classes.scores import gains, row_terms, surprises
from carspark.outcomes.segments import Segments, with_projections


def generated(n_strata, intercept, effect, seed, rows=6000):
    """Return strata, two known rules, a new one that leans on both of those, and the hits."""
    random = np.random.default_rng(seed)
    strata = random.integers(n_strata, size=rows)
    known = random.random((rows, 2)) < [0.3, 0.5]
    new = random.random(rows) < 0.05 + 0.2 * known[:, 0] + 0.05 * strata
    scores = intercept + 0.3 * strata + known @ [0.7, -0.4] + effect * new
    return strata, known, new, random.random(rows) < expit(scores)


def terms_of_rows(strata, known, hits):
    """Return what each row adds to a rule's sums, with each row as a segment."""
    segments = Segments(known, strata, np.column_stack([hits, ~hits]).astype(float))
    fit = fit_class(segments, 0)
    terms = with_projections(row_terms(fit), segments, fit)
    return terms[np.arange(len(hits)), hits.astype(int)]


def refitted(strata, known, new, hits):
    """Return the log-likelihood that a new column adds to a logistic model, and its slope."""
    old = np.column_stack([np.eye(strata.max() + 1)[strata], known])
    before, after = (
        GLM(hits.astype(float), x, family=Binomial()).fit()
        for x in (old, np.column_stack([old, new]))
    )
    return after.llf - before.llf, after.params[-1]


def rows_of(table):
    """Return strata, no known rules, whether a row is in the first line, and the first column."""
    places = np.repeat(np.arange(4), np.ravel(table))
    return np.zeros(len(places), int), np.zeros((len(places), 0), bool), places < 2, places % 2 == 0


def g_test(table):
    return chi2_contingency(table, correction=False, lambda_="log-likelihood").statistic / 2


def as_surprise(ratio, sign):
    return np.sign(sign) * (ratio + np.log1p(ratio) / 2)


TABLES = [
    [[60, 40], [400, 500]],
    [[10, 90], [400, 500]],
    [[8, 12], [30, 9950]],
    [[25, 0], [300, 700]],
    [[0, 80], [300, 700]],
    [[900, 800], [20, 80]],
]


@pytest.mark.parametrize("table", TABLES, ids=str)
def test_the_gain_of_a_first_rule_is_half_of_the_g_statistic(table):
    strata, known, new, hits = rows_of(table)
    sums = terms_of_rows(strata, known, hits)[new].sum(axis=0)
    assert gains(sums[None]) == pytest.approx([g_test(table)], rel=1e-3)


@pytest.mark.parametrize("n_strata", [1, 4])
@pytest.mark.parametrize("intercept", [-0.5, -3.5], ids=["common", "rare"])
@pytest.mark.parametrize("effect", [-0.8, 0, 0.4, 1])
def test_a_gain_is_close_to_that_of_refitting(n_strata, intercept, effect):
    for seed in range(3):
        strata, known, new, hits = generated(n_strata, intercept, effect, seed)
        sums = terms_of_rows(strata, known, hits)[new].sum(axis=0)
        expected = refitted(strata, known, new, hits)[0]
        assert gains(sums[None]) == pytest.approx([expected], rel=0.05, abs=0.05)


def test_a_rule_that_the_model_or_the_strata_already_have_gains_nothing():
    strata, known, _, hits = generated(4, -1, 0, seed=0)
    terms = terms_of_rows(strata, known, hits)
    sums = [terms[rows].sum(axis=0) for rows in (known[:, 0], ~known[:, 1], strata == 2)]
    assert gains(np.array(sums)).max() < 1


@pytest.mark.parametrize("table", TABLES, ids=str)
@pytest.mark.parametrize("outside", [(0, 0), (700, 100)], ids=["whole", "within"])
def test_a_surprise_is_that_of_the_g_test_and_near_fishers(table, outside):
    strata, known, inner, hits = rows_of(np.add(table, [[0, 0], outside]))
    outer = np.ones(len(hits), bool)
    for is_hit, count in zip([True, False], outside, strict=True):
        outer[np.flatnonzero(~inner & (hits == is_hit))[:count]] = False
    terms = terms_of_rows(strata, known, hits)
    found = surprises(terms[inner].sum(axis=0), terms[outer].sum(axis=0))
    sign = np.linalg.det(table)
    assert found == pytest.approx(as_surprise(g_test(table), sign), rel=1e-3)
    assert abs(found) == pytest.approx(-np.log(fisher_exact(table).pvalue), abs=2)


@pytest.mark.parametrize("intercept", [-0.5, -3], ids=["common", "rare"])
@pytest.mark.parametrize("effect", [-0.8, 0, 0.4, 1])
@pytest.mark.parametrize("is_within", [False, True], ids=["whole", "within"])
def test_a_surprise_within_strata_is_close_to_that_of_refitting(intercept, effect, is_within):
    for seed in range(3):
        strata, known, new, hits = generated(4, intercept, effect, seed)
        outer, nothing = known[:, 0] | (not is_within), known[:, :0]
        terms = terms_of_rows(strata, nothing, hits)
        found = surprises(terms[outer & new].sum(axis=0), terms[outer].sum(axis=0))
        expected = as_surprise(*refitted(strata[outer], nothing[outer], new[outer], hits[outer]))
        assert found == pytest.approx(expected, rel=0.1, abs=0.5)


def test_surprises_broadcast_and_no_rows_or_all_rows_give_none():
    strata, known, new, hits = generated(1, -1, 1, seed=0)
    terms = terms_of_rows(strata, known[:, :0], hits)
    some, whole = terms[new].sum(axis=0), terms.sum(axis=0)
    found = surprises(np.array([some, 0 * whole, whole]), whole)
    assert found == pytest.approx([surprises(some, whole), 0, 0], abs=1e-6)
