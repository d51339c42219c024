"""Baskets in every form, against a miner that works from the definitions."""

from collections import Counter
from itertools import combinations

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from item_tools import column, items, items_of, mined, table
from pyarrow import csv
from scipy import sparse

import carspark
from carspark import InputError

PRODUCTS = [f"item {number}" for number in range(24)]


def shopping(rows=600):
    """Generated baskets, some of them empty."""
    random = np.random.default_rng(7)
    held = random.random((rows, len(PRODUCTS))) < np.linspace(0.3, 0.03, len(PRODUCTS))
    held[:5] = False
    return [[PRODUCTS[at] for at in random.permutation(np.flatnonzero(row))] for row in held]


def naive_counts(baskets, outcome, support):
    """For each closed set of the other items: its baskets, and those of them with the outcome."""
    rows_of = {}
    for row, basket in enumerate(baskets):
        for item in basket:
            rows_of.setdefault(item, set()).add(row)
    with_outcome, found = rows_of.pop(outcome), set()
    level = {(item,): rows for item, rows in rows_of.items() if len(rows) >= support}
    while level:
        found |= set(map(frozenset, level.values()))
        pairs = ((a, b) for a, b in combinations(sorted(level), 2) if a[:-1] == b[:-1])
        joined = {(*a, b[-1]): level[a] & level[b] for a, b in pairs}
        level = {itemset: rows for itemset, rows in joined.items() if len(rows) >= support}
    return Counter((len(rows), len(rows & with_outcome)) for rows in found)


def counts(result):
    """The same of a result, whose first class is the outcome."""
    outcome = next(iter(result.class_totals))
    rules = result.rules.select(["antecedent_count", "count", "consequent"]).to_pylist()
    return Counter(
        (rows, hits if name == outcome else rows - hits)
        for rows, hits, name in (rule.values() for rule in rules)
    )


def one_hot(baskets, no=False, yes=True):
    sets = list(map(set, baskets))
    names = sorted(set().union(*sets))
    return pa.table({name: [yes if name in held else no for held in sets] for name in names})


def forms(baskets, outcome, folder):
    """Each form of the baskets, with the options that ask what goes with `outcome`."""
    item = {"label": "items", "target": outcome}
    text = item | {"baskets": ["items"]}
    yield pa.table({"items": baskets}), item
    for write in (",".join, "; ".join, " | ".join, str):
        yield pa.table({"items": list(map(write, baskets))}), text
    listed = pa.array([",".join(basket) or None for basket in baskets])
    yield pa.table({"items": listed.dictionary_encode()}), text
    csv.write_csv(pa.table({"till": [1] * len(baskets), "items": listed}), folder / "listed.csv")
    yield folder / "listed.csv", text
    frame = pd.DataFrame({"items": list(map(frozenset, baskets))})
    yield frame, item
    wide = one_hot(baskets).to_pandas()
    column = {"label": outcome, "target": True}
    yield wide.astype(pd.SparseDtype(bool, False)), column | {"flags": "present"}
    yield sparse.csr_array(wide.drop(columns=outcome).to_numpy()), column | {"label": wide[outcome]}
    for no, yes in ((False, True), (0, 1), ("No", "Yes")):
        yield one_hot(baskets, no, yes), {"label": outcome, "target": yes, "flags": "present"}


def every_rule(data, **options):
    return carspark.mine(data, **{"correction": "none", "keep": "all"} | options)


def test_every_form_gives_the_naive_counts(tmp_path):
    baskets = shopping()
    expected = naive_counts(baskets, "item 2", 6)
    assert expected.total() > 300
    for data, options in forms(baskets, "item 2", tmp_path):
        result = every_rule(data, min_support=6, **options)
        assert (counts(result), result.n_rows, result.warnings) == (expected, 600, [])


def test_every_form_of_groceries_gives_the_naive_counts(shared, tmp_path):
    path = shared / "data" / "groceries.csv"
    baskets = [line.split(",") for line in path.read_text().splitlines()]
    lines = path, {"format": "baskets", "label": "items", "target": "whole milk"}
    expected = naive_counts(baskets, "whole milk", 30)
    for data, options in (lines, *forms(baskets, "whole milk", tmp_path)):
        result = every_rule(data, min_support=30, **options)
        assert (counts(result), result.warnings) == (expected, [])
        assert list(result.class_totals.values()) == [2513, 7322]


@pytest.mark.slow
def test_text_and_arrays_give_the_same_result_on_every_engine(place):
    baskets, options = shopping(), {"label": "items", "target": "item 2", "min_support": 6}
    expected = carspark.mine(pa.table({"items": baskets}), keep="all", **options)
    data = pa.table({"items": ["|".join(basket) or None for basket in baskets]})
    if place:
        data = place.createDataFrame(data.to_pylist(), "items string").repartition(3)
    result = carspark.mine(data, keep="all", baskets="items", **options)
    assert result.rules.drop_columns("sql") == expected.rules.drop_columns("sql")


