import numpy as np
import pyarrow as pa
import pytest
from naive_statistics import Rows, by_rule, column_by_rule, random_table
from statsmodels.stats.multitest import multipletests

import carspark
from carspark.mining.corrections.direct import adjust
from carspark.mining.corrections.permutation import adjust_fdr, adjust_fwer

PEERS = {"bonferroni": "bonferroni", "holm": "holm", "bh": "fdr_bh", "by": "fdr_by"}


def mine(table, **options):
    return carspark.mine(table, label="class", keep="all", threads=1, **options)


def tied_p_values(seed, size):
    random = np.random.default_rng(seed)
    return random.choice(random.random(size) ** random.choice([1, 8]), size)


@pytest.mark.parametrize("method", PEERS)
def test_adjusted_p_values_are_those_of_statsmodels(method):
    for size in (1, 2, 300):
        p = tied_p_values(size, size)
        expected = multipletests(p, method=PEERS[method])[1]
        np.testing.assert_allclose(adjust(p, method, 0.05).p, expected, rtol=1e-12)


@pytest.mark.parametrize("method", ["none", *PEERS])
def test_the_cut_off_parts_the_rules_that_pass_from_the_rest(method):
    for seed in range(60):
        p = tied_p_values(seed, 1 + seed)
        adjusted = adjust(p, method, 0.1)
        assert (p <= adjusted.threshold).tolist() == (adjusted.p <= 0.1).tolist()


@pytest.mark.parametrize("method", ["bonferroni", "holm", "bh"])
def test_a_p_value_on_the_cut_off_passes_despite_rounding(method):
    sizes = [size for size in range(2, 200) if 0.05 / size * size > 0.05]
    assert sizes
    for size in sizes:
        p = np.append(0.05 / size, np.ones(size - 1))
        assert adjust(p, method, 0.05).p[0] <= 0.05
        assert adjust(p * (1 + 1e-6), method, 0.05).p[0] > 0.05


@pytest.mark.parametrize("method", ["none", *PEERS])
def test_no_tests_need_no_adjustment(method):
    assert len(adjust(np.empty(0), method, 0.05).p) == 0


@pytest.mark.parametrize("shares", [(0.5, 0.5), (0.05, 0.95), (0.3, 0.3, 0.3, 0.1)])
@pytest.mark.parametrize("method", ["bonferroni", "bh", "by"])
def test_a_run_corrects_over_every_test(shares, method):
    table = random_table(0, shares, columns=4)
    rules = Rows(table).rules(support=10)
    result = mine(table, min_support=10, correction=method)
    expected = by_rule(rules, multipletests([rule.p for rule in rules], method=PEERS[method])[1])
    assert column_by_rule(result, "p_adjusted") == pytest.approx(expected, rel=1e-8, abs=0)
    assert result.n_tests == len(rules)
    assert 0 < result.n_significant == sum(p <= 0.05 for p in expected.values())


def test_min_confidence_changes_no_adjusted_p_value():
    table, options = random_table(1), {"min_support": 10, "correction": "bh"}
    whole, some = mine(table, **options), mine(table, min_confidence=0.8, **options)
    assert 0 < len(some.rules) < len(whole.rules) == some.n_tests
    assert column_by_rule(some, "p_adjusted").items() <= column_by_rule(whole, "p_adjusted").items()


@pytest.mark.parametrize("correction", ["holm", "tarone", "permutation-fwer", "holdout-fdr"])
def test_a_target_is_tested_as_one_of_two_classes(correction):
    table = random_table(2, (0.3, 0.3, 0.4))
    two = [name if name == "c0" else "not c0" for name in table["class"].to_pylist()]
    relabelled = table.drop_columns("class").append_column("class", pa.array(two))
    options = {"min_support": 10, "correction": correction}
    result = mine(table, target="c0", **options)
    assert result.n_significant
    assert result.rules.equals(mine(relabelled, **options).rules)


@pytest.mark.parametrize("distinct", [3, 30, 10_000])
@pytest.mark.parametrize("permutations", [19, 50, 199])
def test_at_most_alpha_of_exchangeable_minima_pass_against_the_others(distinct, permutations):
    minima = np.random.default_rng(0).integers(1, distinct + 1, permutations + 1) / distinct
    passed = 0
    for at, minimum in enumerate(minima):
        others = np.delete(minima, at)
        # The observed p-value and a permuted one may be the same number, rounded in two ways.
        adjusted = adjust_fwer(np.array([minimum * (1 - 1e-13)]), others, 0.05)
        assert adjusted.p[0] == (1 + (others <= minimum).sum()) / (permutations + 1)
        assert adjusted.threshold == np.sort(others)[(permutations + 1) // 20 - 1]
        assert (adjusted.p[0] <= 0.05) == (minimum < adjusted.threshold)
        passed += adjusted.p[0] <= 0.05
    assert passed <= 0.05 * len(minima)


def test_permutation_fdr_is_benjamini_and_hochberg_on_pooled_p_values():
    p = np.ceil(np.random.default_rng(0).random(80) ** 4 * 2000) / 2000
    permuted = np.ceil(np.random.default_rng(1).random((100, 80)) ** 0.8 * 2000) / 2000
    points = np.unique(p)
    pooled = np.array([(permuted <= point).sum() for point in points])
    adjusted = adjust_fdr(p, points, pooled, 100, 0.05)
    expected = multipletests([(permuted <= value).mean() for value in p], method="fdr_bh")[1]
    np.testing.assert_allclose(adjusted.p, expected, rtol=1e-12)
    assert 0 < (expected <= 0.05).sum() < len(p)
    assert (p <= adjusted.threshold).tolist() == (expected <= 0.05).tolist()
