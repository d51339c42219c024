from collections import Counter
from functools import partial, reduce
from itertools import pairwise
from math import factorial, prod

import naive
import numpy as np
import pytest
from core_tables import (
    as_table,
    membership,
    mined,
    noise,
    seeded,
    shuffled_labels,
    small_tables,
    unpacked,
)
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import carspark
from carspark.engines.local import LocalEngine
from carspark.mining.patterns import tidlists
from carspark.mining.permutations import adder, answers, counters, plan, tasks
from carspark.mining.shuffles import shuffle
from carspark.mining.shuffles.free import FreeDesign
from carspark.prepared.encoding.transactions import take
from carspark.statistic import buffers


def null_of(found, points, permutations, seed, threads=1, ceiling=1.0):
    dataset, (tree, coverage, _), tested, *_ = found
    planned = plan.make_plan(
        tree, coverage, tested, dataset.totals, np.array(points, float), None, dataset.columns
    )
    planned = planned._replace(ceiling=ceiling)
    labels = partial(FreeDesign(dataset.totals, dataset.rows.shard_sizes, seed).labels, 0, None)
    return tasks.permute(LocalEngine(threads), dataset.rows.tidlists, planned, permutations, labels)


def check_against_fractions(table, support, permutations, seed):
    found = mined(table, min_support=support)
    totals, tidsets = found.dataset.totals, [np.flatnonzero(r).tolist() for r in membership(found)]
    observed = sorted(
        set(naive.p_values(tidsets, found.dataset.rows.transactions.labels, len(totals)))
    )
    permuted = [
        naive.p_values(tidsets, labels.tolist(), len(totals))
        for labels in shuffled_labels(totals, seed, permutations)
    ]
    minima = [float(min(values, default=1)) for values in permuted]
    times = Counter(value for values in permuted for value in values)
    pooled = [sum(n for value, n in times.items() if value <= point) for point in observed]

    pooling = null_of(found, observed, permutations, seed)
    np.testing.assert_allclose(pooling.minima, minima, rtol=1e-10)
    np.testing.assert_allclose(null_of(found, [], permutations, seed).minima, minima, rtol=1e-10)
    assert pooling.pooled.tolist() == pooled


@seeded(30)
@given(small_tables(), st.integers(1, 9), st.integers(0, 99))
def test_minima_and_pooled_counts_match_exact_fractions(table, support, seed):
    check_against_fractions(as_table(*table), support, 20, seed)


def scipy_p_values(found, labels):
    """float64[permutations, tests], by a matrix product and SciPy's probabilities."""
    inside, totals, columns = membership(found), np.sort(found.dataset.totals), []
    for label in range(len(totals) if len(totals) > 2 else 1):
        counts = inside.astype(np.float32) @ (labels == label).astype(np.float32).T
        for coverage, seen in zip(inside.sum(axis=1), counts.astype(int), strict=True):
            law = stats.hypergeom(totals.sum(), totals[label], coverage)
            reach = int(10 * law.std()) + 30
            first = max(0, int(law.mean()) - reach)
            chances = np.exp(law.logpmf(np.arange(first, first + 2 * reach)))
            rising = np.sort(chances)
            ends = np.searchsorted(rising, chances[seen - first] * (1 + 1e-8), side="right")
            columns.append(np.cumsum(rising)[ends - 1])
    return np.array(columns).T


SQUEEZED = [
    (adder, "BLOCK_WORDS", 16),
    (tasks, "PIECE_BYTES", 1),
    (plan, "RUN_BYTES", 40_000),
    (tasks, "_LEAST_WORK", 1),
    (plan, "DERIVING_ROWS", 0),
    (tidlists, "_DENSE_BYTES", 0),
    (buffers, "ROOM", 400),
]


@pytest.mark.parametrize(
    ("n_rows", "values", "shares", "support", "changes"),
    [
        (3000, [2, 3, 4, 5], [0.5, 0.5], 20, []),
        (5000, [2, 2, 3, 300], [0.03, 0.97], 18, SQUEEZED),
        (5000, [2, 2, 3, 9], [0.1, 0.2, 0.3, 0.4], 200, SQUEEZED),
        (70_000, [2, 2, 7], [0.3, 0.7], 2000, []),
    ],
    ids=["plain", "rare class, in pieces", "four classes, in pieces", "two blocks"],
)
def test_larger_tables_match_scipy(monkeypatch, n_rows, values, shares, support, changes):
    for change in changes:
        monkeypatch.setattr(*change)
    found = mined(noise(n_rows, values, shares), min_support=support, discretize="none")
    p = scipy_p_values(found, shuffled_labels(found.dataset.totals, 3, 600))
    points = np.geomspace(1.1e-5, 0.97, 40)
    pooling = null_of(found, points, 600, 3, threads=3)
    np.testing.assert_allclose(pooling.minima, p.min(axis=1), rtol=1e-7)
    np.testing.assert_allclose(null_of(found, [], 600, 3).minima, p.min(axis=1), rtol=1e-7)
    assert pooling.pooled.tolist() == [np.count_nonzero(p <= point) for point in points]


