"""The stratified test: is a class independent of a pattern within every stratum?

The p-value is the sum over all counts that are no more probable than the one seen. It is exact
while the count's variance is under EXACT_VARIANCE and its chance is over 1e-12. Elsewhere a
saddlepoint stands in.
"""

import math
from typing import NamedTuple

import numpy as np

from carspark.basics.arrays import Array, summed
from carspark.compiled.bits import signed
from carspark.compiled.kernel import inline, kernel
from carspark.statistic.convolution import WIDTH, exact_p_values, far_log_p, log_ends
from carspark.statistic.family import Tests, WithinStrata
from carspark.statistic.saddlepoint import add_cumulants, is_within_reach, smooth_log_p

EXACT_VARIANCE = 64.0
_BUFFER = 192  # more p-values than a test of that variance has
_STEP = 1 << 13  # tests at a time


class StratumCounts(NamedTuple):
    """The rows that some patterns cover in each stratum and class."""

    keys: Array  # int64, rising: (pattern * strata + stratum) * classes + class
    counts: Array  # int64, none of them 0

    def merge(self, other: "StratumCounts") -> "StratumCounts":
        return StratumCounts(*summed(*map(np.concatenate, zip(self, other, strict=True))))


class Nulls(NamedTuple):
    """Each test's distribution under shuffled labels, which gives the p-value of any count."""

    cumulants: Array  # float64[tests, 4]
    lows: Array  # int64[tests]: the first count in its buffer
    starts: Array  # int64[tests + 1], into p. A test with no buffer goes by its cumulants
    p: Array  # float64

    def at(self, which: Array) -> "Nulls":
        sizes = np.diff(self.starts)[which]
        starts = np.append(0, np.cumsum(sizes))
        places = np.repeat(self.starts[which] - starts[:-1], sizes) + np.arange(starts[-1])
        return Nulls(self.cumulants[which], self.lows[which], starts, self.p[places])


def smooth_nulls(table: tuple[int, Array, Array]) -> Nulls:
    """Approximate Fisher's tests of huge counts, given (rows, class's rows, coverage)."""
    n, k, m = table
    cumulants, none = np.zeros((4, len(k))), np.zeros(len(k) + 1, np.int64)
    add_cumulants(float(n), k.astype(float), m.astype(float), cumulants)  # type: ignore[arg-type]
    # So that a count's p-value errs low, and a shuffle that ties with a rule counts against it.
    cumulants[1] *= 1 - 1e-5
    return Nulls(np.ascontiguousarray(cumulants.T), none[:-1], none, np.empty(0))


def joined_nulls(parts: list[Nulls]) -> Nulls:
    sizes = np.concatenate([np.diff(part.starts) for part in parts])
    cumulants, lows, _, p = map(np.concatenate, zip(*parts, strict=True))
    return Nulls(cumulants, lows, np.append(0, np.cumsum(sizes)), p)


def score_in_strata(
    found: StratumCounts, table: Array, patterns: Array, classes: Array
) -> tuple[Tests, Nulls]:
    """Test each of `patterns` for its entry of `classes`. `table` is int64[strata, classes]."""
    firsts = patterns * table.size
    spans = np.searchsorted(found.keys, np.stack([firsts, firsts + table.size], axis=1))
    counts, figures = np.zeros((len(patterns), 3), np.int64), np.zeros((len(patterns), 4))
    table, parts = np.ascontiguousarray(table, np.int64), []
    entries = np.require(found.keys, requirements="W"), np.require(found.counts, requirements="W")
    room = np.empty((len(table), 3), np.int64), np.empty((3, WIDTH))
    for start in range(0, max(len(patterns), 1), _STEP):
        at = slice(start, start + _STEP)
        size = len(patterns[at])
        lows, starts = np.zeros(size, np.int64), np.zeros(size + 1, np.int64)
        nulls = Nulls(np.zeros((size, 4)), lows, starts, np.empty(size * _BUFFER))
        rules = spans[at], np.array(classes[at], np.int64)
        _test(entries, (table, table.sum(axis=1)), rules, room, (counts[at], figures[at]), nulls)
        parts.append(nulls._replace(p=nulls.p[: starts[-1]].copy()))
    nulls = joined_nulls(parts)
    (coverage, hits, parted), (log_p, best, concordant, discordant) = counts.T, figures.T
    with np.errstate(divide="ignore", invalid="ignore"):
        odds = concordant / discordant
    mean, variance = nulls.cumulants[:, 0], nulls.cumulants[:, 1]
    within = WithinStrata(mean, variance, odds, best, parted > 0)
    return Tests(patterns, classes, coverage, hits, log_p, within), nulls


