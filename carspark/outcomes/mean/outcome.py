"""A mean as the outcome of findings.

Its levels are a few rising amounts. A row between two of them is shared between those, in the
proportion that keeps its amount. The shares are multiples of a power of 2, so they add up exactly.
"""

import math
from typing import Any

import numpy as np

from carspark.basics.arrays import Array
from carspark.conditions.schema import DIRECTIONS, MEAN_FINDINGS
from carspark.outcomes.mean import linear
from carspark.outcomes.mean.least_effect import least_shift
from carspark.outcomes.segments import Fit, Segments
from carspark.statistic.interval import mean_interval
from carspark.statistic.sums import Comparison, permutation_log_p, studentised_log_p


class MeanOutcome:
    """An `Outcome` whose findings tell where a number's mean is higher or lower."""

    row_terms = staticmethod(linear.row_terms)
    gains = staticmethod(linear.gains)
    surprises = staticmethod(linear.surprises)
    schema, tests_per_rule, lean, always_has_model = MEAN_FINDINGS, 1, 1, True

    def __init__(self, amounts: Array, totals: Array, fences: Array) -> None:
        """The levels are `amounts`, with about these `totals`. Tests clip them at two `fences`."""
        self.n_levels, self.labels = len(amounts), [0]
        self._amounts, self._totals, n_rows = amounts, totals, round(totals.sum())
        clipped = amounts.clip(*fences)
        self._centre = math.fsum(totals / n_rows * clipped)
        reach = float(abs(clipped - self._centre).max())
        self._scale = (
            reach * math.fsum(totals / n_rows * ((clipped - self._centre) / reach) ** 2) ** 0.5
        )
        self._values = (clipped - self._centre) / self._scale
        self._unclipped = (amounts - self._centre) / self._scale
        self._parts: Array = self._values[:, None] ** np.arange(3)
        #: The largest whole number that the rows could all add to a double without rounding.
        self._most = 2.0 ** (52 - n_rows.bit_length())
        self._unit = float(abs(amounts - self._centre).max()) / self._most

    def levels(self, labels: Array, amounts: Array) -> tuple[Array, Array]:
        levels = np.searchsorted(self._amounts[1:-1], amounts, side="right")
        shares = (amounts - self._amounts.take(levels)) / np.diff(self._amounts).take(levels)
        return levels, np.rint(shares.clip(0, 1) * self._most) / self._most

    def parts(self, label: int) -> Array:
        return self._parts

    def chart_values(self, label: int) -> Array:
        values: Array = np.rint((self._amounts - self._centre) / self._unit)
        return values

    def fit(self, segments: Segments, label: int, start: tuple[Array, Array] | None) -> Fit:
        return linear.fit_mean(segments, self._parts)

    def test(self, inner: Array, outer: Array, label: int) -> tuple[int, float]:
        """Both tests must pass, and the amounts as they are must point the same way."""
        rows = Comparison.of(inner, outer, self._values)
        unclipped = rows.with_values(self._unclipped)
        if rows.excess * unclipped.excess <= 0:
            return 0, 0.0
        # Clipping makes skewed rows seem lower than steady ones, so it may not add to the effect.
        studied = rows if abs(unclipped.excess) >= abs(rows.excess) else unclipped
        log_p = max(studentised_log_p(studied), permutation_log_p(rows, rows.excess))
        return 1 if rows.excess > 0 else -1, -log_p

    def told_as(self, label: int, direction: int) -> int:
        return int(direction < 0)

    def name(self, label: int) -> str:
        return DIRECTIONS[label]

    def figures(self, rows: Array, table: Array, label: int) -> dict[str, Any]:
        found, log_p = self.step(rows, table, label), -self.test(rows, table, 0)[1]
        is_ratio = found["base_mean"] > 0 and found["mean"] >= 0
        return found | {
            "antecedent_count": found.pop("rows"),
            "lift": found["mean"] / found["base_mean"] if is_ratio else None,
            "p_value": math.exp(log_p),
            "log10_p": log_p / math.log(10),
        }

    def step(self, rows: Array, table: Array, label: int) -> dict[str, Any]:
        counts, taken = rows.sum(axis=0), rows.sum(axis=1)
        size = round(float(counts.sum()))
        mean = base = spread = math.nan
        if size:
            mean = self._mean(counts)
            spread = math.fsum(counts / size * ((self._amounts - mean) / self._scale) ** 2) ** 0.5
            base = self._mean((table * (taken / np.maximum(table.sum(axis=1), 1))[:, None]).sum(0))
        low, high = self._interval(mean, spread * self._scale, size)
        return {"rows": size, "mean": mean, "base_mean": base, "mean_low": low, "mean_high": high}

    def bins(self, along: Array, label: int, told_as: int) -> dict[str, Any]:
        rows, sums, squares = along / np.maximum(along[0], 1)
        means = self._centre + self._unit * sums
        spreads = self._unit * np.sqrt((self._most * squares - rows * sums**2).clip(0))
        lows, highs = zip(*map(self._interval, means, spreads, along[0]), strict=True)
        return {"means": means.tolist(), "lows": list(lows), "highs": list(highs)}

    def model(self, segments: Segments) -> dict[str, Any]:
        pooled = segments._replace(strata=np.zeros_like(segments.strata))
        terms = (
            self._scale * linear.fit_mean(pooled, self._unclipped[:, None] ** np.arange(3)).slopes
        )
        mean, rows = self._mean(segments.counts.sum(axis=0)), segments.counts.sum(axis=1)
        intercept = mean - float(rows @ segments.matches @ terms / rows.sum())
        return {"mean": mean, "intercepts": [intercept], "coefficients": terms[:, None].tolist()}

    def detectable(self, share: float, hurdles: list[tuple[float, float]]) -> dict[str, Any]:
        shift = least_shift(self._totals, self._values, share, hurdles)
        return {"share": share, "shift": shift and shift * self._scale}

    def _mean(self, counts: Array) -> float:
        return math.fsum(counts * self._amounts) / math.fsum(counts)

    def _interval(self, mean: float, spread: float, rows: float) -> tuple[float, float]:
        """Return a mean's 95% interval, within the amounts that the table has."""
        low, high = np.clip(mean_interval(mean, spread, rows), *self._amounts[[0, -1]])
        return float(low), float(high)
