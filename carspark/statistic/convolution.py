"""The count of a class under a pattern, when labels are shuffled within strata.

It is a sum of one hypergeometric count for each stratum. `terms`, int64[strata, 3], lists those as
(n, k, m): the stratum's rows, those of the class, and those that the pattern covers. Only strata
in which the count can vary are listed.
"""

import math

import numpy as np

from carspark.basics.arrays import Array
from carspark.compiled.bits import larger, signed, smaller
from carspark.compiled.kernel import inline, outline
from carspark.statistic.fisher import log_probability, mode_of, next_ratio

#: Room for the counts of a sum whose variance is under 64, down to _NEGLIGIBLE.
WIDTH = 512
_NEGLIGIBLE = 1e-22  # of the most probable count
_DEPTH = 1e-12  # down to here, what was neglected changes no p-value's ninth digit
_SMOOTH = 8.0  # the variance from which a stratum's tilted count is taken for normal


@outline
def exact_p_values(terms: Array, scratch: Array, out: Array) -> tuple[int, int]:
    """Work out the likely sums' two-sided p-values. scratch is float64[3, WIDTH], out [WIDTH].

    Returns (low, size): out[i] is the p-value of the sum low + i.
    """
    total, other, own = scratch[0], scratch[1], scratch[2]
    total[0], low, first, size = 1.0, 0, 0, 1
    for term in range(len(terms)):
        least, start, length = _probabilities(terms[term, 0], terms[term, 1], terms[term, 2], own)
        for i in range(size + length - 1):
            other[i] = 0.0
        source = total[first : first + size]
        for shift in range(length):
            target, chance = other[shift:], own[start + shift]
            for i in range(size):
                target[i] += chance * source[i]
        total, other, first, size = other, total, 0, size + length - 1
        while total[first] < _NEGLIGIBLE:
            first, size = first + 1, size - 1
        while total[first + size - 1] < _NEGLIGIBLE:
            size -= 1
        low += least + first

    # Sum from both ends inwards, the less probable count first, and counts that tie together.
    chances, left, right, tail = total[first:], 0, size - 1, 0.0
    while left <= right:
        a, b = chances[left], chances[right]
        takes_left, takes_right = a <= b * (1 + 1e-10), b <= a * (1 + 1e-10) and left < right
        tail += a * takes_left + b * takes_right
        if takes_left:
            other[left], left = tail, left + 1
        if takes_right:
            other[right], right = tail, right - 1
    kept = skipped = 0
    for i in range(size):
        if chances[i] >= _DEPTH:
            out[kept], kept = other[i] / tail, kept + 1
        elif not kept:
            skipped += 1
    return low + skipped, kept


@inline
def _probabilities(n: int, k: int, m: int, out: Array) -> tuple[int, int, int]:
    """Write a stratum's likely counts' chances. Return the first count, its place, how many."""
    mode, middle, total = mode_of(n, k, m), len(out) // 2, 1.0
    out[middle], first, last = 1.0, middle, middle
    term = next_ratio(n, k, m, mode, -1)
    while term > _NEGLIGIBLE:
        first, total = first - 1, total + term
        out[first] = term
        term *= next_ratio(n, k, m, mode + first - middle, -1)
    term = next_ratio(n, k, m, mode, 1)
    while term > _NEGLIGIBLE:
        last, total = last + 1, total + term
        out[last] = term
        term *= next_ratio(n, k, m, mode + last - middle, 1)
    for i in range(first, last + 1):
        out[i] /= total
    return mode + first - middle, first, last - first + 1


@outline
def log_ends(terms: Array) -> tuple[float, float]:
    """Return the log probabilities of the least sum and of the greatest."""
    least = greatest = 0.0
    for term in range(len(terms)):
        n, k, m = terms[term, 0], terms[term, 1], terms[term, 2]
        least += log_probability(n, k, m, larger(0, m + k - n))
        greatest += log_probability(n, k, m, smaller(k, m))
    return least, greatest


@outline
def far_log_p(terms: Array, x: int, mean: float, variance: float) -> float:
    """Return the two-sided log p-value of a sum far out in a tail, by its saddlepoint.

    The other tail counts as much as this one, if it has any count as improbable.
    """
    sign, end = 1 if x > mean else -1, 0
    for term in range(len(terms)):
        n, k, m = terms[term, 0], terms[term, 1], terms[term, 2]
        end += smaller(k, m) if sign > 0 else larger(0, m + k - n)
    least, greatest = log_ends(terms)
    seen, opposite = (greatest, least) if sign > 0 else (least, greatest)
    tail = seen
    if x != end:
        tilt, near, far, reached, spread = 0.0, 0.0, math.inf, mean, variance
        for _ in range(100):
            step = sign * (x - reached) / spread
            tilt += step if step < 2 + tilt else 2 + tilt
            if not near < tilt < far:
                tilt = (near + far) / 2
            reached, spread, _ = _tilted_sum(terms, sign * tilt, False)
            near, far = (tilt, far) if sign * (x - reached) > 0 else (near, tilt)
            if (x - reached) ** 2 < 1e-3 * spread:
                break
        log_total = _tilted_sum(terms, sign * tilt, True)[2]
        seen = log_total - sign * tilt * x - math.log(math.tau * spread) / 2
        tail = seen - math.log1p(-math.exp(-tilt - 0.5 / spread))
    return tail + math.log(2) if opposite <= seen + 1e-9 else tail


@outline
def _tilted_sum(terms: Array, tilt: float, wants_total: bool) -> tuple[float, float, float]:
    """Return the sum's mean and variance if each count x is exp(tilt * x) times as probable.

    The third value is the log of the total of those weights, if it is wanted.
    """
    odds, mean, variance, log_total = math.exp(tilt), 0.0, 0.0, 0.0
    for term in range(len(terms)):
        n, k, m = terms[term, 0], terms[term, 1], terms[term, 2]
        centre = _centre(float(n), float(k), float(m), odds)
        x = smaller(larger(signed(centre + 0.5), larger(0, m + k - n)), smaller(k, m))
        spread = 1 / (1 / centre + 1 / (k - centre) + 1 / (m - centre) + 1 / (n - k - m + centre))
        if _SMOOTH <= spread < n:
            total = math.sqrt(math.tau * spread) * math.exp((x - centre) ** 2 / (2 * spread))
        else:
            total, first, second = 1.0, 0.0, 0.0
            for step in range(-1, 2, 2):
                weight, away, factor = 1.0, 0, odds if step > 0 else 1 / odds
                while weight > 1e-9:
                    weight *= next_ratio(n, k, m, x + away, step) * factor
                    away += step
                    total, first = total + weight, first + weight * away
                    second += weight * away * away
            centre, spread = x + first / total, second / total - (first / total) ** 2
        mean, variance = mean + centre, variance + spread
        if wants_total:
            log_total += log_probability(n, k, m, x) + tilt * x + math.log(total)
    return mean, variance, log_total


@inline
def _centre(n: float, k: float, m: float, odds: float) -> float:
    """Return the count, not rounded, that gives the stratum's table this odds ratio."""
    b = np.float64(odds * (k + m) + n - k - m)
    inner = (odds * (k - m)) ** 2 + 2 * odds * (k * (n - k) + m * (n - m)) + (n - k - m) ** 2
    root = math.sqrt(inner)
    return 2 * odds * k * m / (b + root) if b > 0 else (b - root) / (2 * (odds - 1))
