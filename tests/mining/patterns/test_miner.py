"""The whole of `mine`, up to the correction, against sets and fractions."""

import math
from collections import Counter

import naive
import numpy as np
import pytest
from core_tables import as_table, membership, mined, noise, seeded, small_tables
from hypothesis import given
from hypothesis import strategies as st

import carspark
from carspark.mining.patterns import miner, tidlists


def every_rule(columns, labels, **options):
    table = as_table(columns, labels)
    return carspark.mine(table, label="class", correction="none", keep="all", **options)


def check_rules(columns, labels, support):
    rows, totals = naive.transactions(columns), Counter(labels)
    patterns = naive.closed_patterns(rows, support)
    result = every_rule(columns, labels, min_support=support)
    each = len(totals) if len(totals) > 2 else 1
    assert (result.n_patterns, result.n_tests) == (len(patterns), each * len(patterns))
    rules = result.rules.to_pylist()
    assert Counter(frozenset(rule["antecedent"]) for rule in rules) == dict.fromkeys(patterns, each)
    assert len({rule["rule_id"] for rule in rules}) == len(rules)
    for rule in rules:
        tids, total = patterns[frozenset(rule["antecedent"])], totals[rule["consequent"]]
        count = sum(labels[i] == rule["consequent"] for i in tids)
        assert (rule["antecedent_count"], rule["count"]) == (len(tids), count)
        assert each > 1 or count * len(rows) >= total * len(tids)
        log_p = naive.log_fisher(len(rows), total, len(tids), count)
        assert rule["log10_p"] == pytest.approx(log_p / math.log(10), rel=1e-10, abs=1e-10)
        assert naive.covered(rows, rule["shortest"]) == tids
    assert [rule["log10_p"] for rule in rules] == sorted(rule["log10_p"] for rule in rules)


@seeded(60)
@given(small_tables(), st.integers(1, 9))
def test_rules_are_the_closed_frequent_patterns(table, support):
    check_rules(*table, support)


@seeded(25)
@given(small_tables(), st.integers(1, 4), st.integers(1, 3))
def test_shortest_is_shortest_and_max_length_keeps_what_it_can_describe(table, support, length):
    rows = naive.transactions(table[0])
    lengths = {
        pattern: naive.shortest_length(rows, pattern)
        for pattern in naive.closed_patterns(rows, support)
    }
    for limit in (None, length):
        rules = every_rule(*table, min_support=support, max_length=limit).rules.to_pylist()
        found = {frozenset(rule["antecedent"]): len(rule["shortest"]) for rule in rules}
        assert found == {key: size for key, size in lengths.items() if size <= (limit or size)}


def test_sparse_tidlists_give_the_same_rules(monkeypatch):
    monkeypatch.setattr(tidlists, "_DENSE_BYTES", 0)
    monkeypatch.setattr(miner, "_CHECKPOINT_WORDS", 1000)
    random = np.random.default_rng(1)
    sources = [(random.zipf(1.15, 4) % 900).astype(str).tolist() for _ in range(400)]
    columns = {"basket": [sources[i] for i in random.integers(0, 400, 3000)]}
    labels = random.choice(["a", "b", "c"], 3000).tolist()
    stored = mined(as_table(columns, labels), min_support=3).dataset.rows.tidlists
    assert len(stored.starts) > miner._MANY_ITEMS and 0 < stored.n_sparse < len(stored.starts) - 1
    check_rules(columns, labels, 3)


def test_the_rows_that_hold_sparse_and_dense_items(monkeypatch):
    monkeypatch.setattr(tidlists, "_DENSE_BYTES", 0)
    table = noise(20_001, [2, 3, 400], [0.5, 0.5])
    rows = mined(table, min_support=20, max_length=1, discretize="none").dataset.rows
    starts, codes, _ = rows.transactions
    held = [set(row) for row in np.split(codes, starts[1:-1])]
    last = len(rows.item_counts) - 1
    assert 0 < rows.tidlists.n_sparse < last
    for items in ([0], [last], [0, last], [last - 2, last], [0, 1]):
        expected = [number for number, row in enumerate(held) if row >= set(items)]
        assert tidlists.rows_holding(rows.tidlists, np.array(items)).tolist() == expected


def test_counts_hold_across_blocks_of_rows():
    found = mined(noise(300_000, [2, 3, 200], [0.1, 0.5, 0.4]), min_support=500, discretize="none")
    inside, labels = membership(found), found.dataset.rows.transactions.labels
    counts = np.stack([inside[:, labels == label].sum(axis=1) for label in range(3)], axis=1)
    assert len(counts) > 500
    np.testing.assert_array_equal(found.tests.counts, counts.ravel())


@pytest.mark.parametrize(("share", "rows"), [(0.28, 7), (0.281, 8), (0.56, 14), (0.04, 1)])
def test_a_share_is_compared_exactly(share, rows):
    columns = {"a": ["x"] * 7 + ["y"] * 18}
    result = every_rule(columns, ["p", "q"] * 12 + ["p"], min_support=share)
    assert (result.min_support, result.n_patterns) == (rows, 2 if rows <= 7 else 1)


def test_auto_support_is_the_lowest_that_keeps_to_the_budget(monkeypatch):
    table = noise(2000, [3] * 7, [0.5, 0.5])
    assert mined(table).patterns.support == 20
    assert mined(noise(2000, [3] * 7, [0.98, 0.02])).patterns.support < 20
    monkeypatch.setattr("carspark.mining.rows.support.AUTO_PATTERNS", 500)
    chosen = mined(table).patterns
    assert chosen.tree.size == mined(table, min_support=chosen.support).patterns.tree.size <= 500
    assert mined(table, min_support=chosen.support - 1).patterns.tree.size > 500
