"""The numbers that describe a rule."""

import math
from statistics import NormalDist

import numpy as np

from carspark.arrays import Array
from carspark.statistic.family import Tests

_Z = NormalDist().inv_cdf(0.975)


def figures(tests: Tests, totals: Array) -> dict[str, Array]:
    """Columns of the table of rules. A ratio with no rows under it is NaN, or infinite."""
    n, k, m, x = float(totals.sum()), totals[tests.classes], tests.coverage, tests.counts
    with np.errstate(divide="ignore", invalid="ignore"):
        confidence, base_rate = x / m, k / n
        # Wilson's score interval.
        centre, reach = x + _Z**2 / 2, _Z * np.sqrt(confidence * (m - x) + _Z**2 / 4)
        return {
            "confidence": confidence,
            "lift": confidence / base_rate,
            "support": x / n,
            "count": x,
            "antecedent_count": m,
            "odds_ratio": x * (n - k - m + x) / ((m - x) * (k - x).astype(float)),
            "p_value": np.exp(tests.log_p),
            "log10_p": tests.log_p / math.log(10),
            "confidence_low": np.clip((centre - reach) / (m + _Z**2), 0, confidence),
            "confidence_high": np.clip((centre + reach) / (m + _Z**2), confidence, 1),
            "base_rate": base_rate,
        }
