"""The option `strata`, against an exact convolution and statsmodels."""

import math

import numpy as np
import pyarrow as pa
import pytest
from design_tables import exact_log_p, fourfold_tables, log_chances, same_tests, stratified_table
from scipy.stats import binomtest
from statsmodels.stats.contingency_tables import StratifiedTable

import carspark
from carspark.flows.compare import compare
from carspark.mining.rows import one_shard, scoring
from carspark.options import CORRECTIONS
from carspark.statistic.testability import best_by_support


def mine(table, **options):
    given = {"strata": ["s"], "correction": "none", "keep": "all", "min_support": 10, **options}
    return carspark.mine(table, label="class", threads=1, **given)


def test_berkeley_favours_men_only_until_the_department_is_held_fixed(shared):
    path, options = shared / "data/berkeley.csv", {"label": "Admit", "weights": "Freq"}
    assert ["Gender=Male"] in carspark.mine(path, **options).rules["antecedent"].to_pylist()
    result = carspark.mine(path, strata=["Dept"], **options)
    assert {(*r["antecedent"], r["consequent"]) for r in result.rules.to_pylist()} == {
        ("Dept=A", "Gender=Female", "Admitted"),
        ("Dept=A", "Gender=Male", "Rejected"),
    }
    assert result.design == {"weights": "Freq", "table_rows": 24, "strata": ["Dept"], "n_strata": 6}


@pytest.mark.parametrize("n_strata", [3, 30, 300])
@pytest.mark.parametrize(("share", "effect"), [(0.02, 0.5), (0.02, 3), (0.5, 0.2), (0.5, 2)])
def test_p_values_are_those_of_an_exact_convolution(n_strata, share, effect):
    table = stratified_table(3000, n_strata, (share, 1 - share), effect)
    rules = mine(table, exclude=["s"], max_length=2).rules.to_pylist()
    assert len(rules) == 36
    for rule in rules[:: 3 if n_strata < 300 else 9]:
        tables = fourfold_tables(table, rule)
        exact, found = exact_log_p(tables), rule["log10_p"] * math.log(10)
        is_exact = share < 0.1 and effect < 1 and exact > -20
        assert found == pytest.approx(
            exact, rel=1e-7 if is_exact else 0.02, abs=1e-3 * (not is_exact) + 1e-9
        )


@pytest.mark.parametrize("shares", [(0.3, 0.7), (0.2, 0.3, 0.5)])
def test_figures_follow_the_strata(shares):
    table = stratified_table(2000, 8, shares, effect=0.7)
    for rule in mine(table, exclude=["s"], max_length=2).rules.to_pylist()[::4]:
        tables = fourfold_tables(table, rule)
        expected = (
            tables[:, 0].sum(axis=1) * tables[:, :, 0].sum(axis=1) / tables.sum(axis=(1, 2))
        ).sum()
        assert rule["count"] == tables[:, 0, 0].sum()
        assert rule["odds_ratio"] == pytest.approx(StratifiedTable(list(tables)).oddsratio_pooled)
        assert rule["base_rate"] == pytest.approx(expected / rule["antecedent_count"])
        assert rule["lift"] == pytest.approx(rule["count"] / expected)
        assert rule["lift"] >= 1 or len(shares) > 2


def test_one_stratum_gives_fishers_test():
    table = stratified_table(500, 1, effect=1)
    assert mine(table).rules.equals(mine(table, strata=[]).rules)


