"""The counts of stored rules on new rows are tested, and give each rule its status."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from carspark.basics.arrays import Array
from carspark.conditions.matching import Matcher
from carspark.mining.corrections.direct import adjust
from carspark.outcomes.classes.figures import figures
from carspark.results.validating.counting import RuleCounts
from carspark.statistic.choice import score_counts, score_within
from carspark.statistic.family import Tests
from carspark.statistic.fisher import log_p_values

_FIGURES = ("count", "antecedent_count", "confidence", "base_rate", "p_value", "log10_p")


class ConditionTest(NamedTuple):
    """One condition of a finding is tested within the rows that meet the finding's others."""

    finding: int
    place: int  # among the finding's conditions
    others: list[int]  # their numbers in the matcher


def condition_tests(findings: Matcher) -> list[ConditionTest]:
    """List the tests of conditions. A lone condition needs none but that of the whole."""
    return [
        ConditionTest(finding, place, rule[:place] + rule[place + 1 :])
        for finding, rule in enumerate(findings.rules())
        for place in range(len(rule))
        if len(rule) > 1
    ]


def verdicts(
    rules: pa.Table,
    classes: Array,
    counts: RuleCounts,
    conditions: Sequence[ConditionTest] | None,
    method: str,
    alpha: float,
) -> pa.Table:
    """Make the table that `validate` returns. `conditions` is None for mined rules.

    `counts` has the rules, and after them the other conditions of each of `conditions`.
    """
    n_rules, totals = len(rules), counts.table.sum(axis=0)
    mined = np.where(rules["lift"].to_numpy() < 1, -1, 1)
    wholes = score_counts(counts.matched, counts.table, np.arange(n_rules), classes)
    parts = [_evidence(wholes, totals, mined)]
    for number, (finding, _, _) in enumerate(conditions or (), n_rules):
        outer = counts.of_rule(number)
        test = score_within(counts.of_rule(finding), outer, classes[finding])
        parts.append(_evidence(test, outer.sum(axis=0), mined[[finding]]))
    evidence = map(np.concatenate, zip(*parts, strict=True))
    status, adjusted, failed = statuses(rules, list(evidence), conditions, method, alpha)
    found = figures(wholes, totals)
    return pa.table(
        {
            **{name: rules[name] for name in ("rule_id", "shortest", "consequent")},
            "status": status,
            "mined_confidence": rules["confidence"],
            **{name: pa.array(found[name], from_pandas=True) for name in _FIGURES},
            "p_adjusted": adjusted,
            **{name: pa.array(found[name], from_pandas=True) for name in ("lift", "odds_ratio")},
            "failed_condition": failed,
        }
    )


def statuses(
    rules: pa.Table,
    evidence: Sequence[Array],
    conditions: Sequence[ConditionTest] | None,
    method: str,
    alpha: float,
) -> tuple[pa.Array, Array, pa.Array]:
    """Return each rule's status, adjusted p-value and failed condition.

    `evidence` is as `_evidence` gives it: of the wholes, and then of the `conditions`.
    """
    n_rules, (p, best_p, agreement) = len(rules), evidence
    owners = np.array([*range(n_rules), *(test.finding for test in conditions or ())], np.int64)

    def in_any_test(flags: Array) -> Array:
        return np.bincount(owners[flags], minlength=n_rules) > 0

    largest = p[:n_rules].copy()
    np.maximum.at(largest, owners[n_rules:], p[n_rules:])
    adjusted, threshold = adjust(largest, method, alpha)
    is_significant = (adjusted <= alpha)[owners]
    fails = (agreement <= 0) | ((p > threshold) & ~is_significant)
    # Any one test can reverse a finding, so its tests share the cut-off.
    is_clear = is_significant | (p * np.bincount(owners)[owners] <= threshold)
    reverses, could_pass = is_clear & (agreement < 0), best_p <= threshold
    status = np.select(
        [
            ~in_any_test(fails),
            in_any_test(reverses),
            could_pass[:n_rules] & in_any_test(fails & could_pass),
        ],
        ["holds", "reversed", "not confirmed"],
        "too few rows",
    )

    failed: list[str | None] = [None] * n_rules
    if conditions is not None:
        names = rules["antecedent"].to_pylist()
        tested = [own[0] if len(own) == 1 else None for own in names]
        tested += [names[test.finding][test.place] for test in conditions]
        # The worst comes last: one that reverses, or else could have passed and is furthest off.
        for at in np.lexsort((np.where(agreement < 0, 2 - p, p), could_pass, reverses)):
            if fails[at] and tested[at] is not None:
                failed[owners[at]] = tested[at]

    return pa.array(status.tolist(), pa.string()), adjusted, pa.array(failed, pa.string())


def _evidence(tests: Tests, totals: Array, mined: Array) -> tuple[Array, Array, Array]:
    """Return each test's p-value, the least that it could have been, and its agreement.

    That is 1 if it points the `mined` way, -1 if the other way, and else 0. Without strata, the
    least p-value is that of the mined way.
    """
    if tests.within:
        best = tests.within.best_log_p
    else:
        n, k, m = totals.sum(), totals[tests.classes], tests.coverage
        extreme = np.where(mined > 0, np.minimum(k, m), np.maximum(0, k + m - n))
        best = log_p_values(n, k, m, extreme)
    return np.exp(tests.log_p), np.exp(best), tests.directions(totals) * mined
