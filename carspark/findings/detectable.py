"""The smallest effect that a finding of one value or threshold would likely have shown."""

import math
from statistics import NormalDist
from typing import Any

import numpy as np

from carspark.findings.language import Language
from carspark.statistic.fisher import log_p_values

_SHARE = 0.1  # of the rows, that the value or threshold covers
_MISSES = 0.15  # how often it may be missed; a little under the one in five that is promised


def costliest_single(language: Language) -> float:
    """Return the highest cost of a rule that is one value or one threshold."""
    costs = [
        column.run_costs(np.zeros(1, int), np.arange(1, column.n_values)).max()
        if column.form == "ordered"
        else column.set_cost(1)
        for column in language.columns
        if column.n_values
    ]
    return language.length_costs[1] + language.column_cost + float(max(costs, default=0))


def detectable(
    base_rate: float, share: float, hurdles: list[tuple[float, float]]
) -> dict[str, Any]:
    """Find the rate at which a rule would likely clear every hurdle; None if no rate would do.

    The rule covers a tenth of the rows, or `share` if that is more. A hurdle is a number of
    independent rows, and minus the log p-value that the rule must reach on them.
    """
    share, z = min(max(share, _SHARE), 1), NormalDist().inv_cdf(1 - _MISSES / len(hurdles))
    rates = [_least_rate(round(rows), base_rate, share, needed, z) for rows, needed in hurdles]
    rate = max(rates) if max(rates) < math.inf else None
    return {"base_rate": base_rate, "share": share, "rate": rate}


def _least_rate(n_rows: int, base_rate: float, share: float, needed: float, z: float) -> float:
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
