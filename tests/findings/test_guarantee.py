"""The chance of even one idle condition is at most alpha."""

import json
import math
from itertools import combinations, pairwise

import numpy as np
import pandas as pd
import pytest
from finding_tools import (
    assert_same,
    columns_said,
    features,
    labelled,
    matches,
    mine,
    planted,
    said,
)
from scipy.stats import fisher_exact, hypergeom

from carspark.findings import job
from carspark.findings.language.rules import Term
from carspark.findings.search import candidates
from carspark.findings.testing import Finding, evidence_for
from carspark.outcomes.classes.outcome import ClassOutcome


@pytest.fixture
def languages(monkeypatch):
    """The language of each job that has run."""
    made, real = [], job.Language
    monkeypatch.setattr(job, "Language", lambda *a: made.append(real(*a)) or made[-1])
    return made


def every_term(language):
    for number, column in enumerate(language.columns):
        codes = range(language.firsts[number], language.firsts[number] + column.n_values)
        if column.coding.has_missing_item:
            yield Term(number, (codes.stop,))
        if column.form == "ordered":
            runs = combinations(range(len(codes) + 1), 2)
            yield from (Term(number, tuple(codes[a:b])) for a, b in runs if b - a < len(codes))
        elif column.has_sets:
            sets = [own for size in range(len(codes)) for own in combinations(codes, size + 1)]
            yield from (Term(number, own, turned) for own in sets for turned in (False, True))
        else:
            yield from (Term(number, (code,)) for code in codes)


@pytest.mark.parametrize(("classes", "max_length"), [(2, None), (3, 2), (2, 1)])
def test_the_weights_of_a_small_language_sum_to_at_most_one(languages, classes, max_length):
    random = np.random.default_rng(0)
    table = pd.DataFrame(
        {
            "number": random.choice([1, 2, 3, 4, np.nan], 300),
            "word": random.choice(list("abc"), 300),
            "pair": random.choice(["on", "off", None], 300),
            "basket": random.choice(["x", "x,y", "z"], 300),
            "y": random.integers(classes, size=300),
        }
    )
    mine(table, baskets=["basket"], max_length=max_length)
    (language,) = languages
    terms = list(every_term(language))
    assert len(terms) == 10 + 14 + 3 + 3
    lengths = range(1, (max_length or 4) + 1)
    total = sum(math.exp(-language.cost(rule)) for n in lengths for rule in combinations(terms, n))
    assert 0.8 < total * (classes if classes > 2 else 1) <= 1


def test_the_weights_of_a_column_of_many_cuts_sum_to_at_most_one(languages):
    mine(labelled(features(3000)[["income"]], 0.3))
    (language,) = languages
    assert 100 < len(language.codings[0].cuts) <= 230
    assert 0.95 < sum(math.exp(-language.term_cost(term)) for term in every_term(language)) <= 1


def test_the_language_is_blind_to_the_labels(languages):
    table = planted(3000)[0]
    for labels in (table["y"], table["y"].to_numpy()[::-1]):
        mine(table.assign(y=labels), discretize="mdl")
    for one, other in zip(*(language.columns for language in languages), strict=True):
        assert one.coding.cuts.tolist() == other.coding.cuts.tolist()
        assert (one.coding.words, one.levels.tolist()) == (
            other.coding.words,
            other.levels.tolist(),
        )


def naive_p(inner, outer, is_class, strata=None):
    """Test some rows within others, by SciPy, or under strata by convolving its distributions."""
    if strata is None:
        return fisher_exact(pd.crosstab(inner[outer], is_class[outer])).pvalue
    chances = np.ones(1)
    for stratum in np.unique(strata):
        own = outer & (strata == stratum)
        n, k, m = own.sum(), is_class[own].sum(), inner[own].sum()
        chances = np.convolve(chances, hypergeom.pmf(np.arange(m + 1), n, k, m))
    return chances[chances <= chances[(inner & is_class).sum()] * (1 + 1e-7)].sum()


def naive_rows(table, condition):
    cells, kind, value = table[condition["column"]], condition["kind"], condition["value"]
    if kind == "range":
        low, high = (condition[end] for end in ("lower", "upper"))
        return (cells > (-np.inf if low is None else low)) & ~(cells > (high or np.inf))
    return cells.isin([value] if kind == "equals" else json.loads(value)) != (kind == "not in")


