"""Labels are dealt to shards uniformly, however many rows there are. Counts stand in for rows."""

import tracemalloc
from functools import partial
from math import factorial, prod

import numpy as np
import pytest
from core_tables import noise, unpacked
from scipy import stats

from carspark.flows.compare import compare
from carspark.mining.shuffles.free import FreeDesign
from carspark.prepared.shards.split import BLOCK_ROWS, RandomSplit
from carspark.statistic import hypergeometric


@pytest.mark.parametrize(
    ("totals", "sizes"), [([3, 4], [2, 5]), ([3, 4], [3, 1, 1, 2]), ([1, 2, 3], [1, 3, 2])]
)
def test_every_arrangement_over_shards_is_equally_likely(totals, sizes):
    design = FreeDesign(np.array(totals), np.array(sizes), 0)

    def of_all_shards(group):
        shards = (design.labels(at, None, group, len(totals)) for at in range(len(sizes)))
        return np.hstack(list(map(unpacked, shards, sizes)))

    labels = np.vstack([of_all_shards(group) for group in range(40)])
    assert (np.sort(labels, axis=1) == np.repeat(np.arange(len(totals)), totals)).all()
    _, times = np.unique(labels, axis=0, return_counts=True)
    assert len(times) == factorial(sum(totals)) // prod(map(factorial, totals))
    assert stats.chisquare(times).pvalue > 0.001


def test_the_error_rate_on_noise_holds_on_shards():
    """At a high alpha few tables tell a test that is too lax, or too strict, from a true one."""
    tables, alpha = 150, 0.3
    options = {"label": "class", "min_support": 30, "permutations": 199, "threads": 1}
    errors = 0
    for seed in range(tables):
        table = noise(600, [2, 3, 3, 4], [0.35, 0.65], seed)
        given = options | {"alpha": alpha, "shard_rows": 200, "seed": seed}
        errors += compare(table, ["permutation-fwer"], **given)[0].n_significant > 0
    assert stats.binomtest(errors, tables, alpha).pvalue > 0.001


def test_the_sampler_for_huge_urns_is_exact_on_small_ones(monkeypatch):
    monkeypatch.setattr(hypergeometric, "_NUMPY_LIMIT", 0)
    good, bad, drawn = (np.full(50_000, count) for count in (5, 9, 6))
    found = hypergeometric.hypergeometric(np.random.default_rng(0), good, bad, drawn)
    expected = 50_000 * stats.hypergeom.pmf(np.arange(6), 14, 5, 6)
    assert stats.chisquare(np.bincount(found), expected).pvalue > 0.001


def normal_scores(counts, n, total, drawn):
    share = total / n
    return (counts - drawn * share) / np.sqrt(drawn * share * (1 - share) * (1 - drawn / n))


@pytest.mark.parametrize("n", [10**11, 10**12])
def test_huge_totals_are_dealt_exactly_and_hypergeometrically(n):
    totals, sizes = np.array([n // 100, 39 * n // 100, 6 * n // 10]), np.full(5, n // 5)
    dealt = partial(hypergeometric.shard_shares, totals[:, None], sizes[:, None])
    shares = np.array([dealt(shard, [1, 0])[:, 0] for shard in range(5)])
    assert (totals == shares.sum(axis=0).T).all()
    assert (shares.sum(axis=1) == n // 5).all()
    for label, total in enumerate(totals.tolist()):
        scores = normal_scores(shares[3, label], n, total, n // 5)
        assert stats.kstest(scores, "norm").pvalue > 0.001


def test_a_holdout_of_1e11_rows_is_drawn_in_bounded_memory():
    totals = np.array([3 * 10**10, 7 * 10**10])
    tracemalloc.start()
    split = RandomSplit(totals, 0.25, 0)
    held = [split.held_before(label, totals[[label]])[0] for label in (0, 1)]
    first_blocks = np.diff(split.held_before(1, BLOCK_ROWS * np.arange(21)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert held == (totals // 4).tolist()
    scores = normal_scores(first_blocks, 7e10, 7e10 / 4, BLOCK_ROWS)
    assert stats.kstest(scores, "norm").pvalue > 0.001
    assert peak < 100 << 20
