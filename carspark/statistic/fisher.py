"""Fisher's exact test, two-sided, in natural logarithms.

A table is `n` rows, `k` of them in the class, `m` covered by the pattern, and `x` both. Its p-value
is the sum over all tables with these margins that are no more probable than it. Counts may reach
1e12, where the product of two outgrows 64 bits.
"""

import math
from typing import Any

import numpy as np

from carspark.basics.arrays import Array
from carspark.compiled.bits import larger, signed, smaller
from carspark.compiled.kernel import inline, kernel, outline

#: Two p-values this close, as a ratio, are one value that was rounded in two ways.
TIE = 1e-9
_SUM_TO = 1e-17  # terms below this share of a sum cannot change it
_DEEP = 1e-60  # the least probability, next to the mode's, in a buffer for observed tables
# The longest buffer. At 1e12 rows, 3e6 counts are over 1e-8 times as probable as the mode.
_LONGEST = 1 << 22
_REMAINDERS = np.array(
    [0.0]
    + [
        math.lgamma(i + 1) - (i * math.log(i) - i + math.log(math.tau * i) / 2)
        for i in range(1, 16)
    ]
)


def log_p_values(rows: Any, class_count: Any, antecedent_count: Any, count: Any) -> Array:
    """Return the log p-value of each table. The arguments broadcast against each other."""
    given = np.broadcast_arrays(rows, class_count, antecedent_count, count)
    n, k, m, x = (np.array(values, np.int64).ravel() for values in given)
    result = np.empty(len(x))
    if len(x):
        # Any order is right; this one lets all tables with the same margins share a buffer.
        narrow = m.astype(np.uint16) if m.max() < 1 << 16 else m
        order = np.argsort(narrow, kind="stable") if k.min() == k.max() else np.lexsort((narrow, k))
        scratch = np.empty((2, buffer_size(int(m.max()), _DEEP)))
        _look_up(n, k, m, x, order, scratch, result)
    return result.reshape(given[0].shape)


def best_log_p(rows: Any, class_count: Any, antecedent_count: Any) -> Array:
    """Return the least log p-value that any table with these margins has."""
    fewest = np.maximum(0, np.int64(class_count) + antecedent_count - rows)
    most = np.minimum(class_count, antecedent_count)
    ends = [log_p_values(rows, class_count, antecedent_count, count) for count in (fewest, most)]
    best: Array = np.minimum(*ends)
    return best


@inline
def cross_difference(a: Any, b: Any, c: Any, d: Any) -> Any:
    """Return a * b - c * d, of counts under 2**41 or arrays of them, rounded once to a float.

    The products are taken in two parts, so that none overflows and the sign is exact.
    """
    high = a * (b >> 20) - c * (d >> 20)
    low = a * (b & 0xFFFFF) - c * (d & 0xFFFFF)
    high, low = high + (low >> 20), low & 0xFFFFF
    return (high >> 20) * 2.0**40 + ((high & 0xFFFFF) << 20 | low)


def buffer_size(coverage: int, depth: float) -> int:
    """Return the room that `fill_buffer` needs, by Hoeffding's bound, up to a fixed limit."""
    reach = math.sqrt(coverage * math.log((coverage + 1) / depth) / 2)
    return min(_LONGEST, 2 * min(coverage, math.ceil(reach) + 2) + 3)


@kernel
def _look_up(
    n: Array, k: Array, m: Array, x: Array, order: Array, scratch: Array, out: Array
) -> None:
    """Fill out, float64[tables], with log p-values. Neighbours in `order` may share a buffer.

    n, k, m, x and order are int64[tables], and scratch is float64[2, buffer_size].
    """
    start = 0
    while start < len(order):
        a, stop = order[start], start + 1
        while stop < len(order):
            b = order[stop]
            if m[b] != m[a] or k[b] != k[a] or n[b] != n[a]:
                break
            stop += 1
        low = size = 0
        if stop - start > 3:
            low, size = fill_buffer(n[a], k[a], m[a], _DEEP, scratch[0], scratch[1])
        logs = scratch[0]  # those worked out so far; 1 where there is none yet
        for i in range(size):
            logs[i] = 1.0
        latest = -1
        for b in order[start:stop]:
            if low <= x[b] < low + size:
                if logs[x[b] - low] > 0:
                    logs[x[b] - low] = math.log(scratch[1, x[b] - low])
                out[b] = logs[x[b] - low]
            elif latest >= 0 and x[latest] == x[b]:
                out[b] = out[latest]
            else:
                out[b], latest = log_p(n[a], k[a], m[a], x[b]), b
        start = stop


@outline
def fill_buffer(n: int, k: int, m: int, depth: float, terms: Array, out: Array) -> tuple[int, int]:
    """Write the p-values of the counts that are at least `depth` times as probable as the mode.

    `terms` and `out` are float64[buffer_size]. Returns (low, size): out[i] is the p-value, not
    its logarithm, of the count low + i. The size is 0 if they do not fit.
    """
    mode, middle = mode_of(n, k, m), len(terms) // 2
    terms[middle] = 1.0
    first, lower_tail = _walk(n, k, m, depth, terms, -1)
    last, upper_tail = _walk(n, k, m, depth, terms, 1)
    if first == 0 or last == len(terms) - 1:
        return mode, 0

    # Sum from both ends inwards, the less probable table first, and tables that tie together.
    left, right, total = first, last, lower_tail + upper_tail
    while left <= right:
        a, b = terms[np.uint64(left)], terms[np.uint64(right)]
        if a * (1 + 1e-11) < b or left == right:
            total += a
            terms[np.uint64(left)], left = total, left + 1
        elif b * (1 + 1e-11) < a:
            total += b
            terms[np.uint64(right)], right = total, right - 1
        else:
            total += a + b
            terms[left] = terms[right] = total
            left, right = left + 1, right - 1
    for i in range(last - first + 1):
        out[i] = terms[first + i] / total
    return mode + first - middle, last - first + 1


