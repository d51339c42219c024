"""The option `group`: one row is drawn from each group, or its rows become one basket."""

import numpy as np
import pyarrow as pa
import pytest
from design_tables import counted, same_tests, stratified_table
from scipy.stats import binomtest

import carspark
from carspark.prepared.designs import groups
from carspark.study.designs import DEPENDENCES


def mine(table, **options):
    given = {"label": "class", "correction": "none", "keep": "all", "min_support": 10, **options}
    return carspark.mine(table, threads=1, **given)


def made(kind, units=500, effect=0.2):
    table = DEPENDENCES[kind].table(np.random.default_rng(0), units, effect)
    return pa.table(table.to_pydict())


def as_orders(lines):
    keys = [name for name in lines.column_names if name != "product"]
    orders = lines.group_by(keys, use_threads=False).aggregate([("product", "list")])
    orders = orders.append_column("product", orders["product_list"])
    return orders.select([name for name in lines.column_names if name != "order"])


def test_copied_rows_give_the_tests_of_their_cases():
    table = made("copied")
    result = mine(table, group="case")
    assert same_tests(result, mine(counted(table).drop_columns(["case", "n"])))
    assert (result.n_rows, result.warnings) == (500, [])
    assert result.design == {
        "group": "case",
        "table_rows": len(table),
        "n_groups": 500,
        "grouping": "drawn",
    }


def test_without_a_group_the_warning_names_the_one_to_try():
    assert any("set group='case'" in warning for warning in mine(made("copied")).warnings)


@pytest.mark.parametrize("weighted", [False, True])
def test_a_row_is_drawn_uniformly_over_copies(weighted):
    """Each group has nine copies of one row, and one other row."""
    is_rare = np.arange(40_000) % 10 == 0
    table = pa.table({"id": np.arange(40_000) // 10, "a": is_rare, "class": is_rare})
    options = {"weights": "n"} if weighted else {}
    totals = [
        mine(counted(table) if weighted else table, group="id", seed=seed, **options).class_totals
        for seed in (0, 1)
    ]
    assert totals[0] != totals[1]
    assert all(binomtest(each["true"], 4000, 0.1).pvalue > 0.001 for each in totals)


def test_the_draw_ignores_the_order_of_rows_and_the_buckets(monkeypatch):
    table = made("clustered")
    first = mine(table, group="customer")
    monkeypatch.setattr(groups, "BUCKET_CELLS", 2000)
    shuffled = table.take(np.random.default_rng(1).permutation(len(table)))
    assert same_tests(first, mine(shuffled, group="customer", shard_rows=150))


@pytest.mark.parametrize(
    "options",
    [{}, {"strata": ["a2"]}, {"correction": "holdout-fwer"}, {"label": "product", "target": "v2"}],
    ids=["plain", "strata", "holdout", "an item as the outcome"],
)
def test_order_lines_give_the_tests_of_their_orders(options):
    lines = made("order-lines")
    result = mine(lines, group="order", baskets=["product"], **options)
    assert result.n_tests
    assert same_tests(result, mine(as_orders(lines), **options))
    assert (result.n_rows, result.design["grouping"]) == (500, "gathered")


def test_a_column_that_varies_in_an_order_is_left_out_with_a_warning():
    lines = made("order-lines")
    wider = lines.append_column("quantity", pa.array(np.arange(len(lines)) % 3))
    result = mine(wider, group="order", baskets=["product"])
    assert same_tests(result, mine(as_orders(lines)))
    assert "['quantity']" in result.warnings[0]


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"id": [1, None, 2, 2]}, {}, "group 'id' is missing in some rows"),
        ({"class": list("pqqq")}, {"baskets": ["a"]}, "the label 'class' differs within '1'"),
        ({}, {"baskets": ["a"], "strata": ["b"]}, "the strata column 'b' differs within"),
        ({}, {"baskets": ["id"]}, "baskets and group are both 'id'"),
        ({}, {"weights": "id"}, "group and weights are both 'id'"),
    ],
)
def test_groups_with_no_meaning_are_refused(change, options, message):
    columns = {"id": [1, 1, 2, 2], "a": list("xyxy"), "b": list("uvuv"), "class": list("ppqq")}
    with pytest.raises(carspark.InputError, match=message):
        mine(pa.table(columns | change), group="id", **options)


@pytest.mark.slow
@pytest.mark.spark
def test_every_design_gives_the_same_bits_on_spark(session):
    counts = counted(stratified_table(3000, 4, effect=1))
    counts = counts.set_column(5, "n", pa.array(counts["n"].to_numpy() * 100))
    for table, options in [
        (counts, {"weights": "n", "strata": ["s"], "shard_rows": 100}),
        (made("clustered"), {"group": "customer", "strata": ["a2"]}),
        (made("order-lines"), {"group": "order", "baskets": ["product"], "shard_rows": 300}),
    ]:
        options |= {"correction": "permutation-fwer", "permutations": 99}
        frame = session.createDataFrame(table.to_pylist()).select(*table.column_names)
        here, there = mine(table, **options), mine(frame.repartition(2), **options)
        assert there.rules.drop_columns("sql").equals(here.rules.drop_columns("sql"))
        assert (there.design, there.null_minima) == (here.design, here.null_minima)
