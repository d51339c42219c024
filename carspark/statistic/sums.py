"""Tests of whether some rows have another mean than the rest, within strata.

Rows are given as counts, float64[strata, levels], and each level has a value. A row may be shared
between two levels. That keeps its value in every sum, and only makes the tests more cautious.
"""

import math
from typing import NamedTuple

import numpy as np

from carspark.basics.arrays import Array

#: How many typical deviations the steps of a sum are taken to span. At 1, tails of a few tied
#: values would come out too small.
_STEP = 2
_TINY = 1e-9


class Comparison(NamedTuple):
    """The strata that have rows on both sides, as a list of their filled levels."""

    strata: Array  # int64[entries], numbered from 0
    levels: Array  # int64[entries]
    rows: Array  # float64[entries]
    inner: Array  # float64[entries]: those of the rows that are tested
    deviations: Array  # float64[entries]: the level's value, less its stratum's mean
    sizes: Array  # float64[strata]
    shares: Array  # float64[strata]: of the tested rows

    @classmethod
    def of(cls, inner: Array, outer: Array, values: Array) -> "Comparison":
        """Compare the rows `inner` with the rest of the rows `outer`."""
        taken, sizes = inner.sum(axis=1), outer.sum(axis=1)
        is_mixed = (taken > 0.5) & (sizes - taken > 0.5)
        inner, outer, sizes = inner[is_mixed], outer[is_mixed], sizes[is_mixed]
        strata, levels = np.nonzero(outer)
        rows, shares = outer[strata, levels], taken[is_mixed] / sizes
        return cls(strata, levels, rows, inner[strata, levels], rows, sizes, shares).with_values(
            values
        )

    def with_values(self, values: Array) -> "Comparison":
        """Give the levels these values."""
        strata, own = self.strata, values[self.levels]
        # From the stratum's first value, so that rounding makes no difference where there is none.
        own = own - own[np.searchsorted(strata, np.arange(len(self.sizes)))][strata]
        return self._replace(
            deviations=own - (np.bincount(strata, self.rows * own) / self.sizes)[strata]
        )

    @property
    def excess(self) -> float:
        """Return the sum of the tested rows, less what their strata would give."""
        return float((self.inner * self.deviations).sum())


def studentised_log_p(rows: Comparison) -> float:
    """Return the log of a two-sided p-value that allows each row a variance of its own.

    Skewed rows that happen to lack their rare large values seem both low and steady. So where
    Hall's transformation (1992) for the skew gives a larger p-value, that is taken.
    """
    shares, scale = rows.shares[rows.strata], (rows.sizes / (rows.sizes - 1))[rows.strata]
    counts = np.array([rows.inner, (rows.rows - rows.inner).clip(0)])
    terms = np.array([1 - shares, -shares]) * rows.deviations * math.copysign(1, rows.excess)
    if (variance := float((counts * scale * terms**2).sum())) <= 0:
        return 0.0
    deviate = abs(rows.excess) / math.sqrt(variance)
    terms -= (counts * terms).sum(axis=1, keepdims=True) / counts.sum(axis=1, keepdims=True)
    spread = float((counts * terms**2).sum()) + _TINY * variance
    skew = min(float((counts * terms**2 * terms).sum()) / spread**1.5, 0)
    corrected = deviate + skew * deviate**2 / 3 + skew**2 * deviate**3 / 27 + skew / 6
    return normal_log_p(max(min(deviate, corrected), 0))


def normal_log_p(deviate: float) -> float:
    """Return the log of the two-sided p-value of a normal deviate from 0 up."""
    return math.log(2 * _scaled_tail(deviate)) - deviate**2 / 2


