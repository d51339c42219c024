"""What a rule must gain in log-likelihood to be worth telling, and how sure it must be to pass."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from carspark.findings.language.rules import Language, Term, without
from carspark.findings.testing import Evidence, Finding

#: A condition must bring this share of all that is explained, so the list does not grow with rows.
SHARE = 0.02
#: A new finding is plainer than a longer one, so its first condition pays only this part of that.
FIRST_CONDITION = 0.35
#: A rule pays its description length too, less so many nats, but no fewer than so many.
REBATE, LEAST_PRICE = 5.0, 2.0
#: What a finding costs more if it speaks of just the columns of another, or of some of those.
STEP_COST, PART_COST = 3.0, 7.0


@dataclass(frozen=True)
class Penalty:
    """A penalty prices rules by their cost and size, which may be numbers or arrays."""

    language: Language
    alpha: float
    is_exploring: bool  # the rules will be tested on other rows
    noise: float = 1.0  # how many times a sample swells the gains of chance

    def surprise_needed(self, cost: Any) -> Any:
        """Return minus the logarithm of the p-value that each of a rule's tests must reach."""
        if self.is_exploring:
            return np.maximum(cost - REBATE, -math.log(self.alpha))
        return cost - math.log(self.alpha)

    def price(self, cost: Any) -> Any:
        """Return the gain that chance alone could bring to a rule of this cost."""
        return self.noise * np.maximum(cost - REBATE, LEAST_PRICE)

    def worth(self, gain: Any, cost: Any, size: Any, explained: float) -> Any:
        """Return a rule's gain less its penalty, when other rules have `explained` so much."""
        return gain - self.price(cost) - SHARE * (size - 1 + FIRST_CONDITION) * (explained + gain)

    def worth_of(
        self, finding: Finding, gain: float, others: list[Finding], explained: float
    ) -> float:
        """Return the worth of a finding beside some others."""
        cost, size = self.language.cost(finding.rule), self.language.size(finding.rule)
        # Beside a finding on the same columns, or on those and more, a rule passes its tests on
        # that one's strength. So it must show that it adds something. A part may only patch a cut.
        own = self._subjects(finding)
        alike = [self._subjects(other) for other in others if other.label == finding.label]
        if any(own < other for other in alike):
            cost, size = cost + PART_COST, size + 1
        elif own in alike:
            cost += STEP_COST
        return float(self.worth(gain, cost, size, explained))

    def passes(self, finding: Finding, evidence: Evidence, support: int) -> bool:
        needed = self.surprise_needed(self.language.cost(finding.rule))
        return bool(evidence.surprise >= needed) and evidence.rows >= support

    def fall_backs(self, finding: Finding, evidence: Evidence) -> list[Finding]:
        """List the finding without each condition that other rows may fail, the weakest first."""
        sure = self.noise * (self.language.cost(finding.rule) - math.log(self.alpha))
        weakest = sorted(zip(evidence.surprises, finding.rule, strict=False))
        parts = [without(finding.rule, term) for surprise, term in weakest if surprise < sure]
        return [finding._replace(rule=part) for part in parts if part]

    def _subjects(self, finding: Finding) -> set[Term | int]:
        """Return the columns, and the elements of baskets, that a finding speaks of."""
        return {t if self.language.is_basket(t.column) else t.column for t in finding.rule}
