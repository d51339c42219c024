"""The least shift of some rows' amounts that would likely have been found."""

import math
from collections.abc import Callable

from carspark.basics.arrays import Array
from carspark.statistic.power import likely_margin
from carspark.statistic.sums import Comparison, normal_log_p, permutation_log_p


def least_shift(
    totals: Array, values: Array, share: float, hurdles: list[tuple[float, float]]
) -> float | None:
    """Find by how much a share of the rows must lie above the others to clear every hurdle.

    `totals` counts the rows at each of `values`, whose variance is 1.
    """
    if share >= 1:
        return None
    margin = likely_margin(len(hurdles))
    shifts = (
        _shift_for(totals * max(rows, 2) / totals.sum(), values, share, needed, margin)
        for rows, needed in hurdles
    )
    return shift if (shift := max(shifts)) < math.inf else None


def _shift_for(totals: Array, values: Array, share: float, needed: float, margin: float) -> float:
    size = float(totals.sum()) * share * (1 - share)  # a shift of 1 gives so much excess
    deviate = _reaching(normal_log_p, needed, 1.0)
    # The shift itself swells the studentised test's variance, so a few rows can never pass.
    if (room := size - deviate**2 * (share**3 + (1 - share) ** 3)) <= 0:
        return math.inf
    rows = Comparison.of(totals[None] * share, totals[None], values)
    excess = _reaching(lambda own: permutation_log_p(rows, own), needed, deviate * size**0.5)
    return max(deviate / math.sqrt(room), excess / size) + margin / math.sqrt(size)


def _reaching(log_p: Callable[[float], float], needed: float, guess: float) -> float:
    """Find where minus `log_p`, which grows about as a square, reaches `needed`."""
    for _ in range(5):
        guess *= min(max(needed / max(-log_p(guess), 1e-3), 0.25), 16) ** 0.5
    return guess