def matched_pairs(pairs, seed=0):
    random = np.random.default_rng(seed)
    is_case = np.arange(2 * pairs) % 2 == 0
    exposure = np.repeat(random.uniform(0.1, 0.7, pairs), 2) + 0.15 * is_case
    cells = {"a": random.random(2 * pairs) < exposure, "b": random.random(2 * pairs) < 0.5}
    return pa.table({**cells, "s": np.arange(2 * pairs) // 2, "class": is_case})


def test_matched_pairs_get_mcnemars_test():
    table = matched_pairs(400)
    case, control = table["a"].to_numpy().reshape(-1, 2).T
    result = mine(table, max_length=1)
    p = binomtest(int((case & ~control).sum()), int((case != control).sum())).pvalue
    assert result.rules["p_value"][0].as_py() == pytest.approx(p)
    assert (result.design["n_strata"], result.warnings) == (400, [])


def test_pairs_stay_pairs_when_some_rows_are_lost():
    random = np.random.default_rng(1)
    rates = np.repeat(random.choice([0.1, 0.9], 2000), 2)
    a, labels = random.random((2, 4000)) < rates
    null = pa.table({"a": a, "b": a, "s": np.arange(4000) // 2, "class": labels})
    result = mine(null.filter(random.random(4000) < 0.7), correction="permutation-fwer")
    assert (result.n_significant, result.findings.num_rows) == (0, 0)
    assert "alone in their stratum" in result.warnings[0]
    # Even where so few pairs are left that mining would take their ids for amounts.
    real = mine(matched_pairs(2000), correction="bonferroni")
    assert real.validate(null.filter(random.random(4000) < 0.2))["p_value"][0].as_py() > 0.01


@pytest.mark.parametrize(
    "values",
    [pa.array(["3.1", "3.10", "3.8", "3.9"]), pa.array([0, 1, 2, 3], pa.timestamp("ms"))],
    ids=["versions", "milliseconds"],
)
def test_values_that_are_one_number_are_strata_of_their_own(values):
    table = stratified_table(400, 4).set_column(3, "s", values.take(np.arange(400) % 4))
    assert mine(table).design["n_strata"] == 4


@pytest.mark.parametrize("options", [{}, {"discretize": "mdl", "correction": "holdout-fwer"}])
def test_no_rule_or_finding_cuts_within_a_binned_stratum(options):
    random = np.random.default_rng(2)
    amounts = random.lognormal(0, 1, 20_000)
    labels = random.random(20_000) < 1 / (1 + np.exp(5 - 0.5 * amounts))
    table = pa.table({"s": amounts, "a": random.integers(3, size=20_000), "class": labels})
    result = mine(table, **{"correction": "permutation-fwer", **options})
    assert (result.n_significant, result.findings.num_rows) == (0, 0)
    assert result.design["binned"] == ["s"]
    assert len(result.columns[0]["cuts"]) == 3


def test_a_holdout_keeps_a_pair_on_one_side():
    outcome = compare(matched_pairs(2000), ["holdout-fwer"], label="class", strata=["s"])[0]
    assert outcome.n_significant
    for dataset in (outcome.verdict.mined.dataset, outcome.verdict.dataset):
        assert set(scoring.strata_table(dataset.rows).sum(axis=1)) == {0, 2}
        assert 1800 < dataset.size < 2200


def test_a_pattern_that_picks_whole_strata_is_not_tested_but_one_within_a_stratum_is():
    names = mine(stratified_table(900, 3)).rules["antecedent"].to_pylist()
    assert ["s=s0"] not in names
    assert ["a=x0", "s=s0"] in names


def test_a_missing_value_is_a_stratum():
    table = stratified_table(900, 3)
    blanked = pa.array([None if s == "s1" else s for s in table["s"].to_pylist()])
    other = table.set_column(3, "s", blanked)
    assert same_tests(mine(table, exclude=["s"]), mine(other, exclude=["s"]))


def test_a_numeric_column_is_binned_finely_with_a_warning():
    random = np.random.default_rng(0)
    age = random.uniform(20, 80, 20_000)
    columns = {name: random.uniform(0, 100, len(age)) < age for name in ("grey", "class")}
    table = pa.table({"s": age, **columns})
    assert mine(table, strata=[], exclude=["s"]).rules["p_value"][0].as_py() < 1e-30
    result = mine(table, correction="permutation-fwer")
    assert result.n_significant == 0
    assert "leaves some confounding" in result.warnings[0]


@pytest.mark.parametrize("shares", [(0.3, 0.7), (0.2, 0.3, 0.5)])
@pytest.mark.parametrize("n_strata", [3, 400])
@pytest.mark.parametrize("correction", ["tarone", "holdout-fdr"])
def test_many_shards_give_the_tests_of_one(monkeypatch, shares, n_strata, correction):
    monkeypatch.setattr(one_shard, "SAMPLE_ROWS", 500)
    table = stratified_table(3000, n_strata, shares, effect=1.2)
    table = table.take(np.append(np.arange(3000), np.zeros(300, int)))
    one = mine(table, correction=correction)
    monkeypatch.setattr(scoring, "PASS_COUNTS", 300 * n_strata // 3)
    many = mine(table, correction=correction, shard_rows=700)
    assert one.n_significant
    assert same_tests(one, many)
    assert ["a=x0"] in many.key_rules["antecedent"].to_pylist()


@pytest.mark.parametrize("shard_rows", ["auto", 1500])
def test_every_correction_finds_the_effect_and_key_rules_give_it_alone(shard_rows):
    table = stratified_table(6000, 12, effect=0.8)
    options = {"label": "class", "strata": ["s"], "shard_rows": shard_rows, "min_support": 50}
    for outcome in compare(table, CORRECTIONS, **options):
        assert outcome.n_significant, outcome.correction
    assert carspark.mine(table, **options).key_rules["antecedent"].to_pylist() == [["a=x0"]]
    assert len(carspark.mine(table, label="class", min_support=50).key_rules) > 3


def test_no_p_value_can_be_under_the_bounds_that_prune():
    table = stratified_table(90, 6, (0.3, 0.7), seed=2)
    verdict = compare(table, ["none"], label="class", strata=["s"], min_support=1)[0]
    dataset, tests = verdict.verdict.dataset, verdict.verdict.tests
    by_support = best_by_support(scoring.strata_table(dataset.rows))
    least = np.empty(tests.size)
    for place, rule in zip(
        np.argsort(tests.log_p, kind="stable"),
        mine(table, min_support=1).rules.to_pylist(),
        strict=True,
    ):
        chances = np.exp(log_chances(fourfold_tables(table, rule)))
        least[place] = np.log(chances[chances <= chances[chances > 0].min() * (1 + 1e-9)].sum())
    assert tests.best_log_p(dataset.totals) == pytest.approx(least, abs=1e-9)
    assert (by_support[tests.coverage] <= least + 1e-9).all()


def test_mining_with_no_threshold_gives_the_cut_off_of_all_patterns():
    table = stratified_table(300, 4, effect=1.5)
    pruned = mine(table, correction="tarone", min_support=1)
    whole = mine(table, correction="tarone", min_support=2)
    assert pruned.min_support > 2
    assert (pruned.threshold, pruned.n_significant) == (whole.threshold, whole.n_significant)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"strata": ["twin"]},
            r"strata=\['twin'\] leaves nothing to shuffle: each of its 2 strata",
        ),
        ({"strata": ["class"]}, "label and strata are both 'class'"),
        ({"strata": ["region"]}, "no column 'region' \\(strata\\)"),
        ({"group": "s"}, "group and strata are both 's'"),
    ],
)
def test_strata_with_no_meaning_are_refused(options, message):
    table = stratified_table(200, 3)
    with pytest.raises(carspark.InputError, match=message):
        mine(table.append_column("twin", table["class"]), **options)
