"""The option `weights`: a table of counts gives what the table of its copies gives."""

import numpy as np
import pyarrow as pa
import pytest
from design_tables import counted, same_tests, stratified_table
from scipy.stats import chi2_contingency, ks_2samp

import carspark
from carspark.mining.rows import one_shard, rounds
from carspark.prepared.shards import plan


@pytest.fixture(params=["spelt out", "counted"])
def either_way(request, monkeypatch):
    if request.param == "counted":
        monkeypatch.setattr(plan, "FEW_COPIES", 0)
        monkeypatch.setattr(plan, "SMALL_WEIGHT", 1)
        monkeypatch.setattr(one_shard, "SAMPLE_ROWS", 1500)


def mine(table, **options):
    given = {"correction": "none", "keep": "all", "min_support": 30, **options}
    return carspark.mine(table, label="class", threads=1, **given)


def with_numbers(shares):
    table = stratified_table(6000, 3, shares, effect=0.6)
    amounts = np.random.default_rng(0).geometric(0.25, len(table)).clip(max=14)
    return table.append_column("x", pa.array(amounts))


@pytest.mark.parametrize("shares", [(0.3, 0.7), (0.2, 0.3, 0.5)])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"strata": ["s"], "shard_rows": 900},
        {"correction": "holdout-fdr", "alpha": 0.3},
        {"correction": "holdout-fwer", "strata": ["s"]},
        {"correction": "tarone", "min_support": 1, "max_length": 2, "discretize": "mdl"},
        {"min_support": "auto", "max_patterns": 100, "merge_similar": 0.3},
    ],
    ids=["plain", "strata", "holdout", "holdout-strata", "tarone", "auto"],
)
def test_counts_give_the_tests_of_their_copies(either_way, shares, options):
    table = with_numbers(shares)
    copies, counts = mine(table, **options), mine(counted(table), weights="n", **options)
    assert copies.n_significant
    assert same_tests(counts, copies)
    assert (counts.n_rows, counts.min_support) == (6000, copies.min_support)
    assert counts.design["table_rows"] == len(counted(table))


@pytest.mark.parametrize("shares", [(0.3, 0.7), (0.2, 0.3, 0.5)])
@pytest.mark.parametrize(
    "options", [{}, {"strata": ["s"], "shard_rows": 900}], ids=["free", "strata"]
)
def test_counts_give_the_cut_off_and_key_rules_of_their_copies(either_way, shares, options):
    table, options = with_numbers(shares), {"correction": "permutation-fwer", **options}
    copies, counts = mine(table, **options), mine(counted(table), weights="n", seed=1, **options)
    assert ks_2samp(copies.null_minima, counts.null_minima).pvalue > 0.001
    assert counts.key_rules["rule_id"][0] == copies.key_rules["rule_id"][0]


def test_counted_baskets_of_rare_items_give_the_tests_of_their_copies(either_way, monkeypatch):
    monkeypatch.setattr(rounds, "MANY_PAIRS", 100)
    random = np.random.default_rng(1)
    baskets = [(random.zipf(1.15, 4) % 900).astype(str).tolist() for _ in range(300)]
    weights = random.integers(0, 20, 300)
    table = pa.table({"items": baskets, "class": random.choice(["a", "b"], 300), "n": weights})
    copies = table.drop_columns("n").take(np.repeat(np.arange(300), weights))
    assert same_tests(mine(table, weights="n", min_support=15), mine(copies, min_support=15))


@pytest.mark.parametrize("correction", ["permutation-fwer", "permutation-fdr", "holdout-fwer"])
def test_a_hundred_billion_events_show_a_tiny_effect_and_nothing_else(correction):
    random = np.random.default_rng(3)
    a, b, c, label = np.indices((4, 4, 4, 2)).reshape(4, -1)
    rates = 0.1 * (1 + 0.001 * (a == 0))
    events = random.poisson(1e11 / 64 * np.where(label, rates, 1 - rates))
    table = pa.table({"a": a, "b": b, "c": c, "class": label, "n": events})
    result = mine(table, weights="n", correction=correction, min_support=0.01)
    assert result.n_rows == events.sum()
    key, *others = result.key_rules.to_pylist()
    assert key["antecedent"] == ["a=0"]
    assert key["count"] + (key["exploratory_count"] or 0) == events[(a == 0) & (label == 1)].sum()
    assert not others or correction == "permutation-fdr"
    rule = next(r for r in mine(table, weights="n").rules.to_pylist() if r["antecedent"] == ["b=0"])
    cells = [[events[((b == 0) == side) & (label == k)].sum() for k in (0, 1)] for side in (1, 0)]
    assert rule["p_value"] == pytest.approx(chi2_contingency(np.array(cells, float)).pvalue, 1e-3)
    if correction == "permutation-fwer":
        assert 0.05 / result.n_tests / 1.5 < result.threshold < 0.05 / result.n_tests * 3


def test_a_weight_of_zero_drops_its_row_and_its_class():
    table = counted(stratified_table(900, 3))
    extra = pa.table({**table[:1].to_pydict(), "class": ["other"], "n": [0]}, table.schema)
    assert same_tests(mine(pa.concat_tables([table, extra]), weights="n"), mine(table, weights="n"))


@pytest.mark.parametrize(
    ("weight", "cause"),
    [(2.5, "the fraction 2.5"), (-1.0, "the negative number -1"), (None, "a missing value")],
)
def test_a_bad_weight_is_refused(weight, cause):
    table = pa.table({"a": list("xyxy"), "class": list("ppqq"), "n": [3.0, 4.0, weight, 1.0]})
    with pytest.raises(carspark.InputError, match=f"weights 'n' must say .* it has {cause}"):
        mine(table, weights="n")