@pytest.mark.parametrize("design", ["plain", "sampled", "three classes", "strata", "weights"])
def test_the_adjusted_p_value_is_the_largest_of_the_tests_over_the_weight(
    languages, limit_sample, design
):
    table, options = planted(4000)[0], {}
    if design == "sampled":
        limit_sample(2500)
    if design == "three classes":
        table.loc[(table["y"] == "no") & (table.index % 2 == 0), "y"] = "maybe"
    if design == "strata":
        table["site"], options = table.index % 7, {"strata": ["site"]}
    if design == "weights":
        table["n"], options = 1 + (table.index % 5 == 0), {"weights": "n"}
    result = mine(table, **options)
    table = table.loc[table.index.repeat(table.get("n", 1))].reset_index(drop=True)
    (language,) = languages
    terms = {language.item(term).name: term for term in every_term(language)}
    assert max(map(len, said(result))) > 1
    for finding in result.findings.to_pylist():
        met = np.array([naive_rows(table, condition) for condition in finding["conditions"]])
        outers = [met[:0], *(np.delete(met, i, axis=0) for i in range(len(met)))]
        is_class = table["y"] == finding["consequent"]
        p = [naive_p(met.all(0), own.all(0), is_class, table.get("site")) for own in outers]
        cost = language.cost(tuple(terms[name] for name in finding["antecedent"]))
        close = 0.02 if design == "strata" else 1e-8
        assert math.log(finding["p_value"]) == pytest.approx(math.log(p[0]), rel=close)
        assert math.log(finding["p_adjusted"]) - cost == pytest.approx(math.log(max(p)), rel=close)


def test_a_condition_that_points_the_other_way_fails():
    """The rule's rows are above the table, and below the others that meet its first condition."""
    first, second = Term(0, (0,)), Term(1, (2,))
    counts = {(): [1500, 2500], (first,): [1300, 700], (second,): [600, 1400]}
    counts[first, second] = [500, 500]
    found = evidence_for(
        Finding((first, second), 0),
        ClassOutcome(["a", "b"], np.array(counts[()]), has_target=False),
        lambda rule: np.array([counts[rule]]),
    )
    assert found.direction == 1 and found.surprises[0] > 20 and found.surprises[2] > 20
    assert found.surprise == found.surprises[1] == 0


def test_mined_rules_lend_a_finding_nothing():
    """Its p-value is 0.01: enough among two mined rules, and too little for the language."""
    table = pd.DataFrame(
        {"x": ["a"] * 100 + ["b"] * 100, "y": [1] * 59 + [0] * 41 + [1] * 40 + [0] * 60}
    )
    table = table.assign(**{f"rare{i}": np.arange(200) % 50 for i in range(4)})
    result = mine(table, min_support=90)
    assert result.key_rules.num_rows == 1 and said(result) == []


@pytest.mark.parametrize(
    "options",
    [
        {"correction": "permutation-fwer"},
        {"correction": "none", "discretize": "mdl"},
        {"bins": 9, "merge_similar": True},
    ],
)
def test_how_rules_are_mined_changes_no_finding(options):
    table = planted(3000)[0]
    assert_same(mine(table), mine(table, **options))


def with_one_effect(seed, rows, design):
    """Make a table in which only `plan` matters, and the options that name its design."""
    random = np.random.default_rng(seed)
    table = pd.DataFrame(random.integers(0, 30, (rows, 3)), columns=["a", "b", "c"])
    table["flag"], table["plan"] = random.random(rows) < 0.5, random.choice(list("pqr"), rows)
    rates, options = np.where(table["plan"] == "p", 0.6, 0.15), {}
    if design == "strata":
        table["site"], options = random.integers(0, 3, rows), {"strata": ["site"]}
        table["a"], rates = table["a"] + 20 * table["site"], rates + table["site"] / 8
    table = labelled(table, rates, seed)
    if design == "three classes":
        table.loc[(table["y"] == "no") & (random.random(rows) < 0.5), "y"] = "maybe"
    if design == "group":
        table, options = pd.concat([table] * 3).reset_index(names="who"), {"group": "who"}
    return table, options


