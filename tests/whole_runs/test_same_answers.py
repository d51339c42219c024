"""What must not change the rules."""

import numpy as np
import pyarrow as pa
import pytest

import carspark
from carspark.options import CORRECTIONS


@pytest.fixture(scope="module")
def table():
    planted = carspark.generate(rows=3000, attributes=6, classes=3, max_length=3).table
    amounts = np.random.default_rng(0).lognormal(size=3000).round(1)
    return planted.append_column("amount", pa.array(amounts))


@pytest.mark.parametrize("correction", CORRECTIONS)
def test_row_order_batches_and_threads_change_nothing(table, correction):
    options = {"label": "class", "correction": correction, "keep": "all", "seed": 4}
    first = carspark.mine(table, threads=1, **options)
    shuffled = table.take(np.random.default_rng(1).permutation(table.num_rows))
    batched = pa.Table.from_batches(shuffled.to_batches(max_chunksize=137))
    second = carspark.mine(batched, threads=3, **options)
    assert first.n_significant > 0
    assert first.to_pandas().to_json() == second.to_pandas().to_json()
    assert first.rules["p_adjusted"].equals(second.rules["p_adjusted"])
    assert (first.threshold, first.null_minima) == (second.threshold, second.null_minima)


def test_min_confidence_only_hides_rules(table):
    every = carspark.mine(table, label="class")
    some = carspark.mine(table, label="class", min_confidence=0.5)
    assert (some.n_tests, some.threshold) == (every.n_tests, every.threshold)
    wanted = [rule["rule_id"] for rule in every.rules.to_pylist() if rule["confidence"] >= 0.5]
    assert 0 < len(wanted) < every.rules.num_rows
    assert some.rules["rule_id"].to_pylist() == wanted


def test_a_rule_keeps_its_id_in_any_run(table):
    def ids(data, **options):
        rules = carspark.mine(data, label="class", **options).rules.to_pylist()
        return {(frozenset(r["antecedent"]), r["consequent"]): r["rule_id"] for r in rules}

    first = ids(table, min_support=30)
    second = ids(table.select(table.column_names[::-1]), min_support=90, correction="bh")
    common = first.keys() & second.keys()
    assert len(common) > 10
    assert all(first[rule] == second[rule] for rule in common)


def test_the_observed_p_values_are_counted_on_their_grid(table):
    result = carspark.mine(table, label="class", keep="all")
    log10_p, grid = result.rules["log10_p"].to_numpy(), result.p_values["log10_p"]
    assert grid[-1] < -12
    assert result.p_values["observed"] == [np.count_nonzero(log10_p <= x + 1e-10) for x in grid]
