"""Cuts and spellings of a missing value that are given by column, and labels that are compared."""

from datetime import date, datetime, timezone

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from item_tools import column, items, items_of, mined, table

import carspark
from carspark import InputError

AGES = [10, 18, 19, 40, 65, 66, 90]
DAYS = [date(2024, 1, day) for day in (1, 9, 10, 11)]
TIMES = [datetime(2024, 1, 10, hour) for hour in (0, 5, 6, 7)]


@pytest.mark.parametrize("cells", [AGES, list(map(str, AGES)), np.float32(AGES)], ids=type)
@pytest.mark.parametrize("cuts", [[65, 18], np.array([18, 65, 18]), [-np.inf, "18", 65, np.inf]])
def test_cuts_make_the_bins(cells, cuts):
    assert items_of(cells, cuts={"X": cuts}) == {"x<=18": 2, "18<x<=65": 3, "x>65": 2}


@pytest.mark.parametrize(
    ("cells", "cut", "found"),
    [
        (DAYS, date(2024, 1, 10), {"x<=2024-01-10": 3, "x>2024-01-10": 1}),
        (list(map(str, DAYS)), "2024-01-09", {"x<=2024-01-09": 2, "x>2024-01-09": 2}),
        (TIMES, TIMES[2], {"x<2024-01-10 06:00:00": 2, "x>=2024-01-10 06:00:00": 2}),
        ([*TIMES, datetime(2024, 1, 9)], "2024-01-10", {"x<2024-01-10": 1, "x>=2024-01-10": 4}),
        (
            TIMES,
            datetime(2024, 1, 10, 5, tzinfo=timezone.utc),
            {"x<2024-01-10 05:00:00": 1, "x>=2024-01-10 05:00:00": 3},
        ),
        (np.float32([0.1, 0.1, 0.2]), 0.1, {"x<=0.1": 2, "x>0.1": 1}),
    ],
)
def test_cuts_of_dates_times_and_single_floats(cells, cut, found):
    assert items_of(cells, cuts={"x": cut}) == found


@pytest.mark.parametrize("options", [{"discretize": "mdl"}, {"correction": "holdout-fwer"}])
def test_given_cuts_are_not_fitted_again(options):
    result = mined(table(x=[*range(50)] * 2), cuts={"x": [7.5]}, **options)
    assert column(result)["cuts"] == [7.5] and result.warnings == []


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"cuts": {"z": [1]}}, r"no column 'z' \(cuts\)"),
        ({"cuts": {"y": [1]}}, "comparison as target"),
        ({"cuts": {"x": []}}, "from 1 to 999 points"),
        ({"cuts": {"x": [np.inf]}}, "finite point"),
        ({"cuts": {"x": [np.nan]}}, "must be numbers, not 'nan'"),
        ({"cuts": {"x": ["2024-01-01"]}}, "must be numbers"),
        ({"cuts": {"day": [3]}}, "must be dates"),
        ({"cuts": {"word": [3]}}, "cells such as 'none'.*na_values"),
        ({"cuts": {"x": [1]}, "categorical": "x"}, "listed in categorical"),
        ({"cuts": [1, 2]}, "must be a mapping from columns"),
        ({"na_values": {"z": "-"}}, r"no column 'z' \(na_values\)"),
    ],
)
def test_refusals(options, said):
    with pytest.raises(InputError, match=said):
        mined(table(x=[1, 2, 3, 4], day=DAYS, word=["1", "2", "3", "none"]), **options)


def test_na_values_by_column():
    data = table(x=[0, 0, 1, -9], z=[0, 0, 2, -9], y=["a", "b", "b", "a"])
    result = mined(data, na_values={"X": 0, "*": [-9]})
    assert items(result) == {"x=1": 1, "z=0": 2, "z=2": 1}
    assert [column(result, name)["na_values"] for name in "xz"] == [["-9", "0"], ["-9"]]
    data = table(x=["-", "-", "c", "c"], y=["a", "b", "b", "-"])
    assert items(mined(data, na_values={"y": "-"})) == {"x=-": 2, "x=c": 1}


AMOUNTS = [5, 20, 30, 30, 45, None]


@pytest.mark.parametrize("write", [lambda x: x, str, lambda x: x and x + 0.0])
@pytest.mark.parametrize(
    ("target", "name", "met"),
    [(">30", ">30", 1), (" >= 3e1", ">=30", 3), ("<20.5", "<20.5", 2), ("<=+5", "<=5", 1)],
)
def test_a_comparison_makes_two_classes(write, target, name, met):
    labels = [write(amount) if amount else None for amount in AMOUNTS]
    result = mined(table(x=list("aabbcc"), y=labels), target=target)
    assert result.class_totals == {name: met, f"not {name}": 5 - met}
    assert column(result, "y")["target"] == {"kind": "comparison", "name": name}


def test_a_comparison_equals_a_label_worked_out_beforehand():
    random = np.random.default_rng(0)
    x, amounts = random.choice(list("abc"), 3000), random.random(3000, np.float32).round(4)
    amounts[:9] = 0.1
    worked_out = np.where(amounts > np.float32(0.1), ">0.1", "not >0.1")
    result = mined(table(x=x, y=amounts), target=">0.1")
    assert result.rules == mined(table(x=x, y=worked_out)).rules


def test_missing_amounts_have_no_label():
    data = table(x=list("aabbcc"), y=["1", "9", "NA", "-999.0", "-", "9"])
    result = mined(data, target=">5", na_values=["-999", "-"])
    assert result.class_totals == {">5": 2, "not >5": 1}


def test_a_class_that_is_named_like_a_comparison_wins():
    result = mined(table(x=list("aabbc"), y=[">30", "<30", "45", "45", "NO"]), target=">30")
    assert result.class_totals == {">30": 1, "not >30": 4}
    assert "target" not in column(result, "y")


@pytest.mark.parametrize(
    ("labels", "target", "said"),
    [
        (["1", "9", "lots"], ">5", "compares numbers, but the label 'y' has 'lots'.*na_values"),
        (["<5", ">50"], ">5", "no class '>5'.*mean '>50'"),
        ([1, 2], ">5", "No value of the label 'y' meets target"),
        ([1, 2], "<5", "Every value"),
        (np.arange(40) * 10.5, None, "continuous.*target='>200'"),
        (np.arange(1500) + 0.5, None, "continuous.*target='>750'"),
    ],
)
def test_refusals_of_a_label(labels, target, said):
    with pytest.raises(InputError, match=said):
        mined(table(x=["a"] * len(labels), y=labels), target=target)


@pytest.mark.parametrize(
    "name", ["target", "min_support", "correction", "holdout_column", "exclude", "cuts", "flags"]
)
@pytest.mark.parametrize("cells", [range(5000), ["long " * 500] * 50], ids=["many", "long"])
def test_an_error_never_prints_a_whole_column(name, cells):
    with pytest.raises(InputError) as raised:
        carspark.mine(table(x=[1, 2, 3]), label="y", **{name: pd.Series(cells)})
    assert len(str(raised.value)) < 700


def test_nor_a_whole_cell():
    for labels in (["long " * 5000] * 2, ["long " * 5000, "b"]):
        with pytest.raises(InputError) as raised:
            mined(pa.table({"x": [1, 2], "y": labels}), target="c")
        assert len(str(raised.value)) < 300
