"""Small, seeded forms of the study. test_false_alarms.py has the sharp test of error rates."""

from functools import cache

import pytest
from scipy.stats import binom

from carspark.engines.local import LocalEngine
from carspark.study import trials
from carspark.study.noise import KINDS
from carspark.study.replicates import Experiment, replicate

FWER = ("bonferroni", "permutation-fwer", "holdout-fwer", "random-holdout-fwer")
SOUND_KINDS = [
    pytest.param(kind, marks=[pytest.mark.long] if place > 1 else [])
    for place, kind in enumerate(KINDS)
    if kind != "mdl-leak"
]
NOISE_TABLES = 40
#: More tables than this with a rule would have a chance under 1 in 1,000 at a true rate of 5%.
MOST_ERRORS = binom.isf(0.001, NOISE_TABLES, 0.05)


def measured(trial, tables, **setting):
    rows = replicate(Experiment(trial, [setting], tables), LocalEngine(1), seed=0, permutations=199)
    return {row["method"]: row for row in rows}


@cache
def on_noise(kind):
    return measured(trials.noise_trial, NOISE_TABLES, kind=kind)


def power(confidence, tables):
    rows = measured(trials.planted_trial, tables, confidence=confidence, min_support=150)
    return {method: row["power"] for method, row in rows.items()}


@pytest.mark.parametrize("kind", SOUND_KINDS)
def test_corrections_keep_the_error_rate_on_noise(kind):
    corrected = {method: row for method, row in on_noise(kind).items() if method != "none"}
    assert corrected.keys() >= set(KINDS[kind].corrections) - {"none"}
    for method, row in corrected.items():
        assert row["tests"] > 10, method
        assert round(row["fwer"] * NOISE_TABLES) <= MOST_ERRORS, method


@pytest.mark.parametrize("kind", SOUND_KINDS)
def test_noise_nearly_always_yields_a_rule_without_correction(kind):
    assert on_noise(kind)["none"]["fwer"] >= 0.9


def test_a_weak_rule_passes_no_fwer_correction():
    found = power(0.55, tables=4)
    assert found["none"] == 1
    assert [found[method] for method in FWER] == [0] * len(FWER)


def test_a_strong_rule_passes_every_correction():
    assert set(power(0.7, tables=4).values()) == {1}


@pytest.mark.long
def test_in_between_permutations_have_most_power_and_holdouts_least():
    found = power(0.6, tables=30)
    assert found["permutation-fwer"] >= 0.8
    assert 0.25 <= found["bonferroni"] <= 0.7
    assert max(found["holdout-fwer"], found["random-holdout-fwer"]) < found["bonferroni"]