@pytest.mark.parametrize("shares", [[0.2, 0.8], [0.1, 0.3, 0.6]])
def test_counters_sum_over_shards(monkeypatch, shares):
    for change in SQUEEZED:
        monkeypatch.setattr(*change)
    found = mined(noise(3000, [2, 2, 3, 90], shares), min_support=25, discretize="none")
    dataset, (tree, coverage, _), tested, *_ = found
    n_items, edges = len(dataset.items), [0, 1, 65, 200, 3000]
    points = np.geomspace(1.1e-5, 0.97, 40)
    planned = plan.make_plan(tree, coverage, tested, dataset.totals, points, None, dataset.columns)
    dealt = shuffled_labels(dataset.totals, 1, 512)

    def labels(start, stop, classes):
        given = np.array([(dealt[:, start:stop] == c).sum(axis=1) for c in range(len(shares))])
        return shuffle.shuffles(given, np.random.default_rng(start), classes)

    def counted(counter, start, stop):
        rows = take(dataset.rows.transactions, np.arange(start, stop), np.arange(n_items))
        counts = np.bincount(rows.codes, minlength=n_items)
        numbers = np.argsort(np.argsort(counts)).astype(np.int32)
        own = tidlists.build_tidlists(take(rows, np.arange(rows.size), numbers), np.sort(counts))
        out = counter.zeros(1)
        for block in counters.side_by_side([labels(start, stop, planned.classes)], rows.size):
            counter.add_block(out, own, numbers, *block)
        return np.frombuffer(out.tobytes(), np.uint64)

    scored = []
    for run in plan.split_by_size(plan.counter_bytes(planned), (0, tree.size)):
        counter = counters.RunCounter(planned, run)
        total = reduce(counters.add_counters, (counted(counter, *at) for at in pairwise(edges)))
        scored.append(answers.score_counters(counter, 0, 300, total))
    null = answers.merge_answers(planned, 300, scored)

    drawn = np.hstack([unpacked(labels(a, b, len(shares)), b - a) for a, b in pairwise(edges)])
    assert (np.sort(drawn, axis=1) == np.sort(dealt, axis=1)).all()
    p = scipy_p_values(found, drawn[:300])
    assert len(scored) > 1
    np.testing.assert_allclose(null.minima, p.min(axis=1), rtol=1e-7)
    assert null.pooled.tolist() == [np.count_nonzero(p <= point) for point in points]


@pytest.mark.parametrize("shares", [[0.5, 0.5], [0.2, 0.8], [0.1, 0.3, 0.6]])
@pytest.mark.parametrize("ceiling", [1.0, 1e-3, 1e-5])
@pytest.mark.parametrize("changes", [[], SQUEEZED], ids=["plain", "in pieces"])
def test_skipping_subtrees_changes_no_minimum(monkeypatch, shares, ceiling, changes):
    """Nothing is skipped where p-values are pooled."""
    for change in changes:
        monkeypatch.setattr(*change)
    random = np.random.default_rng(0)
    columns = {f"a{i}": random.random(400) < 0.1 + 0.03 * i for i in range(8)}
    table = as_table(columns, random.choice(len(shares), 400, p=shares))
    found = mined(table, min_support=3, merge_similar=len(shares) > 2)
    expected = np.minimum(null_of(found, [0.5], 900, 0).minima, ceiling)
    assert expected.min() < ceiling
    np.testing.assert_array_equal(null_of(found, [], 900, 0, ceiling=ceiling).minima, expected)


@pytest.mark.parametrize("run_bytes", [64 << 20, 30_000])
@pytest.mark.parametrize("shares", [[0.3, 0.7], [0.2, 0.3, 0.5]])
def test_derived_counts_are_those_of_the_rows(monkeypatch, shares, run_bytes):
    """Missing cells, rare values and baskets leave families that do not cover their whole."""
    monkeypatch.setattr(plan, "RUN_BYTES", run_bytes)
    random = np.random.default_rng(0)
    table = noise(4000, [2, 2, 3, 4, 60], shares)
    table = table.append_column("gaps", [random.choice(["a", "b", None], 4000).tolist()])
    table = table.append_column("basket", [random.choice(["x", "y", "x,y", "z"], 4000).tolist()])
    found = mined(table, min_support=70, discretize="none", baskets=["basket"])
    points = np.geomspace(1e-4, 0.97, 40)
    monkeypatch.setattr(plan, "DERIVING_ROWS", 10**9)
    plain = null_of(found, points, 600, 0)
    monkeypatch.setattr(plan, "DERIVING_ROWS", 0)
    derived = null_of(found, points, 600, 0)
    assert (plain.minima == derived.minima).all() and (plain.pooled == derived.pooled).all()
    (tree, coverage, _), dataset = found.patterns, found.dataset
    planned = plan.make_plan(
        tree, coverage, found.tested, dataset.totals, points, None, dataset.columns
    )
    assert planned.work.sum() < 0.6 * planned.added.sum()


