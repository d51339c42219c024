"""Tarone's correction, and the search that `min_support=1` sets off."""

from itertools import count

import pyarrow as pa
import pytest
from naive_statistics import Rows, by_rule, column_by_rule, random_table

import carspark
from carspark.statistic import testability

SHARES = [(0.5, 0.5), (0.04, 0.96), (0.3, 0.3, 0.35, 0.05)]


def mine(table, **options):
    return carspark.mine(table, label="class", threads=1, **options)


def tarones_family(rows, support, alpha):
    rules = rows.rules(support)
    best = [rows.best_p(rule) for rule in rules]
    level = next(alpha / k for k in count(1) if sum(p <= alpha / k for p in best) <= k)
    return [rule for rule, p in zip(rules, best, strict=True) if p <= level]


@pytest.mark.parametrize("shares", SHARES)
@pytest.mark.parametrize(("support", "alpha"), [(1, 0.05), (1, 0.001), (3, 0.05), (20, 0.05)])
def test_tarone_is_bonferroni_over_the_testable_rules(shares, support, alpha):
    table = random_table(3, shares)
    rules = tarones_family(Rows(table), support, alpha)
    result = mine(table, min_support=support, correction="tarone", alpha=alpha, keep="all")
    expected = by_rule(rules, [min(1, rule.p * len(rules)) for rule in rules])
    assert column_by_rule(result, "p_adjusted") == pytest.approx(expected, rel=1e-8, abs=0)
    assert result.threshold == alpha / len(rules)
    assert support <= result.min_support <= min(rule.coverage for rule in rules)


@pytest.mark.parametrize("shares", SHARES)
@pytest.mark.parametrize(
    "gain", [0.001, testability.PERMUTATION_GAIN, 1e6], ids=["too high", "usual", "too low"]
)
@pytest.mark.parametrize("more", [{}, {"merge_similar": 0.7}, {"max_length": 2}], ids=str)
def test_permutations_find_what_an_exhaustive_run_finds_from_any_guess(
    shares, gain, more, monkeypatch
):
    monkeypatch.setattr(testability, "PERMUTATION_GAIN", gain)
    table = random_table(4, shares, rows=400, columns=7)
    # A pattern of one row has a p-value of at least its class's share, far above the cut-off.
    exhaustive, searched = (mine(table, min_support=support, **more) for support in (2, 1))
    assert searched.threshold == pytest.approx(exhaustive.threshold, rel=1e-9, abs=0)
    assert column_by_rule(searched, "p_adjusted") == column_by_rule(exhaustive, "p_adjusted")
    assert searched.n_significant
    if gain < 1e6 and "max_length" not in more:
        assert searched.n_patterns < exhaustive.n_patterns


def test_a_rule_that_fails_is_never_made_to_look_better():
    table = random_table(4, SHARES[0], rows=400, columns=7)
    exhaustive, searched = (mine(table, min_support=support, keep="all") for support in (2, 1))
    exact, found = (column_by_rule(result, "p_adjusted") for result in (exhaustive, searched))
    assert all(found[rule] >= exact[rule] for rule in found)
    assert any(found[rule] > exact[rule] for rule in found)


@pytest.mark.parametrize("correction", ["tarone", "permutation-fwer"])
@pytest.mark.parametrize("cells", ["xyxy", "xxxx"])
def test_a_table_too_small_for_any_rule_gives_none(correction, cells):
    table = pa.table({"a": list(cells), "class": list("pqpq")})
    assert mine(table, min_support=1, correction=correction).n_significant == 0
