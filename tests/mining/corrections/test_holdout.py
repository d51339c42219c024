import math

import numpy as np
import pyarrow as pa
import pytest
from naive_statistics import Rows, by_rule, column_by_rule, random_table
from scipy.stats import chisquare, hypergeom
from statsmodels.stats.multitest import multipletests

import carspark

PEERS = {"holdout-fwer": "bonferroni", "holdout-fdr": "fdr_bh"}


def mine(table, correction="holdout-fwer", held=None, **options):
    if held is not None:
        table, options["holdout_column"] = table.append_column("held", pa.array(held)), "held"
    return carspark.mine(
        table, label="class", correction=correction, keep="all", threads=1, **options
    )


@pytest.mark.parametrize("correction", PEERS)
@pytest.mark.parametrize("shares", [(0.5, 0.5), (0.1, 0.9), (0.3, 0.3, 0.4)])
def test_a_holdout_is_the_naive_one(correction, shares):
    table = random_table(5, shares, rows=400)
    held = np.random.default_rng(0).random(400) < 0.6
    support = math.ceil(12 * (~held).sum() / 400)
    explored, evaluation = Rows(table.filter(~held)).rules(support), Rows(table.filter(held))
    sent = [rule for rule in explored if rule.p <= 0.05]
    again = [evaluation.rule(*rule[:2]) for rule in sent]
    p = [b.p if a.direction == b.direction else 1 for a, b in zip(sent, again, strict=True)]

    result = mine(table, correction, held, min_support=12)
    expected = {
        "p_adjusted": multipletests(p, method=PEERS[correction])[1],
        "p_value": [rule.p for rule in again],
        "count": [rule.count for rule in again],
        "antecedent_count": [rule.coverage for rule in again],
        "exploratory_count": [rule.count for rule in sent],
        "exploratory_antecedent_count": [rule.coverage for rule in sent],
    }
    for name, values in expected.items():
        assert column_by_rule(result, name) == pytest.approx(by_rule(sent, values), rel=1e-8, abs=0)
    assert (result.min_support, result.n_tests) == (support, len(sent))
    assert result.holdout["exploratory_tests"] == len(explored)
    assert 0 < result.n_significant < len(sent)


@pytest.mark.parametrize("correction", PEERS)
def test_a_rule_that_turns_round_or_covers_nothing_is_counted_and_fails(correction):
    explored = {"a": ["x"] * 20 + ["y"] * 20 + ["z"] * 20, "class": ["p"] * 20 + ["q"] * 40}
    evaluated = {"a": ["x"] * 30 + ["y"] * 30, "class": ["q"] * 30 + ["p"] * 30}
    table = pa.concat_tables([pa.table(explored), pa.table(evaluated)])
    result = mine(table, correction, np.arange(120) >= 60, min_support=10)
    assert (result.n_tests, result.n_significant) == (3, 0)
    assert sorted(p < 1e-15 for p in result.rules["p_value"].to_pylist()) == [False, True, True]


@pytest.mark.parametrize("discretize", ["quantile", "mdl"])
def test_bins_come_from_the_exploratory_rows_alone(discretize):
    random, held = np.random.default_rng(0), np.arange(600) % 2 == 1
    x = random.normal(np.where(held, 2, 0)).round(3)
    table = pa.table({"x": x, "class": np.where(x > np.where(held, 2, 0.5), "p", "q")})

    def cuts(rows, *args):
        return mine(rows, *args, discretize=discretize).columns[0]["cuts"]

    found = cuts(table, "holdout-fwer", held)
    assert found
    assert found == cuts(table.filter(~held), "none") != cuts(table, "none")


def test_a_random_split_depends_on_the_seed_and_not_on_the_order_of_rows():
    table = random_table(6)
    shuffled = table.take(np.random.default_rng(0).permutation(len(table)))
    pieces = pa.Table.from_batches(shuffled.to_batches(max_chunksize=50))

    def counts(rows, seed):
        return column_by_rule(mine(rows, min_support=10, seed=seed), "count")

    assert counts(table, 0) == counts(pieces, 0) != counts(table, 1)


@pytest.mark.slow
def test_a_random_split_takes_its_share_of_each_class_uniformly():
    # Equal rows lie side by side in the canonical order, where a careless split would show.
    table = pa.table({"a": ["x"] * 30 + ["y"] * 130, "class": ["p"] * 40 + ["q"] * 120})
    counts = []
    for seed in range(150):
        result = mine(table, min_support=4, holdout_share=0.25, seed=seed)
        assert result.holdout["evaluation_rows"] == 40
        assert column_by_rule(result, "base_rate")[frozenset({"a=x"}), "p"] == 0.25
        counts.append(column_by_rule(result, "count")[frozenset({"a=x"}), "p"])
    seen = np.bincount(np.clip(counts, 6, 9))[6:]
    chances = np.diff([0, *hypergeom.cdf([6, 7, 8], 40, 30, 10), 1])
    assert chisquare(seen, 150 * chances).pvalue > 0.001


@pytest.mark.parametrize("held", [[False] * 4, [True] * 4, [True, False, True, False]])
def test_a_part_with_fewer_than_two_classes_is_refused(held):
    table = pa.table({"a": list("xxyy"), "class": list("pqpq")})
    with pytest.raises(carspark.InputError, match="fewer than two classes"):
        mine(table, held=held)
