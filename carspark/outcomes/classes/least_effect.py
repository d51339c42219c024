"""The least rate that a rule would likely have been found at."""

import math

import numpy as np

from carspark.statistic.fisher import log_p_values
from carspark.statistic.power import likely_margin


def least_rate(base_rate: float, share: float, hurdles: list[tuple[float, float]]) -> float | None:
    """Find the rate at which a share of the rows would likely clear every hurdle, if any does."""
    z = likely_margin(len(hurdles))
    rate = max(_rate_for(round(rows), base_rate, share, needed, z) for rows, needed in hurdles)
    return rate if rate < math.inf else None


def _rate_for(n_rows: int, base_rate: float, share: float, needed: float, z: float) -> float:
    covered, class_rows = max(round(n_rows * share), 1), round(n_rows * base_rate)
    expected, most = covered * base_rate, min(covered, class_rows)
    steps = np.geomspace(0.5, max(most - expected, 0.5), 200)
    counts = np.unique(np.ceil(expected + steps).clip(max=most)).astype(np.int64)
    passing = counts[-log_p_values(n_rows, class_rows, covered, counts) >= needed]
    if not len(passing):
        return math.inf
    # The rate that likely gives that count or more, by Wilson's bound.
    x = float(passing[0])
    rate = (x + z * z / 2 + z * math.sqrt(x * (1 - x / covered) + z * z / 4)) / (covered + z * z)
    return min(rate, most / covered)
