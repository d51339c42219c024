"""The search finds what is there, in few words."""

import numpy as np
import pandas as pd
import pytest
from finding_tools import columns_said, features, labelled, matches, mine, overlap, planted, said
from scipy.special import softmax
from scipy.stats import fisher_exact
from sklearn.linear_model import LogisticRegression

import carspark
from carspark.findings.search import candidates
from carspark.outcomes.classes.logistic import fit_class
from carspark.outcomes.segments import Segments


@pytest.mark.parametrize("seed", range(2))
def test_three_planted_rules_are_the_findings(seed):
    table, truths = planted(60_000, seed)
    result = mine(table)
    assert result.findings.num_rows <= 4
    assert min(overlap(result, table, truth) for truth in truths) >= 0.9


@pytest.mark.parametrize("correction", ["bonferroni", "holdout-fwer"])
def test_two_columns_that_matter_only_together_are_found(correction):
    table = features(20_000)
    agree = (table["age"] > 53) == (table["score"] > 0)
    table = labelled(table, np.where(agree, 0.3, 0.15) + 0.4 * (table["plan"] == "pro"))
    result = mine(table, correction=correction)
    columns = columns_said(result)
    assert columns[0] == {"plan"} and {"age", "score"} in columns


def test_smokers_with_a_high_bmi_come_first_on_insurance(shared):
    result = carspark.mine(shared / "data" / "insurance.csv", label="charges", target=">30000")
    assert said(result)[0] == ["bmi>30", "smoker=yes"]


def test_five_times_the_rows_give_much_the_same_list(shared):
    adult = pd.read_csv(shared / "data" / "adult.csv")
    options = {"label": "class", "max_length": 1}
    few, many = (said(mine(adult.assign(n=n), weights="n", **options)) for n in (1, 5))
    assert ["capital_gain>7000"] in few and len(many) <= len(few) + 1
    assert sum(finding in many for finding in few) >= len(few) - 2


def test_each_of_three_classes_gets_its_finding():
    table, random = features(5000), np.random.default_rng(1)
    labels = random.choice(["p", "q", "r"], 5000)
    labels[(table["score"] > 1.5) & (random.random(5000) < 0.8)] = "q"
    labels[table["region"].isin(["a", "e"]) & (random.random(5000) < 0.6)] = "r"
    result = mine(table.assign(y=labels))
    found = dict(zip(result.findings["consequent"].to_pylist(), said(result), strict=True))
    assert (found["q"], found["r"]) == (["score>1.5"], ["region in {a, e}"])


def test_of_very_many_classes_the_small_ones_keep_their_shares():
    random = np.random.default_rng(0)
    table = features(6000).assign(y=[f"c{i}" for i in random.integers(40, size=6000)])
    table.loc[(table["plan"] == "pro") & (random.random(6000) < 0.5), "y"] = "c7"
    result = mine(table, max_length=1)
    assert said(result) == [["plan=pro"]]
    scores = result.model["intercepts"] + matches(result, table).T @ result.model["coefficients"]
    totals = list(result.class_totals.values())
    assert softmax(scores, axis=1).sum(axis=0) == pytest.approx(totals, rel=0.01)


@pytest.mark.parametrize("classes", [2, 3])
def test_the_model_is_the_logistic_regression_on_the_findings(classes):
    table = planted(6000)[0]
    if classes == 3:
        table.loc[(table["y"] == "no") & (np.arange(6000) % 3 < 1 + (table["age"] > 70)), "y"] = "z"
    result = mine(table)
    x = matches(result, table).T
    expected = LogisticRegression(C=10, tol=1e-9, max_iter=1000).fit(x, table["y"]).predict_proba(x)
    scores = result.model["intercepts"] + x @ result.model["coefficients"]
    assert softmax(scores, axis=1) == pytest.approx(expected, abs=2e-3)


def test_a_fit_recovers_from_a_start_that_a_pure_rule_left():
    counts = np.array([[3e10, 7e10], [6e10, 4e10]])
    cells = Segments(np.array([[False], [True]]), np.zeros(2, np.int64), counts)
    fit = fit_class(cells, 0, (np.array([-800.0]), np.array([0.5])))
    assert fit.means == pytest.approx([0.3, 0.6])


def test_a_sample_finds_the_rules_and_all_rows_count_them(limit_sample):
    limit_sample(8000)
    table, truths = planted(30_000)
    result = mine(table)
    assert min(overlap(result, table, truth) for truth in truths) >= 0.8
    assert result.findings["antecedent_count"].to_pylist() == list(matches(result, table).sum(1))


def test_a_condition_that_the_sample_only_hints_at_is_still_found(monkeypatch, limit_sample):
    limit_sample(3000)
    monkeypatch.setattr(candidates.Search, "run", lambda search: [])
    table = features(30_000)
    assert said(mine(labelled(table, 0.3 + 0.06 * (table["plan"] == "pro")))) == [["plan=pro"]]


def test_a_few_very_common_rows_do_not_upset_the_sample(limit_sample):
    limit_sample(3000)
    table = features(20_000).assign(n=1)
    table = labelled(table, np.where(table["score"] > 1.2, 0.6, 0.1))
    common = table[table["score"] < 1].head(100)
    common = [common.assign(y="no", n=900), common.assign(y="yes", n=100)]
    assert said(mine(pd.concat([table, *common]), weights="n")) == [["score>1.2"]]


@pytest.mark.parametrize("options", [{"exclude": ["pair"]}, {"strata": ["pair"]}])
@pytest.mark.parametrize("column", ["region", "income"])
def test_where_nothing_is_found_the_effect_named_would_be(column, options):
    def mined(seed, rate):
        table = features(2000, seed).assign(pair=np.arange(2000) // 2)
        is_met = table["region"] == "a" if column == "region" else table["income"] > 79_000
        rates = np.where(is_met, rate, (0.2 - 0.1 * rate) / 0.9)
        return mine(labelled(table, rates, seed), max_length=2, **options)

    result = mined(0, 0.2)
    least = result.search["detectable"]
    assert (said(result), result.model, result.search["slopes"]) == ([], {}, [])
    assert (least["consequent"], least["share"]) == ("yes", 0.1)

    def found(rate):
        return sum({column} in columns_said(mined(seed, rate)) for seed in range(15))

    assert found(least["rate"]) >= 11 and found((least["rate"] + 0.2) / 2) <= 6


def test_a_table_too_small_for_any_rate_says_so():
    table = pd.DataFrame({"x": list("ab") * 10, "y": list("ppqq") * 5})
    assert fisher_exact([[5, 0], [5, 10]]).pvalue > 0.01
    assert mine(table).search["detectable"]["rate"] is None


def test_a_table_with_no_column_to_search_says_so():
    table = labelled(features(600)[["plan"]], 0.3)
    said = " ".join(str(carspark.find(table, label="y", strata=["plan"])).split())
    assert "No column could give a finding" in said and "more rows" not in said
