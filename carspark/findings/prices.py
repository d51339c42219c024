"""What a rule must gain in log-likelihood to be worth telling, and to pass."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from carspark.findings.guarantee import LANGUAGE_SHARE, Guarantee
from carspark.findings.language import Language, Rule

#: A condition must bring this share of all that is explained, so the list does not grow with rows.
SHARE = 0.02
#: A new finding is plainer than a longer one, so its first condition pays only this part of that.
FIRST_CONDITION = 0.35
#: A rule pays its description length too, less so many nats, but no fewer than so many.
REBATE, LEAST_PRICE = 5.0, 2.0


@dataclass(frozen=True)
class Prices:
    """The methods take a rule's cost and whether it is a mined rule, or arrays of those."""

    language: Language
    guarantee: Guarantee
    is_exploring: bool  # the rules will be tested on other rows
    noise: float = 1.0  # how many times a sample swells the gains of chance

    def _mined_cost(self, cost: Any, is_mined: Any, share: float) -> Any:
        """`cost`, or less where passing as a mined rule is easier than at `share` of alpha."""
        level = 0.0 if self.is_exploring else self.guarantee.mined_level
        if not level:
            return cost
        limit = max(0.0, math.log(share * self.guarantee.alpha / level))
        return np.where(is_mined, np.minimum(cost, limit), cost)

    def surprise_needed(self, cost: Any, is_mined: Any) -> Any:
        """Minus the logarithm of the p-value that a rule must reach."""
        share = 1.0 if self.is_exploring else LANGUAGE_SHARE
        return self._mined_cost(cost, is_mined, share) - math.log(share * self.guarantee.alpha)

    def would_pass(self, rule: Rule, log_p: float, coverage: float = math.inf) -> bool:
        is_mined = self.guarantee.may_be_mined(rule) and coverage >= self.guarantee.mined_support
        return bool(-log_p >= self.surprise_needed(self.language.cost(rule), is_mined))

    def worth(self, gain: Any, cost: Any, is_mined: Any, size: Any, explained: float) -> Any:
        """A rule's gain less its price, when other rules have `explained` so much."""
        price = np.maximum(self._mined_cost(cost, is_mined, 1.0) - REBATE, LEAST_PRICE)
        share = SHARE * (size - 1 + FIRST_CONDITION)
        return gain - self.noise * price - share * (explained + gain)

    def worth_of(self, rule: Rule, gain: float, explained: float) -> float:
        cost, is_mined = self.language.cost(rule), self.guarantee.may_be_mined(rule)
        return float(self.worth(gain, cost, is_mined, self.language.size(rule), explained))
