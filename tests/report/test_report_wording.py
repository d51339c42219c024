import math

import pytest
from made_results import made_key_rules, made_result, made_rule

from carspark.report import wording
from carspark.report.formats import p_text, percent, plain, printable

HOLDOUT = {"exploratory_rows": 500, "evaluation_rows": 500, "exploratory_tests": 777}


def promise(holdout=None, **options):
    return wording.promise(made_result([made_rule(0)], options, holdout=holdout))


@pytest.mark.parametrize(
    ("log10_p", "text"),
    [
        (0, "1"),
        (math.log10(0.05), "0.05"),
        (math.log10(0.001234), "0.0012"),
        (math.log10(3.83e-6), "3.8e-6"),
        (math.log10(9.97e-6), "1e-5"),
        (-1293.5, "3.2e-1294"),
    ],
)
def test_p_values_are_written_from_their_logarithms(log10_p, text):
    assert p_text(log10_p) == text


def test_a_share_is_never_rounded_to_none_or_all():
    shares = [0, 2 / 12_960, 0.01, 0.447, 0.9996, 1 - 1e-16]
    assert list(map(percent, shares)) == ["0%", "0.015%", "1.0%", "44.7%", "99.96%", "100%"]


def test_cuts_are_written_exactly():
    assert plain([12.0, 0.1234567891, "2024-01-31"]) == "12, 0.1234567891, 2024-01-31"


def test_only_characters_that_act_are_escaped():
    assert printable("é東\x1b\n\x9b\u202e") == r"é東\x1b\n\x9b\u202e"


@pytest.mark.parametrize(
    "correction", ["bonferroni", "holm", "tarone", "permutation-fwer", "holdout-fwer"]
)
def test_fwer_bounds_the_chance_of_one_false_rule(correction):
    text = promise(correction=correction, alpha=0.001)
    assert "even one significant rule is false is at most 0.1%" in text


@pytest.mark.parametrize("correction", ["bh", "by", "permutation-fdr", "holdout-fdr"])
def test_fdr_bounds_a_share_but_not_among_key_rules(correction):
    text = promise(correction=correction)
    assert "expected share of false rules" in text
    assert "need not hold for the key rules" in text


@pytest.mark.parametrize(
    ("totals", "said"),
    [
        ({"0": 750, "1": 250}, "1,000 rows; churn is 1 in 25.0%."),
        ({"1": 200, "2": 700, "3": 100}, "1,000 rows. Classes: 2 (70.0%), 1 (20.0%), 3 (10.0%)."),
    ],
)
def test_the_heading_gives_the_rarer_of_two_classes_or_else_all(totals, said):
    assert wording.classes(made_result([], class_totals=totals)) == said


def test_no_correction_promises_nothing():
    assert "promises nothing" in promise(correction="none")


def test_mdl_voids_the_promise_unless_a_holdout_protects_it():
    assert "does not hold" in promise(discretize="mdl")
    assert "does not hold" not in promise(HOLDOUT, discretize="mdl", correction="holdout-fwer")


@pytest.mark.parametrize(
    ("changes", "tally", "tip"),
    [
        ({"n_tests": 0}, "No pattern is frequent", "Lower min_support"),
        ({}, "none is significant", "permutation-fdr"),
        ({"n_tests": 0, "holdout": HOLDOUT}, "Of 777 rules tested, none", "all of the rows"),
        ({"n_significant": 9}, "min_confidence=0.9 hides them all", "Lower min_confidence"),
    ],
)
def test_an_empty_result_says_why_and_what_to_try(changes, tally, tip):
    result = made_result([], {"min_confidence": 0.9}, **changes)
    assert tally in wording.tally(result)
    assert tip in " ".join(wording.advice(result))


def test_key_rules_account_for_the_rules_that_min_confidence_keeps():
    result = made_result([*map(made_rule, range(5))], {"min_confidence": 0.5}, n_significant=30)
    assert wording.tally(result).endswith("keeps 5 of them. 1 key rule accounts for those.")
    assert wording.steps(result)[-2] == (5, "kept by min_confidence", "confidence of 50% or more")


def test_key_rules_that_are_all_the_rules_account_for_nothing():
    result = made_result(made_key_rules(2))
    assert wording.tally(result).endswith("2 are significant after correction.")
    assert wording.steps(result)[-1] == (2, "key rules", "")


def test_no_cut_off_is_quoted_when_nothing_was_tested():
    assert [step.name for step in wording.steps(made_result([], n_tests=0))] == ["tested"]


def test_a_cut_off_that_nothing_could_pass_is_not_quoted():
    assert wording.steps(made_result([], threshold=0.0))[-1].detail == "Bonferroni"
