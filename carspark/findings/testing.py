"""The test of a finding: as a whole, and each condition within the rows that meet the others.

A rule may be reported if the largest of those p-values is at most alpha times its weight. The
weights of all rules sum to at most 1. So the chance that any finding has even one idle condition
is at most alpha, whatever the search did.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from carspark.basics.arrays import Array
from carspark.findings.language.rules import Rule, without
from carspark.outcomes.outcome import Outcome


class Finding(NamedTuple):
    """A rule, and the class that it speaks of."""

    rule: Rule
    label: int  # 0 stands for both of two classes


class Evidence(NamedTuple):
    """What a finding's tests say."""

    direction: int  # 1 if the outcome is higher in the rule's rows, -1 if lower, else 0
    #: Minus the log p-value of each condition and then of the whole; 0 if it points another way.
    surprises: list[float]
    rows: int  # that match the rule

    @property
    def surprise(self) -> float:
        """Minus the logarithm of the largest p-value."""
        return min(self.surprises)

    def adjusted(self, cost: float) -> float:
        """Divide the largest p-value by the weight of a rule of this cost."""
        return math.exp(min(cost - self.surprise, 0))


def evidence_for(finding: Finding, outcome: Outcome, count: Callable[[Rule], Array]) -> Evidence:
    """Test a finding. `count` gives a rule's rows as float64[strata, levels]."""
    rule, label = finding
    inner, outers = count(rule), [*(without(rule, term) for term in rule), ()]
    found = {outer: outcome.test(inner, count(outer), label) for outer in dict.fromkeys(outers)}
    direction = found[()][0]
    surprises = [found[outer][1] * (found[outer][0] * direction > 0) for outer in outers]
    return Evidence(direction, surprises, round(inner.sum()))
