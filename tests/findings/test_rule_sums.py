"""The sums by which the search scores a rule, against a loop over its rows."""

from types import SimpleNamespace

import numpy as np
import pytest

from carspark.findings.search.sums import RuleSums


@pytest.mark.parametrize(("n_parts", "n_sums"), [(2, 4), (3, 8), (2, 19)])
def test_the_sums_are_those_of_a_loop(n_parts, n_sums):
    random = np.random.default_rng(n_sums)
    codes = [random.choice(30, random.integers(5), replace=False) for _ in range(200)]
    coded = SimpleNamespace(
        starts=np.cumsum([0, *map(len, codes)]), codes=np.concatenate(codes).astype(np.uint32)
    )
    rows = np.flatnonzero(random.random(200) < 0.6)
    sample = SimpleNamespace(
        rows=coded, language=SimpleNamespace(n_codes=30), rows_matching=lambda _: rows
    )
    segments, parts = random.integers(7, size=200), random.normal(size=(200, n_parts))
    terms, expected = random.normal(size=(7, n_parts, n_sums)), np.zeros((31, n_sums))
    for row in rows:
        expected[[*codes[row], 30]] += parts[row] @ terms[segments[row]]
    sums = RuleSums(sample, segments, parts, terms)
    assert sums.total(()) == pytest.approx(expected[30])
    assert sums.by_code(()) == pytest.approx(expected[:30])