def test_a_permutation_depends_on_the_seed_and_its_number_alone():
    found = mined(noise(500, [2, 3, 4], [0.4, 0.6]), min_support=5)
    many = null_of(found, [], 1500, 7, threads=2).minima
    np.testing.assert_array_equal(null_of(found, [], 700, 7).minima, many[:700])
    assert not np.array_equal(null_of(found, [], 700, 8).minima, many[:700])
    assert not np.array_equal(many[:512], many[512:1024])


@pytest.mark.parametrize("totals", [[1, 11], [3, 4], [4, 4], [1, 2, 3], [2, 2, 2]])
def test_every_arrangement_is_equally_likely(totals):
    labels = shuffled_labels(np.array(totals), 0, 40_960)
    assert (np.sort(labels, axis=1) == np.repeat(np.arange(len(totals)), totals)).all()
    _, times = np.unique(labels, axis=0, return_counts=True)
    assert len(times) == factorial(sum(totals)) // prod(map(factorial, totals))
    assert stats.chisquare(times).pvalue > 0.001


@pytest.mark.parametrize("totals", [[6, 294], [150, 150], [40, 100, 160]])
def test_shuffles_are_uniform_across_blocks(monkeypatch, totals):
    monkeypatch.setattr(adder, "BLOCK_WORDS", 2)
    labels, n = shuffled_labels(np.array(totals), 1, 20_480), sum(totals)
    for label, total in enumerate(totals):
        has = labels == label
        assert (has.sum(axis=1) == total).all()
        z = stats.zscore(has.sum(axis=0)) * has.sum(axis=0).std()
        z /= np.sqrt(len(has) * total / n * (1 - total / n))
        assert stats.chi2.sf(z @ z * (n - 1) / n, n - 1) > 1e-4
        for rows in (slice(0, 128), slice(100, 200), slice(0, n, 3)):
            counts = has[:, rows].sum(axis=1)
            expected = len(has) * stats.hypergeom.pmf(np.arange(n), n, total, len(range(n)[rows]))
            common, seen = expected > 10, np.bincount(counts, minlength=n)
            gaps = (seen[common] - expected[common]) ** 2 / expected[common]
            assert stats.chi2.sf(gaps.sum(), common.sum()) > 1e-4
    # Neighbouring permutations share random words, and must be independent all the same.
    first = (labels[:, 0] == len(totals) - 1).astype(float)
    assert stats.pearsonr(first[:-1], first[1:]).pvalue > 1e-4


def test_adjusted_p_values_follow_their_definitions():
    table = carspark.generate(rows=120, attributes=4, max_values=3, min_confidence=0.9).table
    found, options = mined(table, min_support=8), {"min_support": 8, "permutations": 99}
    tidsets = [np.flatnonzero(row).tolist() for row in membership(found)]
    labels = shuffled_labels(found.dataset.totals, 0, 99)
    permuted = np.array([naive.p_values(tidsets, row.tolist(), 2) for row in labels])

    def exact(result):
        rules = result.rules.to_pylist()
        return [naive.fisher(120, 60, rule["antecedent_count"], rule["count"]) for rule in rules]

    fwer = carspark.mine(table, label="class", keep="all", **options)
    minima = permuted.min(axis=1)
    expected = [(1 + np.count_nonzero(minima <= p)) / 100 for p in exact(fwer)]
    np.testing.assert_allclose(fwer.rules["p_adjusted"], expected, rtol=1e-12)
    assert fwer.threshold == pytest.approx(float(np.sort(minima)[4]), rel=1e-10)
    assert fwer.rules["significant"].to_pylist() == [p < np.sort(minima)[4] for p in exact(fwer)]
    assert 0 < fwer.n_significant < fwer.n_tests

    fdr = carspark.mine(table, label="class", keep="all", correction="permutation-fdr", **options)
    pooled = [np.count_nonzero(permuted <= p) / permuted.size for p in exact(fdr)]
    expected = stats.false_discovery_control(pooled)
    np.testing.assert_allclose(fdr.rules["p_adjusted"], expected, rtol=1e-12)