@inline
def _walk(n: int, k: int, m: int, depth: float, terms: Array, step: int) -> tuple[int, float]:
    """Write the terms from the middle outwards, down to `depth`. Returns the last, and the rest."""
    at, x = len(terms) // 2, mode_of(n, k, m)
    term = next_ratio(n, k, m, x, step)
    while term >= depth and 0 < at < len(terms) - 1:
        at, x = at + step, x + step
        terms[np.uint64(at)] = term
        term *= next_ratio(n, k, m, x, step)
    return at, term * _tail(n, k, m, x + step, step) if term else 0.0


@outline
def log_p(n: int, k: int, m: int, x: int) -> float:
    """Return the log p-value of one table, with no buffer."""
    if k == 0 or k == n or m == 0 or m == n:
        return 0.0
    mode = mode_of(n, k, m)
    seen = _log_weight(n, k, m, x)
    # Measured error of `_log_weight` stays far below this, and distinct tables lie far above it.
    level = seen + 1e-11 + 1e-14 * (abs(seen) + abs(x - mode))
    if _log_weight(n, k, m, mode) <= level:
        return 0.0
    step = 1 if x > mode else -1
    total = _tail(n, k, m, x, step)

    # The other tail starts at the count nearest the mode that is no more probable than x.
    # Newton's method finds it, from x's mirror image.
    near, far = mode, larger(0, m + k - n) if x > mode else smaller(k, m)
    weight = _log_weight(n, k, m, far)
    if weight <= level:
        guess = 2 * mode - x
        while abs(far - near) > 1:
            guess = smaller(larger(guess, smaller(near, far) + 1), larger(near, far) - 1)
            trial = _log_weight(n, k, m, guess)
            if trial <= level:
                far, weight = guess, trial
            else:
                near = guess
            guess -= step * math.ceil((level - trial) / math.log(next_ratio(n, k, m, guess, -step)))
        total += math.exp(weight - seen) * _tail(n, k, m, far, -step)
    found = _log_margins(n, k, m) + seen + math.log(total)
    return found if found < 0 else 0.0


@inline
def log_probability(n: int, k: int, m: int, x: int) -> float:
    """Return the log probability of one table, whose margins must let its count vary."""
    return _log_margins(n, k, m) + _log_weight(n, k, m, x)


@inline
def _log_margins(n: int, k: int, m: int) -> float:
    return _rest(k) + _rest(n - k) + _rest(m) + _rest(n - m) - _rest(n)


@inline
def mode_of(n: int, k: int, m: int) -> int:
    """Return the most probable count: (k + 1) * (m + 1) // (n + 2)."""
    guess = signed(float(k + 1) * float(m + 1) / float(n + 2))
    left: float = cross_difference(k + 1, m + 1, guess, n + 2)
    return guess - (left < 0) + (left >= n + 2)


@inline
def next_ratio(n: int, k: int, m: int, x: int, step: int) -> float:
    """Return the probability of the count x + step over that of x; 0 past the last count."""
    if step > 0:
        return float(k - x) * float(m - x) / (float(x + 1) * float(n - k - m + x + 1))
    return float(x) * float(n - k - m + x) / (float(k - x + 1) * float(m - x + 1))


@inline
def _tail(n: int, k: int, m: int, x: int, step: int) -> float:
    """Return the probability of x and all counts beyond it, over that of x."""
    total = term = 1.0
    while term > total * _SUM_TO:
        term *= next_ratio(n, k, m, x, step)
        total += term
        x += step
    return total


@outline
def _log_weight(n: int, k: int, m: int, x: int) -> float:
    """Return a table's log probability, less a part that depends on the margins alone.

    Differences of log-factorials would lose eight digits at 1e8 rows. As in Loader's "Fast and
    accurate computation of binomial probabilities", each of the four counts adds its deviance from
    its expected value instead, so that no large terms cancel.
    """
    share, other = m / n, (n - m) / n
    excess = cross_difference(x, n, k, m) / n
    return -(
        _deviance(x, k * share, excess)
        + _deviance(k - x, k * other, -excess)
        + _deviance(m - x, (n - k) * share, -excess)
        + _deviance(n - k - m + x, (n - k) * other, excess)
    )


@inline
def _deviance(count: int, expected: float, excess: float) -> float:
    if count == 0:
        return expected
    log_ratio = (
        math.log1p(excess / expected) if 2 * count > expected else math.log(count / expected)
    )
    return count * log_ratio - excess + _rest(count)


@inline
def _rest(i: int) -> float:
    """Return log(i!) - (i log i - i), for i > 0, by Stirling's series."""
    if i < len(_REMAINDERS):
        remainder = _REMAINDERS[i]
    else:
        r = 1 / (float(i) * i)
        remainder = (1 / 12 - (1 / 360 - (1 / 1260 - (1 / 1680 - r / 1188) * r) * r) * r) / i
    return float(remainder + math.log(2 * math.pi * i) / 2)
