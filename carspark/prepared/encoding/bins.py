"""Where to cut a column of numbers. A cut c parts the values up to c from those above."""

import math
import sys
from contextlib import suppress
from decimal import Decimal

import numpy as np

from carspark.basics.arrays import Array
from carspark.prepared.profiling.sketch import Grid

_LARGEST = sys.float_info.max
_LEEWAY = 0.01  # of a bin's rows, by which a cut may move to be a shorter number


def quantile_cuts(grid: Grid, bins: int, scale: str) -> Array:
    """Choose cuts that make bins as equal as ties allow. They may be fewer than asked for."""
    below = np.cumsum(grid.counts)
    if len(below) < 2:
        return np.empty(0)
    size, below, cuts = below[-1] / bins, below[:-1], {}
    for wanted in size * np.arange(1, bins):
        gap = min(int(np.searchsorted(below, wanted)), len(below) - 1)
        if gap and wanted - below[gap - 1] <= below[gap] - wanted:
            gap -= 1
        first = np.searchsorted(below, below[gap] - size * _LEEWAY)
        last = np.searchsorted(below, below[gap] + size * _LEEWAY, side="right")
        low, near, high = grid.values[[first, gap, last]].tolist()
        cuts[gap] = shortest_between(low, high, near, scale)
    return np.unique(list(cuts.values()))


def shortest_between(low: float, high: float, near: float, scale: str) -> float:
    """Find the roundest cut from `low` to under `high`; of equals, one close to `near`."""
    if scale != "number":
        for unit in (86400, 3600, 60, 1) if scale == "timestamp" else (1,):
            for cut in (round(near / unit) * unit, math.ceil(low / unit) * unit):
                if low <= cut < high:
                    return float(cut)
        return float(math.floor(near))
    if low == -math.inf:
        low = near = max(-2 * abs(high) - 1, -_LARGEST) if high < math.inf else 0.0
    if float(f"{near:.3g}") == near:
        return near
    high = high if high < math.inf else min(low + abs(low) + 1, _LARGEST)
    coarsest = -math.floor(math.log10(max(abs(low), abs(high)))) - 1
    for digits in range(coarsest, coarsest + 17):
        for number in (near, low / 2 + high / 2, low):
            with suppress(OverflowError):  # it rounds past the largest double
                if low <= (rounded := round(number, digits)) < high:
                    return rounded + 0.0
    return near


def mdl_gaps(counts: Array) -> list[int]:
    """Find Fayyad and Irani's cuts of rising bins, int64[bins, classes]. Gap i follows bin i."""
    gaps, waiting = [], [(0, len(counts))]
    while waiting:
        start, stop = waiting.pop()
        if stop - start < 2:
            continue
        left = np.cumsum(counts[start:stop], axis=0)
        whole, left = left[-1], left[:-1]
        costs = _information(left) + _information(whole - left)
        best = int(np.argmax(costs <= costs.min() * (1 + 1e-12)))
        parts = (whole, left[best], whole - left[best])
        k, k1, k2 = (int(np.count_nonzero(part)) for part in parts)
        e, e1, e2 = (float(_information(part) / part.sum()) for part in parts)
        price = math.log2(whole.sum() - 1) + math.log2(3**k - 2) - (k * e - k1 * e1 - k2 * e2)
        if k > 1 and e * whole.sum() - costs[best] > price:
            gaps.append(start + best)
            waiting += [(start, start + best + 1), (start + best + 1, stop)]
    return sorted(gaps)


def _information(counts: Array) -> Array:
    """Return the rows times their classes' entropy, in bits, along the last axis."""
    rows = counts.sum(axis=-1)
    bits: Array = rows * np.log2(rows) - (counts * np.log2(np.maximum(counts, 1))).sum(axis=-1)
    return bits


def midpoint(low: float, high: float, scale: str) -> float:
    """Return the cut midway between two values, rounded if it takes over nine digits."""
    if scale != "number" or math.isinf(low) or math.isinf(high):
        return shortest_between(low, high, low if scale == "number" else (low + high) // 2, scale)
    middle = float((Decimal(repr(low)) + Decimal(repr(high))) / 2)
    if float(f"{middle:.9g}") != middle:
        leeway = (high - low) / 20
        middle = shortest_between(middle - leeway, middle + leeway, middle, scale)
    return middle if low <= middle < high else low