def permutation_log_p(rows: Comparison, excess: float) -> float:
    """Return the log of twice the chance that shuffles within strata give so much `excess`.

    It is Skovgaard's double saddlepoint: each row is drawn by a coin, given each stratum's number
    of draws. Small strata get their exact variance, and the tail allows for steps in the sum.
    """
    spreads = (rows.shares * (1 - rows.shares))[rows.strata] * rows.rows
    scale = math.sqrt(float((spreads * rows.deviations**2).sum()))
    if abs(excess) <= _TINY * scale or not scale:
        return 0.0
    # Drawing without replacement swells the coins' variance by `whole`. The chance of the number of
    # draws brings part of that, and the coins are stretched for the rest. For a pair that is exact.
    sizes, untilted = rows.sizes.clip(2), 2 * np.pi * np.bincount(rows.strata, spreads)
    whole, say = sizes / (sizes - 1), np.sqrt(1 - 2 / sizes)
    stretch = 2 * whole / (1 + np.sqrt(1 + 4 * whole * say * untilted / (1 + untilted) / sizes))
    deviations = rows.deviations * stretch[rows.strata] / math.copysign(scale, excess)
    rows, excess, bounds = rows._replace(deviations=deviations), abs(excess) / scale, []
    matched = whole / stretch**2
    for factors in (matched, 1 / stretch) if (whole > 1.01 * stretch).any() else (matched,):
        tilt, cumulants, variances = _tilted(rows, excess, factors)
        drawn = np.log((1 + untilted) / (1 + 2 * np.pi * np.bincount(rows.strata, variances))) / 2
        chernoff = float((cumulants / stretch + say * drawn).sum()) - tilt * excess
        bounds.append(chernoff + _log_tail_share(rows, tilt, variances * matched[rows.strata]))
    return min(min(bounds) + math.log(2), 0.0)


def _tilted(rows: Comparison, excess: float, factors: Array) -> tuple[float, Array, Array]:
    """Tilt the coins, by Newton's method, until they give `excess` and each stratum's draws.

    Return the tilt, each stratum's cumulant-generating function, and each entry's variance.
    """
    strata, values, taken = rows.strata, rows.deviations, rows.shares * rows.sizes
    odds = np.log(rows.shares / (1 - rows.shares))[strata]
    before = np.logaddexp(0, odds)

    def at(shifts: Array, tilt: float) -> tuple[float, Array, Array]:
        scores = odds + shifts[strata] + tilt * values
        totals = np.logaddexp(0, scores)
        cumulants = np.bincount(strata, rows.rows * (totals - before)) - shifts * taken
        return float(factors @ cumulants) - tilt * excess, cumulants, np.exp(scores - totals)

    shifts, tilt = np.zeros(len(taken)), 0.0
    bound, cumulants, chances = at(shifts, tilt)
    for _ in range(100):
        drawn = rows.rows * chances
        variances = drawn * (1 - chances)
        totals = np.bincount(strata, variances) + _TINY
        means = np.bincount(strata, variances * values) / totals
        centred, surplus = values - means[strata], np.bincount(strata, drawn) - taken
        slope = factors @ (np.bincount(strata, drawn * values) - surplus * means) - excess
        step = -slope / (factors @ np.bincount(strata, variances * centred**2) + _TINY)
        if factors @ (surplus**2 / totals) - slope * step < 1e-4:
            break
        moves, length = -surplus / totals - means * step, 1.0
        while (moved := at(shifts + length * moves, tilt + length * step))[0] >= bound:
            if (length := length / 3) < _TINY:
                return tilt, cumulants, variances
        shifts, tilt = shifts + length * moves, tilt + length * step
        bound, cumulants, chances = moved
    return tilt, cumulants, rows.rows * chances * (1 - chances)


def _log_tail_share(rows: Comparison, tilt: float, variances: Array) -> float:
    """Return the log of the tail's share of Chernoff's bound, from the tilted `variances`."""
    strata, totals = rows.strata, np.bincount(rows.strata, variances) + _TINY
    means = np.bincount(strata, variances * rows.deviations) / totals
    gaps = abs(rows.deviations - means[strata])
    if (variance := float(variances @ gaps**2)) < _TINY or tilt <= 0:
        return 0.0
    step = _STEP * tilt * float(variances @ gaps**3) / variance
    return min(math.log(_scaled_tail(tilt * math.sqrt(variance)) * step / -math.expm1(-step)), 0.0)


def _scaled_tail(deviate: float) -> float:
    """Return a normal deviate's upper tail, times exp(deviate² / 2)."""
    if deviate > 25:
        return 1 / (deviate * math.sqrt(2 * math.pi))
    return math.erfc(deviate / math.sqrt(2)) / 2 * math.exp(deviate**2 / 2)