@pytest.mark.parametrize(
    ("cell", "found"),
    [
        ("1,2", ["1", "2"]),
        (" a b ;c\t|d,", ["a b", "c", "d"]),
        ("a,a,,a", ["a"]),
        ("['a', \"b's\"]", ["a", "b's"]),
        ("{a,b}", ["a", "b"]),
        ('[a] b, 15"', ["[a] b", '15"']),
        ("é,茶", ["é", "茶"]),
        ("a,-", ["a"]),
    ],
)
def test_how_a_cell_is_split(cell, found):
    expected = {f"x={item}": 1 for item in found}
    assert items_of([cell, "", "[]", None], baskets=["x"], na_values=["-"]) == expected


def test_a_column_of_numbers_is_baskets_of_one_item():
    assert items_of([7, 7, 12, None], baskets=["X"]) == {"x=7": 2, "x=12": 1}


def test_an_empty_cell_is_an_empty_basket_and_a_marker_is_a_missing_one():
    found = items_of(["a", "", None, "-", "-"], baskets="x", na_values="-", missing="item")
    assert found == {"x=a": 1, "x is missing": 2}


def test_two_separators_are_named():
    (warning,) = mined(table(x=["salt, coarse|tea", "tea", "rice"] * 3), baskets="x").warnings
    assert "',' and '|'" in warning


@pytest.mark.parametrize("write", [",".join, " ; ".join, "|".join, str])
@pytest.mark.parametrize("name", [str, PRODUCTS.index])
def test_text_that_looks_like_lists_is_named(write, name):
    cells = [write(sorted(str(name(item)) for item in basket)) for basket in shopping(200)]
    (warning,) = mined(table(x=cells), min_support=3).warnings
    assert "looks like lists" in warning and "baskets" in warning


@pytest.mark.parametrize(
    "write",
    [
        lambda i: f"Town {i % 30}, Land {i % 7}",
        lambda i: f"Surname{i % 40}, Given{i % 9}",
        lambda i: f"{i * 37:,}",
        lambda i: f"{i % 12},{i % 10}",
        lambda i: ("yes, often", "yes, rarely", "no", "no, but once")[i % 4],
    ],
)
def test_other_text_with_commas_is_not(write):
    assert "baskets" not in str(mined(table(x=list(map(write, range(300))))).warnings)


def test_the_outcome_leaves_the_antecedents_and_other_columns_join_them():
    data = pa.table({"x": [[1, 2], [1], [2], [], None, [2, 3]], "day": list("aabbbb")})
    result = mined(data, label="x", target=1)
    assert result.class_totals == {"1": 2, "not 1": 3}
    assert items(result) == {"x=2": 3, "x=3": 1, "day=a": 2, "day=b": 3}
    assert column(result)["target"] == {"kind": "item", "name": "1"}
    assert items(mined(data, label="x", target=1.0, exclude="x")) == {"day=a": 2, "day=b": 3}


def test_the_outcome_leaves_no_trace_in_the_order_of_rows():
    baskets, options = shopping(), {"correction": "holdout-fdr", "alpha": 0.5, "min_support": 20}
    outcome = ["item 2" if "item 2" in basket else "not item 2" for basket in baskets]
    others = [[item for item in basket if item != "item 2"] for basket in baskets]
    apart = every_rule(pa.table({"items": others, "y": outcome}), label="y", **options)
    within = every_rule(pa.table({"items": baskets}), label="items", target="item 2", **options)
    assert len(apart.rules) > 10
    assert apart.rules.select(range(12)) == within.rules.select(range(12))


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"baskets": "x"}, "name it as target"),
        ({"baskets": "x", "target": "Tee"}, "No basket in 'x' has the item 'Tee'.*mean 'tea'"),
        ({"baskets": "x", "target": "bag"}, "Every basket in 'x' has the item 'bag'"),
        ({"target": "tea"}, "no class 'tea'.*name it in baskets"),
        ({"baskets": "z", "target": "tea"}, r"no column 'z' \(baskets\)"),
    ],
)
def test_refusals_of_an_item_as_the_outcome(options, said):
    with pytest.raises(InputError, match=said):
        mined(table(x=["bag, tea", "bag, rice", "bag"]), label="x", **options)


def test_a_lone_column_that_was_not_named_in_baskets():
    with pytest.raises(InputError, match="name it in baskets"):
        mined(pa.table({"y": ["bag, tea", "bag"]}), target="tea")


def test_a_missing_basket_and_an_empty_one_take_the_same_places_in_any_row_order():
    cells, options = [None, [], ["a"], None, []] * 40, {"missing": "item", "alpha": 0.99}
    data = pa.table({"x": cells, "y": [row % 5 == 0 or row % 7 == 0 for row in range(200)]})
    forwards, backwards = (
        mined(rows, correction="holdout-fdr", **options).rules for rows in (data, data[::-1])
    )
    assert forwards == backwards and ["x is missing"] in forwards["antecedent"].to_pylist()
