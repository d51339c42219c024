"""Missing values, and the options that choose columns and classes."""

import datetime as dt

import pyarrow as pa
import pytest
from item_tools import column, items, items_of, mined, table

SPELLINGS = ["?", "NA", "N/A", "NULL", "NaN", "n/a"]


def test_only_null_and_empty_are_missing_in_text():
    assert items_of([*SPELLINGS, "none", "", None]) == {f"x={w}": 1 for w in [*SPELLINGS, "none"]}


def test_the_usual_spellings_are_missing_among_numbers():
    result = mined(table(x=["1", "1", "2", *SPELLINGS, "", None]), missing="item")
    assert items(result) == {"x=1": 2, "x=2": 1, "x is missing": 8}
    assert (column(result)["missing"], result.warnings) == (8, [])


@pytest.mark.parametrize(
    ("cells", "marker"),
    [
        (["1", "1", "2", "unknown"], "unknown"),
        (["1", "1", "2", "-999.0"], "-999"),
        ([1, 1, 2, -999], "-999"),
        ([1, 1, 2, -999], -999),
        (pa.array([1, 1, 2, -9.9], pa.float32()), "-9.9"),
    ],
)
def test_na_values(cells, marker):
    assert items_of(cells, na_values=[marker]) == {"x=1": 2, "x=2": 1}
    assert items_of(cells, na_values=[marker], missing="item")["x is missing"] == 1


def test_na_values_reach_dates_arrays_and_the_label():
    days = [dt.date(2024, 1, 1), dt.date(9999, 12, 31)] * 2
    data = pa.table({"x": days, "z": [["-", "u"], ["-"], [], []], "y": ["a", "b", "b", "-"]})
    result = mined(data, na_values=["-", "9999-12-31"])
    assert (items(result), result.n_rows) == ({"x=2024-01-01": 2, "z=u": 1}, 3)


@pytest.mark.parametrize("gap", [None, "NA", "-999.00"])
def test_missing_cells_are_in_no_bin_and_move_no_cut(gap):
    cells = [*map(str, range(20)), *[gap] * 30]
    assert items_of(cells, bins=2, na_values=["-999"]) == {"x<=9": 10, "x>9": 10}


@pytest.mark.parametrize("correction", ["none", "holdout-fwer"])
def test_is_missing_is_an_item_though_mdl_finds_no_cut(correction):
    data = pa.table({"x": [*range(40), *[None] * 40], "y": ["a"] * 40 + ["b"] * 40})
    result = mined(data, missing="item", discretize="mdl", correction=correction)
    assert list(items(result)) == ["x is missing"]


def test_columns_with_no_item_say_why_and_are_named_in_the_summary():
    data = table(x=list("uuuvvv"), empty=[None] * 6, same=[7] * 6, rare=list("pqrstu"))
    result = mined(data, min_support=2, missing="item")
    assert items(result) == {"x=u": 3, "x=v": 3}
    assert column(result, "empty")["note"] == "empty"
    assert "constant" in column(result, "same")["note"]
    assert "min_support" in column(result, "rare")["note"]
    assert "gave no item: empty, same, rare." in repr(result)


def test_every_column_is_listed_in_the_tables_order():
    data = table(a=list("uuv"), b=[1, 2, 2], c=list("ppq"))
    result = mined(data, columns=["C", "b"], exclude=["c"])
    read = [(entry["name"], entry["read_as"], entry["items"]) for entry in result.columns]
    assert read == [
        ("y", "label", 0),
        ("a", "left out", 0),
        ("b", "number", 2),
        ("c", "left out", 0),
    ]


@pytest.mark.parametrize("kind", [pa.int64(), pa.float64(), pa.string()])
def test_categorical_numbers_are_not_binned(kind):
    cells = pa.array([*range(12)] * 2).cast(kind)
    assert items_of(cells, categorical=["x"]) == {f"x={n}": 2 for n in range(12)}


def test_na_values_reach_categorical_numbers():
    assert items_of([1.0, 1.0, -9.0], categorical=["x"], na_values=["-9"]) == {"x=1": 2}


def test_categorical_keeps_long_numbers_apart():
    assert len(items_of([2**62, 2**62 + 1] * 2, categorical=["x"])) == 2


@pytest.mark.parametrize(
    ("labels", "target", "name"),
    [
        (["a", "b", "c"], "B", "b"),
        ([0, 1, 2], 1, "1"),
        ([0.0, 1.0, 2.5], 1, "1"),
        ([0, 1, 2], 1.0, "1"),
        (["0.0", "1.0", "2.0"], 1, "1.0"),
        (["0.0", "1.0", "2.0"], "1.0", "1.0"),
        ([0.0, 1.0, 2.0], "1.0", "1"),
        ([False, True, False], True, "true"),
    ],
)
def test_target_is_tested_against_the_rest(labels, target, name):
    result = mined(pa.table({"x": list("uvw") * 4, "y": labels * 4}), target=target)
    assert result.class_totals == {name: 4, f"not {name}": 8}
    assert result.n_tests == 3
    assert result.rules.select(["antecedent", "consequent"]).to_pylist()[0] == {
        "antecedent": ["x=v"],
        "consequent": name,
    }


def test_rows_with_no_label_count_nowhere():
    data = pa.table({"x": ["1", "1", "2", "word", "1"], "y": ["a", "b", "b", None, ""]})
    result = mined(data)
    assert (items(result), column(result)["read_as"]) == ({"x=1": 2, "x=2": 1}, "number")
    assert result.warnings == ["2 rows have no label in 'y'. Such rows are left out."]
