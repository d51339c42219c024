"""Run one replicate of an experiment: generate a table, mine it, and measure what is reported.

A trial takes a seed, a number of permutations and its setting. It returns measures by method.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

import carspark
from carspark.flows.compare import Corrected, compare
from carspark.study.designs import DEPENDENCES, EFFECT, PLANTED, UNITS
from carspark.study.generator import EVALUATION, LABEL, generate
from carspark.study.noise import KINDS
from carspark.study.replicates import Answer, Measures
from carspark.study.scoring import NEAR, Judge, covered_rows

WHOLE = ("none", "bonferroni", "permutation-fwer", "bh", "permutation-fdr")
HOLDOUTS = ("holdout-fwer", "holdout-fdr")
MOST_KEY_RULES = 8


def random_trial(seed: int, permutations: int, *, min_support: int) -> Answer:
    """Measure false positives on the paper's 2,000 × 40 table, with no rule."""
    table = generate(rules=0, halves=True, seed=seed).table
    assert table is not None
    options = {"permutations": permutations, "min_support": min_support}
    outcomes = _compare(table.drop_columns(EVALUATION), WHOLE, seed, **options)
    outcomes += _compare(table, HOLDOUTS, seed, holdout_column=EVALUATION, **options)
    return {outcome.correction: _all_false(outcome) for outcome in outcomes}


def planted_trial(seed: int, permutations: int, *, confidence: float, min_support: int) -> Answer:
    """Measure power and errors on the paper's 2,000 × 40 table, with a rule of coverage 400."""
    table, planted = _planted(seed, confidence)
    options = {"permutations": permutations, "min_support": min_support}
    whole = table.drop_columns(EVALUATION)
    judge = Judge(whole, planted)
    measures = {o.correction: _judged(o, judge) for o in _compare(whole, WHOLE, seed, **options)}
    # The judge must know which rows were evaluated, so the random split is made here.
    halves = table[EVALUATION].to_numpy()
    splits = {"": halves, "random-": np.random.default_rng([seed, 1]).permutation(halves)}
    for prefix, evaluation in splits.items():
        split = whole.append_column(EVALUATION, pa.array(evaluation))
        judge = Judge(whole.filter(evaluation), planted)
        for outcome in _compare(split, HOLDOUTS, seed, holdout_column=EVALUATION, **options):
            measures[prefix + outcome.correction] = _judged(outcome, judge)
    return measures


def merge_trial(seed: int, permutations: int, *, confidence: float, merge_similar: bool) -> Answer:
    """Measure power on a planted table at support 150, with or without merging patterns."""
    table, planted = _planted(seed, confidence)
    whole = table.drop_columns(EVALUATION)
    options = {"permutations": permutations, "min_support": 150, "merge_similar": merge_similar}
    outcomes = _compare(whole, ("bonferroni", "permutation-fwer"), seed, **options)
    judge = Judge(whole, planted)
    return {o.correction: _judged(o, judge) | {"cut_off": o.threshold} for o in outcomes}


def noise_trial(seed: int, permutations: int, *, kind: str) -> Answer:
    """Measure false positives on a pure-noise table of one of the `KINDS`."""
    recipe = KINDS[kind]
    table = recipe.table(np.random.default_rng([seed, *kind.encode()]))
    options = {"min_support": recipe.min_support, "discretize": recipe.discretize}
    outcomes = _compare(table, recipe.corrections, seed, permutations=permutations, **options)
    return {outcome.correction: _all_false(outcome) for outcome in outcomes}


def design_trial(seed: int, permutations: int, *, kind: str) -> Answer:
    """Measure false alarms on one of the `DEPENDENCES`, with its design and without, and power."""
    recipe, corrections = DEPENDENCES[kind], ("bonferroni", "permutation-fwer", "holdout-fwer")

    def mined(effect: float, options: dict[str, Any]) -> list[Corrected]:
        table = recipe.table(np.random.default_rng([seed, *kind.encode()]), UNITS, effect)
        given = {"permutations": permutations, "min_support": 0.04, **options}
        return _compare(table, corrections, seed, **given)

    runs = mined(0, recipe.design), mined(0, recipe.without), mined(EFFECT, recipe.design)
    return {
        right.correction: {
            "fwer": right.n_significant > 0,
            "fwer_without": wrong.n_significant > 0,
            "power": [PLANTED] in planted.rules()["shortest"].to_pylist(),
        }
        for right, wrong, planted in zip(*runs, strict=True)
    }


def key_rules_trial(seed: int, permutations: int, *, rows: int) -> Answer:
    """Measure how well the key rules recover five planted rules among 20 attributes.

    Each has 2 to 5 items, 8% of the rows and confidence 0.6.
    """
    made = generate(
        rows=rows,
        attributes=20,
        rules=5,
        max_length=5,
        min_coverage=rows * 8 // 100,
        min_confidence=0.6,
        seed=seed,
    )
    options: dict[str, Any] = {"min_support": 0.03, "max_findings": 0, "threads": 1}
    result = carspark.mine(made.table, label=LABEL, permutations=permutations, seed=seed, **options)
    found = [
        (rule["consequent"], covered_rows(made.table, rule["antecedent"]))
        for rule in result.key_rules.to_pylist()
    ]
    matched = 0
    for rule in made.rules.to_pylist():
        planted = covered_rows(made.table, rule["antecedent"])
        matched += any(
            label == rule["consequent"] and (key & planted).sum() >= NEAR * (key | planted).sum()
            for label, key in found
        )
    measures: Measures = {
        "recovered": matched == len(made.rules) and len(found) <= MOST_KEY_RULES,
        "matched": matched,
        "key_rules": len(found),
        "significant": result.n_significant,
    }
    return {result.options["correction"]: measures}


def _planted(seed: int, confidence: float) -> tuple[pa.Table, dict[str, Any]]:
    made = generate(min_coverage=400, min_confidence=confidence, halves=True, seed=seed)
    return made.table, made.rules.to_pylist()[0]


def _compare(
    table: pa.Table, corrections: Sequence[str], seed: int, **options: Any
) -> list[Corrected]:
    return compare(table, corrections, label=LABEL, seed=seed, threads=1, warn=False, **options)


def _all_false(outcome: Corrected) -> Measures:
    """Measure a run on a table with no real rule, where FDR equals FWER."""
    reported = outcome.n_significant
    return {"fwer": reported > 0, "false_positives": reported, "tests": outcome.n_tests}


def _judged(outcome: Corrected, judge: Judge) -> Measures:
    verdicts = judge.verdicts(outcome.rules(), outcome.threshold)
    reported = max(outcome.n_significant, 1)
    return {
        "power": verdicts.planted.any(),
        "power_near": verdicts.near.any(),
        "fwer": verdicts.false.any(),
        "fwer_net": verdicts.false_net.any(),
        "fdr": verdicts.false.sum() / reported,
        "fdr_net": verdicts.false_net.sum() / reported,
        "false_positives": verdicts.false.sum(),
        "significant": outcome.n_significant,
        "tests": outcome.n_tests,
    }
