"""The tests of a mean, against enumeration, importance sampling and a plain formula."""

import itertools
import math

import numpy as np
import pytest
from scipy import optimize, special, stats

from carspark.statistic.sums import Comparison, permutation_log_p, studentised_log_p

SHAPES = {
    "normal": lambda random, n: random.normal(size=n),
    "lognormal": lambda random, n: random.lognormal(0, 2, n),
    "mostly zero": lambda random, n: (np.arange(n) % 4 == 0) * (1 + random.pareto(1.5, n)),
    "tied": lambda random, n: random.permutation(np.arange(n) % 3) * 1.0,
    "two values": lambda random, n: (np.arange(n) % 3 == 0) * 1.0,
    "one far off": lambda random, n: np.append(random.normal(size=n - 1), 40),
}


def comparison(values, strata, taken):
    """Give each row a level of its own, and take so many of each stratum."""
    outer = (strata == np.arange(len(taken))[:, None]) * 1.0
    return Comparison.of(outer * (np.array(taken) / outer.sum(axis=1))[:, None], outer, values)


def enumerated(values, strata, taken):
    """List the sum of every choice of rows, rising, less the mean of those sums."""
    sums = np.zeros(1)
    for stratum, count in enumerate(taken):
        own = [sum(rows) for rows in itertools.combinations(values[strata == stratum], count)]
        sums = np.add.outer(sums, own).ravel()
    return np.sort(sums - sums.mean())


@pytest.mark.parametrize(
    "sizes", [[(18, 4)], [(18, 9)], [(9, 4), (10, 2)], [(2, 1)] * 14, [(3, 1)] * 9, [(4, 2)] * 6]
)
@pytest.mark.parametrize("shape", SHAPES)
def test_small_tables_against_enumeration(shape, sizes):
    rows, taken = zip(*sizes, strict=True)
    strata, ratios = np.repeat(range(len(rows)), rows), []
    for seed, sign in itertools.product(range(3), (1, -1)):
        values = sign * SHAPES[shape](np.random.default_rng(seed), len(strata))
        sums, own = enumerated(values, strata, taken), comparison(values, strata, taken)
        for excess in sums[-np.geomspace(1, len(sums) / 4, 12).astype(int)]:
            exact = min(2 * np.mean(sums >= excess - 1e-9), 1)
            ratios += [math.exp(permutation_log_p(own, excess)) / exact] if excess > 1e-6 else []
    assert min(ratios) >= 0.5 and np.median(ratios) < 8


def sampled_tail(values, taken, total, random):
    """Estimate the chance that `taken` rows sum to `total`, by coins that are tilted toward it."""

    def chances(tilt):
        shift = optimize.brentq(lambda s: special.expit(s + tilt * values).sum() - taken, -1e4, 1e4)
        return special.expit(shift + tilt * values).clip(1e-12, 1 - 1e-12)

    own = chances(optimize.brentq(lambda t: chances(t) @ values - total, 0, 200 / values.std()))
    draws = random.random((40_000, len(values))) < own
    draws = draws[(draws.sum(axis=1) == taken) & (draws @ values >= total - 1e-9)]
    log_chances = draws @ np.log(own) + ~draws @ np.log1p(-own)
    choices = math.log(math.comb(len(values), taken))
    return math.exp(special.logsumexp(-log_chances) - choices) / 40_000


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("shape", [shape for shape in SHAPES if shape != "one far off"])
def test_far_tails_against_importance_sampling(shape, sign):
    random = np.random.default_rng(1)
    values = sign * SHAPES[shape](random, 400)
    own, mean = comparison(values, np.zeros(400, int), [100]), 100 * values.mean()
    most = np.sort(values)[-100:].sum() - mean
    for wanted in (1e-4, 1e-7, 1e-10):
        excess = optimize.brentq(
            lambda e, p=wanted: permutation_log_p(own, e) - math.log(p), 0, most
        )
        excess = round(mean + excess) - mean if shape in ("tied", "two values") else excess
        sampled = 2 * sampled_tail(values, 100, mean + excess, random)
        assert 0.5 <= math.exp(permutation_log_p(own, excess)) / sampled < 6


def test_the_studentised_test_of_pairs_is_that_of_their_differences():
    random = np.random.default_rng(0)
    second = random.normal(0, 3, 60)
    first = second + random.exponential(2, 60) - 1.2  # skewed the way that needs no correction
    inner = np.hstack([np.eye(60), np.zeros((60, 60))])
    own = Comparison.of(inner, inner + np.roll(inner, 60, axis=1), np.append(first, second))
    deviate = (first - second).sum() / np.sqrt(((first - second) ** 2).sum())
    assert math.exp(studentised_log_p(own)) == pytest.approx(2 * stats.norm.sf(abs(deviate)))


def test_rows_that_only_vary_more_pass_the_permutations_but_not_the_studentised_test():
    random, passed = np.random.default_rng(0), []
    for _ in range(200):
        values = random.normal(size=400) * np.repeat([6, 1], [40, 360])
        own = Comparison.of((np.arange(400) < 40)[None] * 1.0, np.ones((1, 400)), values)
        passed.append(np.exp([permutation_log_p(own, own.excess), studentised_log_p(own)]) < 0.05)
    shuffled, studentised = np.sum(passed, axis=0)
    assert shuffled > 50 and studentised < 18


def test_skewed_rows_that_lack_their_large_values_seldom_pass():
    """Without the correction for skew, about 50 of these reach the p-value."""
    random, passed = np.random.default_rng(0), 0
    for _ in range(500):
        sigmas = np.repeat([2, 0.4], [60, 440])
        values = random.lognormal(-(sigmas**2) / 2, sigmas)
        own = Comparison.of((sigmas == 2)[None] * 1.0, np.ones((1, 500)), values)
        passed += studentised_log_p(own) < math.log(1e-4)
    assert passed <= 3
