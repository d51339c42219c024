import math

import naive
import numpy as np
import pytest
from core_tables import seeded
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from carspark.statistic.fisher import best_log_p, log_p_values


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
