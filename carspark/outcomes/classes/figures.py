"""The numbers that describe a rule."""

import math

import numpy as np

from carspark.basics.arrays import Array
from carspark.statistic.family import Tests
from carspark.statistic.interval import wilson_interval


def figures(tests: Tests, totals: Array) -> dict[str, Array]:
    """Columns of the table of rules. A ratio with no rows under it is NaN, or infinite."""
    n, k, m, x = float(totals.sum()), totals[tests.classes], tests.coverage, tests.counts
    with np.errstate(divide="ignore", invalid="ignore"):
        confidence, base_rate = x / m, tests.base_rates(totals)
        odds = x * (n - k - m + x) / ((m - x) * (k - x).astype(float))
        low, high = wilson_interval(x, m)
        return {
            "confidence": confidence,
            "lift": confidence / base_rate,
            "support": x / n,
            "count": x,
            "antecedent_count": m,
            "odds_ratio": tests.within.odds_ratio if tests.within else odds,
            "p_value": np.exp(tests.log_p),
            "log10_p": tests.log_p / math.log(10),
            "confidence_low": low,
            "confidence_high": high,
            "base_rate": base_rate,
        }