@pytest.mark.parametrize(
    ("design", "tables", "most"),
    [("plain", 600, 43), ("strata", 60, 7), ("group", 60, 7), ("three classes", 60, 7)],
)
def test_noise_seldom_rides_on_a_real_effect(design, tables, most):
    """At a true rate of 5%, over `most` has a chance of 1%. At 10%, so has 43 or fewer of 600."""
    results = (
        mine(table, **options)
        for table, options in (with_one_effect(seed, 200, design) for seed in range(tables))
    )
    used = [set().union(*columns_said(result)) for result in results]
    assert sum(bool(own - {"plan"}) for own in used) <= most
    assert sum("plan" in own for own in used) >= 0.9 * tables


def test_a_condition_that_only_the_sample_suggests_gives_way_to_the_rest(monkeypatch, limit_sample):
    """The search is made to propose an idle condition, as a sample's luck can."""
    limit_sample(2000)
    table = features(20_000)
    table = labelled(table, np.where(table["plan"] == "pro", 0.5, 0.1))

    def with_an_idle_condition(search):
        language = search._models.space.sample.language
        terms = {language.item(term).name: term for term in every_term(language)}
        return [Finding((terms["age>50"], terms["plan=pro"]), 0)]

    monkeypatch.setattr(candidates.Search, "run", with_an_idle_condition)
    monkeypatch.setattr(candidates, "_LEADS", 0)
    assert said(mine(table)) == [["plan=pro"]]


def test_a_holdout_falls_back_on_the_part_that_its_evaluation_rows_confirm():
    table = features(1600).assign(held=[True, False] * 800)
    is_hot = (table["plan"] == "pro") & (table["held"] | (table["age"] > 36))
    table = labelled(table, np.where(is_hot, 0.48, 0.2), 3)
    result = mine(table, correction="holdout-fwer", holdout_column="held", columns=["age", "plan"])
    (finding,) = result.findings.to_pylist()
    assert finding["antecedent"] == ["plan=pro"]
    assert finding["p_adjusted"] == pytest.approx(2 * finding["p_value"])


@pytest.mark.parametrize("correction", ["none", "permutation-fdr", "holdout-fdr"])
def test_noise_seldom_gives_a_finding_however_lax_the_correction(correction):
    """At alpha = 0.2, over 10 errors in 25 has a chance of under 1%."""
    options = {
        "correction": correction,
        "alpha": 0.2,
        "permutations": 100,
        "min_support": 20,
        "max_length": 2,
    }
    results = [mine(labelled(features(400, s), 0.15, s), **options) for s in range(25)]
    assert sum(result.findings.num_rows > 0 for result in results) <= 10


def test_a_holdout_chooses_without_the_evaluation_rows():
    table = planted(8000)[0].assign(held=[True, False] * 4000)
    options = {"correction": "holdout-fwer", "holdout_column": "held"}
    result = mine(table, **options)
    rows = matches(result, table)
    assert len(rows) >= 3
    assert result.findings["antecedent_count"].to_pylist() == rows[:, ::2].sum(axis=1).tolist()
    explored = result.findings["exploratory_antecedent_count"].to_pylist()
    assert explored == rows[:, 1::2].sum(axis=1).tolist()
    for part in (table["held"], ~table["held"]):
        noise = np.where(part, labelled(table, 0.2, 5)["y"], table["y"])
        assert not any(own in said(result) for own in said(mine(table.assign(y=noise), **options)))


@pytest.mark.parametrize("more", [{}, {"shard_rows": 700}, {"strata": ["plan"]}])
def test_a_random_holdout_is_the_one_that_the_rules_had(more):
    table = features(2000)
    table = labelled(table, np.where(table["region"] == "a", 0.7, 0.2))
    result = mine(table, correction="holdout-fwer", **more)
    finding = result.findings.to_pylist()[0]
    (rule,) = [r for r in result.rules.to_pylist() if r["rule_id"] == finding["rule_id"]]
    for name in ("count", "antecedent_count", "exploratory_count", "p_value", "base_rate"):
        assert finding[name] == pytest.approx(rule[name], rel=1e-9, abs=0)


def test_each_finding_points_the_same_way_given_the_others(shared):
    result = mine(shared / "data" / "telco.csv", label="Churn", target="Yes", max_length=3)
    slopes = [own - other for own, other in result.model["coefficients"]]
    lifts = np.array(result.findings["lift"])
    assert set(result.findings["consequent"].to_pylist()) == {"Yes"}
    assert (np.sign(slopes) == np.sign(lifts - 1)).all() and lifts.min() < 1 < lifts.max()
    assert all(a < b for e in result.search["slopes"] for a, b in pairwise(e["cuts"]))
