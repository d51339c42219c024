"""The chance of even one false finding is at most alpha."""

import math
from itertools import combinations, pairwise

import numpy as np
import pandas as pd
import pytest
from finding_tools import features, labelled, matches, mine, planted, said
from scipy.stats import fisher_exact

from carspark.findings import find
from carspark.findings.language import Term


@pytest.fixture
def languages(monkeypatch):
    """The language of each job that has run."""
    made, real = [], find.Language
    monkeypatch.setattr(find, "Language", lambda *a: made.append(real(*a)) or made[-1])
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


def test_a_finding_has_fishers_p_value_and_pays_for_the_language(languages):
    table = planted(4000)[0]
    result = mine(table, discretize="mdl")
    (language,), is_yes = languages, table["y"] == "yes"
    terms = {language.item(term).name: term for term in every_term(language)}
    assert result.findings.num_rows >= 3
    for finding, rows in zip(result.findings.to_pylist(), matches(result, table), strict=True):
        p = fisher_exact(pd.crosstab(rows, is_yes)).pvalue
        weight = math.exp(-language.cost(tuple(terms[name] for name in finding["antecedent"])))
        assert finding["p_value"] == pytest.approx(p, rel=1e-6, abs=0)
        assert finding["p_adjusted"] == pytest.approx(p / (0.1 * weight), rel=1e-6, abs=0)


@pytest.mark.parametrize("correction", ["permutation-fwer", "bonferroni", "none"])
def test_a_weak_rule_passes_as_a_mined_one(correction):
    """Its p-value is 0.002: enough among a few mined rules, and too little for the language."""
    table = pd.DataFrame(
        {"x": ["a"] * 100 + ["b"] * 100, "y": [1] * 61 + [0] * 39 + [1] * 38 + [0] * 62}
    ).assign(z=["c", "d"] * 100)
    result = mine(table, correction=correction)
    (finding,) = result.findings.to_pylist()
    (rule,) = [r for r in result.rules.to_pylist() if r["rule_id"] == finding["rule_id"]]
    family_wise = rule["p_value"] * result.n_tests if correction == "none" else rule["p_adjusted"]
    assert finding["p_adjusted"] == pytest.approx(family_wise / 0.9)
    assert said(mine(table, correction=correction, discretize="mdl")) == []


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
        assert said(mine(table.assign(y=noise), **options)) == []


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
