import math
import tracemalloc
from bisect import bisect_left

import mpmath
import naive
import numpy as np
import pytest
from core_tables import seeded
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from carspark.mining.patterns.tree import Tree
from carspark.mining.permutations.adder import planes_for
from carspark.mining.permutations.answers import merge_answers, score_counters
from carspark.mining.permutations.counters import RunCounter
from carspark.mining.permutations.plan import make_plan
from carspark.statistic.family import score_patterns
from carspark.statistic.fisher import best_log_p, cross_difference, log_p_values


@st.composite
def margins(draw):
    n = draw(st.integers(2, 300))
    k, m = (draw(st.integers(1, n - 1) | st.just(n // 2)) for _ in "km")
    return n, k, m


def counts_of(n, k, m):
    return range(max(0, m + k - n), min(k, m) + 1)


@seeded(150)
@given(margins())
def test_p_values_are_the_exact_sums_with_and_without_a_buffer(table):
    counts = counts_of(*table)
    exact = [naive.log_fisher(*table, x) for x in counts]
    together = log_p_values(*table, np.array(counts))
    alone = [float(log_p_values(*table, x)) for x in counts]
    np.testing.assert_allclose(together, exact, rtol=1e-11, atol=1e-11)
    np.testing.assert_allclose(alone, exact, rtol=1e-11, atol=1e-11)
    assert float(best_log_p(*table)) == pytest.approx(min(exact), rel=1e-11, abs=1e-11)


def test_every_small_table_counts_its_ties():
    tables = [
        (n, k, m, x)
        for n in range(2, 31)
        for k in range(1, n)
        for m in range(1, n)
        for x in counts_of(n, k, m)
    ]
    exact = [naive.log_fisher(*table) for table in tables]
    np.testing.assert_allclose(log_p_values(*np.array(tables).T), exact, rtol=1e-11, atol=1e-11)


@pytest.mark.parametrize("coverage", [1_000, 5_000_000, 33_333_334])
@pytest.mark.parametrize("deviations", [1, 5, 20])
def test_mirror_tables_tie_at_a_hundred_million_rows(coverage, deviations):
    n = 100_000_000
    low = coverage // 2 - round(deviations * math.sqrt(coverage * (1 - coverage / n)) / 2)
    both = log_p_values(n, n // 2, coverage, np.array([low, coverage - low]))
    one_tail = stats.hypergeom.cdf(low, n, n // 2, coverage)
    np.testing.assert_allclose(both, math.log(2 * one_tail), rtol=1e-6)


def reference_log_p(n, k, m, x):
    """Each tail's first term by mpmath, and the terms after it by their ratios."""

    def log_chance(count):
        cells = count, k - count, m - count, n - k - m + count
        above = sum(mpmath.loggamma(size + 1) for size in (k, n - k, m, n - m))
        return above - sum(mpmath.loggamma(size + 1) for size in (n, *cells))

    def tail(count, step):
        at = count + step * np.arange(min(4_000_000, min(k, m) - count if step > 0 else count))
        if step > 0:
            ratios = (k - at) / (at + 1) * ((m - at) / (n - k - m + at + 1))
        else:
            ratios = at / (k - at + 1) * ((n - k - m + at) / (m - at + 1))
        return mpmath.exp(log_chance(count)) * (1 + np.cumprod(ratios).sum())

    with mpmath.workdps(50):
        mode, level = (k + 1) * (m + 1) // (n + 2), log_chance(x) + mpmath.mpf(1e-25)
        step = -1 if x > mode else 1
        others = range(mode, -1, -1) if x > mode else range(mode, min(k, m) + 1)
        at = bisect_left(others, True, key=lambda count: log_chance(count) <= level)
        other_tail = tail(others[at], step) if at < len(others) else 0
        return float(mpmath.log(tail(x, -step) + other_tail))


HUGE = [
    (10**11, 3 * 10**10 + 7, 4 * 10**10 + 1),
    (10**11, 10**4, 10**10),
    (10**11, 6 * 10**10, 500),
    (10**12, 5 * 10**11, 5 * 10**11),
]


@pytest.mark.parametrize(("n", "k", "m"), HUGE)
def test_p_values_hold_for_huge_counts(n, k, m):
    deviation = math.sqrt(k * m * (n - k) * (n - m) / n**3)
    counts = [k * m // n + round(z * deviation) for z in (-5, 0.5, 3, 12)]
    expected = [reference_log_p(n, k, m, x) for x in counts]
    np.testing.assert_allclose(log_p_values(n, k, m, np.array(counts)), expected, rtol=1e-8)
    np.testing.assert_allclose([log_p_values(n, k, m, x) for x in counts], expected, rtol=1e-8)


def test_a_direction_is_exact_for_huge_counts():
    totals = np.array([5 * 10**11 + 1, 5 * 10**11])
    counts = np.array([[2 * 10**11 + 1, 2 * 10**11], [2 * 10**11, 2 * 10**11], [9, 4 * 10**11]])
    tests = score_patterns(np.arange(3), counts, totals)
    assert tests.classes.tolist() == [0, 1, 1]
    assert tests.directions(totals).tolist() == [1, 1, 1]


@seeded(100)
@given(st.lists(st.integers(0, 10**12), min_size=4, max_size=4))
def test_a_cross_difference_is_rounded_once(counts):
    a, b, c, d = counts
    assert cross_difference(*np.array(counts)) == float(a * b - c * d)
    assert cross_difference(*np.array([a, b, b, a + 1])) == -b


@pytest.mark.parametrize("pools", [False, True])
def test_huge_counters_are_scored_in_bounded_memory(pools):
    """Each pattern is counted by its diffset, and only one has a static buffer."""
    n, k, coverage = 10**12, 4 * 10**11, np.array([7 * 10**11, 6 * 10**11, 59 * 10**10])
    tree = Tree(np.arange(3, dtype=np.int32), np.arange(1, 4, dtype=np.int32))
    points = np.array([1e-3, 0.5] if pools else [])
    plan = make_plan(tree, coverage, np.arange(3), np.array([n - k, k]), points)
    shifts = np.array([[0, 900_000, -4], [300_000, -200_000, 2_000_000], [-70_000, 1, 5]])
    counts = coverage[:, None] * 2 // 5 + shifts
    lacking = -np.diff(counts, axis=0, prepend=k)
    planes = [
        int(((row >> plane & 1) << np.arange(3)).sum())
        for row, size in zip(lacking, planes_for(plan.added), strict=True)
        for plane in range(size)
    ]
    counters = RunCounter(plan, (0, 3)).zeros(1)[0]
    counters[0, :, 0] = planes
    null = merge_answers(plan, 3, [score_counters(RunCounter(plan, (0, 3)), 0, 3, counters)])
    tracemalloc.start()
    score_counters(
        RunCounter(make_plan(tree, coverage, np.arange(3), plan.totals, points), (0, 3)),
        0,
        3,
        counters,
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()

    p = np.exp(log_p_values(n, k, coverage[:, None], counts))
    np.testing.assert_allclose(null.minima, p.min(axis=0), rtol=1e-8)
    assert null.pooled.tolist() == [np.count_nonzero(p <= point) for point in points]
    assert peak < 200 << 20