def best_log_p_by_support(table: Array, horizon: int) -> Array:
    """Return, for each s, a lower bound on the log p-value of any pattern of at most s rows.

    No count is less probable than that each of those rows has the class, or that none has. The
    chance of that is a product of one factor a row, so the s least factors of any strata bound it.
    """
    sizes, steps, best = table.sum(axis=1), np.arange(horizon), np.zeros(horizon + 1)
    for members in np.concatenate([table.T, sizes - table.T]):
        kinds, times = np.unique(np.stack([members, sizes]), axis=1, return_counts=True)
        k, n = kinds[:, :, None]
        factors = np.where(steps < k, (k - steps) / np.maximum(n - steps, 1), 1).ravel()
        order = np.argsort(factors)[:horizon]
        least = np.repeat(factors[order], np.minimum(times[order // horizon], horizon))[:horizon]
        best = np.minimum(best, np.append(0, np.cumsum(np.log(least))))
    return best


@inline
def shuffled_p(nulls: Nulls, test: int, x: int) -> float:
    """Return a count's p-value. One that lies outside its test's buffer gets 0, which is safe."""
    start, stop = nulls.starts[test], nulls.starts[test + 1]
    if start == stop:
        return math.exp(smooth_log_p(nulls.cumulants[test], x))
    at = start + x - nulls.lows[test]
    return nulls.p[at] if start <= at < stop else 0.0


@kernel
def _test(
    entries: tuple[Array, Array],
    strata: tuple[Array, Array],
    rules: tuple[Array, Array],
    room: tuple[Array, Array],
    out: tuple[Array, Array],
    nulls: Nulls,
) -> None:
    """Test rules: each one's span of `entries`, int64[rules, 2], and its class, int64[rules].

    `strata` is their table and their sizes. out[0], int64[rules, 3], gets the coverage, the count
    and how many strata the pattern parts. out[1], float64[rules, 4], gets the log p-value, the
    least that it could be, and the two sums of Mantel and Haenszel's odds ratio.
    """
    (keys, counts), (table, sizes), (spans, classes), (terms, scratch) = (
        entries,
        strata,
        rules,
        room,
    )
    width = table.shape[1]
    for rule in range(len(classes)):
        label, cumulants, figures = classes[rule], nulls.cumulants[rule], out[1][rule]
        at, stop = spans[rule, 0], spans[rule, 1]
        base = keys[at] - keys[at] % table.size if at < stop else 0
        coverage = hits = parted = varying = fixed = 0
        while at < stop:
            stratum = signed(np.uint32(keys[at] - base) // np.uint32(width))
            first, m, x = base + stratum * width, 0, 0
            while at < stop and keys[at] < first + width:
                m, x = m + counts[at], counts[at] if keys[at] == first + label else x
                at += 1
            n, k = sizes[stratum], table[stratum, label]
            coverage, hits, parted = coverage + m, hits + x, parted + (m < n)
            if m < n and 0 < k < n:
                terms[varying, 0], terms[varying, 1], terms[varying, 2] = n, k, m
                varying += 1
                add_cumulants(float(n), float(k), float(m), cumulants)
                figures[2] += float(x) * float(n - k - m + x) / n
                figures[3] += float(m - x) * float(k - x) / n
            else:
                fixed += x
        out[0][rule, 0], out[0][rule, 1], out[0][rule, 2] = coverage, hits, parted

        own, mean, low, size, start = terms[:varying], cumulants[0], 0, 0, nulls.starts[rule]
        cumulants[0] += fixed
        if cumulants[1] < EXACT_VARIANCE:
            low, size = exact_p_values(own, scratch, nulls.p[start:])
            least, greatest = log_ends(own)
            best = least if least < greatest else greatest
            figures[1] = best + math.log(2) if varying and abs(least - greatest) < 1e-10 else best
        else:
            figures[1] = -math.inf  # far under any cut-off
        nulls.lows[rule], nulls.starts[rule + 1] = low + fixed, start + size
        if 0 <= hits - fixed - low < size:
            figures[0] = math.log(nulls.p[start + hits - fixed - low])
        elif size == 0 and is_within_reach(cumulants, hits):
            figures[0] = smooth_log_p(cumulants, hits)
        else:
            found = far_log_p(own, hits - fixed, mean, cumulants[1])
            figures[0] = found if found > figures[1] else figures[1]
