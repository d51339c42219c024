"""Two-sided p-values of a count whose variance is large, from its first four cumulants.

A tail is Lugannani and Rice's, with Daniels's correction for whole numbers. The error in a
logarithm is about tilt**3 / 60 of it, so this serves up to a tilt of 1: an odds ratio near e.
"""

import math

from carspark.basics.arrays import Array
from carspark.compiled.bits import signed
from carspark.compiled.kernel import inline, outline


@inline
def add_cumulants(n: float, k: float, m: float, out: Array) -> None:
    """Add the cumulants of one hypergeometric count that can vary to out, float64[4]."""
    classes, sides = k * (n - k), m * (n - m)
    variance = classes * sides / (n * n * (n - 1))
    out[0] += m * k / n
    out[1] += variance
    if n > 2:
        out[2] += variance * (n - 2 * k) * (n - 2 * m) / (n * (n - 2))
    if n > 3:
        excess = n * (n + 1) - 6 * classes - 6 * sides + 6 * variance * (5 * n - 6)
        out[3] += variance * excess / ((n - 2) * (n - 3))
    else:  # the count has two values
        out[3] += variance * (1 - 6 * variance)


@inline
def is_within_reach(cumulants: Array, x: int) -> bool:
    """Tell whether a tilt of at most 1 moves the mean to the count x."""
    within: bool = _shift(cumulants, -1.0) <= x - cumulants[0] <= _shift(cumulants, 1.0)
    return within


@inline
def unremarkable(mean: float, variance: float, level: float) -> tuple[int, int]:
    """Return two counts, strictly between which every p-value is at least `level`.

    The count is a sum of coins, so its tails fall no faster than a Poisson count's lower one: the
    chance of lying d from the mean is at least the normal curve's at z**2 = d**2 / (variance - d).
    """
    depth = -2 * math.log(level) if level > 1e-300 else 1380.0
    square = depth - math.log(math.tau * (depth + 2))
    reach = (math.sqrt(square * (square + 4 * variance)) - square) / 2 if square > 1 else 0.0
    return signed(mean - reach), signed(mean + reach)


@outline
def smooth_log_p(cumulants: Array, x: int) -> float:
    """Return the log of the chance of all counts that are no more probable than x."""
    mean, level = cumulants[0], _log_density(cumulants, x)
    peak = mean - cumulants[2] / (2 * cumulants[1])
    sign = 1 if x > peak else -1
    # The other tail starts at the count nearest the peak that is no more probable than x.
    inmost = signed(math.floor(peak)) + (sign < 0)
    start, tilt = 2 * peak - x, _tilt(cumulants, x - mean)
    for _ in range(3 if abs(x - peak) > 2 else 0):
        slope = _tilt(cumulants, start - mean)
        start += (_log_density(cumulants, start) - level) / (slope if slope else -tilt)
    other = signed(math.floor(start + 0.5))
    other = other if sign * (inmost - other) > 0 else inmost
    if _log_density(cumulants, other) > level + 1e-9:
        other -= sign
    own, opposite = _log_tail(cumulants, x, sign), _log_tail(cumulants, other, -sign)
    found = own + math.log1p(math.exp(opposite - own))
    return 0.0 if found > 0 or sign * (x - other) == 1 else found


@inline
def _shift(cumulants: Array, tilt: float) -> float:
    """Return how far a tilt moves the mean."""
    shift: float = tilt * (cumulants[1] + tilt * (cumulants[2] / 2 + tilt * cumulants[3] / 6))
    return shift


@inline
def _variance(cumulants: Array, tilt: float) -> float:
    variance: float = cumulants[1] + tilt * (cumulants[2] + tilt * cumulants[3] / 2)
    return variance


@inline
def _rate(cumulants: Array, tilt: float, shift: float) -> float:
    """Return the exponent of the chance of a count that lies `shift` from the mean."""
    inner = cumulants[1] / 2 + tilt * (cumulants[2] / 6 + tilt * cumulants[3] / 24)
    rate: float = tilt * (shift - tilt * inner)
    return rate


@outline
def _tilt(cumulants: Array, shift: float) -> float:
    """Return the tilt that moves the mean so far, but no more than 1.25 either way."""
    tilt: float = shift / cumulants[1]
    for _ in range(5):
        tilt = 1.25 if tilt > 1.25 else -1.25 if tilt < -1.25 else tilt
        step = (shift - _shift(cumulants, tilt)) / _variance(cumulants, tilt)
        tilt += step
        if abs(step) < 1e-6:
            break
    return 1.25 if tilt > 1.25 else -1.25 if tilt < -1.25 else tilt


@outline
def _log_density(cumulants: Array, x: float) -> float:
    """Return the log of the saddlepoint density at x, but for a constant."""
    tilt = _tilt(cumulants, x - cumulants[0])
    return -_rate(cumulants, tilt, x - cumulants[0]) - math.log(_variance(cumulants, tilt)) / 2


@outline
def _log_tail(cumulants: Array, x: int, sign: int) -> float:
    """Return the log of the chance of x or more, or with a sign of -1 of x or less."""
    shift = x - sign / 2 - cumulants[0]
    tilt = _tilt(cumulants, shift)
    w = sign * math.copysign(math.sqrt(abs(2 * _rate(cumulants, tilt, shift))), tilt)
    u = sign * 2 * math.sinh(tilt / 2) * math.sqrt(_variance(cumulants, tilt))
    if w > 20:
        return -w * w / 2 + math.log((1 / u - 1 / w**3) / math.sqrt(math.tau))
    at_mean = -sign * cumulants[2] / (6 * cumulants[1] * math.sqrt(cumulants[1]))
    skew = 1 / u - 1 / w if abs(w) > 1e-3 else at_mean
    return math.log(
        math.erfc(w / math.sqrt(2)) / 2 + skew * math.exp(-w * w / 2) / math.sqrt(math.tau)
    )
