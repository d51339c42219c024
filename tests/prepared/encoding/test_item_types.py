import datetime as dt
import math
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from item_tools import column, items, items_of, mined, table

from carspark.conditions.cells import parse

DAYS = [dt.date(2024, 1, 1) + dt.timedelta(n) for n in range(40)]
HOURS = [dt.datetime(2024, 3, 9) + dt.timedelta(hours=n) for n in range(96)]  # US clocks change
BY_DAY = {"x<2024-03-11": 48, "x>=2024-03-11": 48}


def three(a, b, kind=None):
    return pa.array([a, a, a, b, b, None], kind)


@pytest.mark.parametrize(
    ("cells", "read_as", "first", "second"),
    [
        (three(True, False), "boolean", "true", "false"),
        (three(-128, 127, pa.int8()), "number", "-128", "127"),
        (three(0.1, 2, pa.float32()), "number", "0.1", "2"),
        (pa.array(np.array([0.5] * 3 + [2, 2, np.nan], np.float16)), "number", "0.5", "2"),
        (pa.array([0.0, -0.0, 0.0, 1e-7, 1e-7, math.nan]), "number", "0", "1e-07"),
        (three(math.inf, -math.inf), "number", "inf", "-inf"),
        (three(Decimal("0.10"), Decimal("19.99")), "number", "0.1", "19.99"),
        (three("é", "NA", pa.large_string()), "text", "é", "NA"),
        (three("u", "v").dictionary_encode(), "text", "u", "v"),
        (three(3, 4).dictionary_encode(), "number", "3", "4"),
        (three("3.50", " +4"), "number", "3.5", "4"),
        (three("007", "7"), "text", "007", "7"),
        (three("1" * 17, "1" * 16 + "2"), "text", "1" * 17, "1" * 16 + "2"),
        (three(DAYS[0], dt.date(1900, 2, 28)), "date", "2024-01-01", "1900-02-28"),
        (three(DAYS[0], dt.date(9999, 12, 31), pa.date64()), "date", "2024-01-01", "9999-12-31"),
        (three("2024-02-29", "1969-12-31"), "date", "2024-02-29", "1969-12-31"),
        (three(HOURS[0], HOURS[1]), "timestamp", "2024-03-09", "2024-03-09 01:00:00"),
    ],
    ids=lambda value: str(getattr(value, "type", value)),
)
def test_each_of_a_few_values_is_an_item(cells, read_as, first, second):
    result = mined(table(x=cells), missing="item")
    assert items(result) == {f"x={first}": 3, f"x={second}": 2, "x is missing": 1}
    assert (column(result)["read_as"], column(result)["missing"]) == (read_as, 1)


@pytest.mark.parametrize("cells", [DAYS, [*map(str, DAYS)]], ids=["dates", "text"])
def test_dates_are_binned_and_shown_as_dates(cells):
    result = mined(table(x=cells), bins=2)
    assert items(result) == {"x<=2024-01-20": 20, "x>2024-01-20": 20}
    assert column(result)["cuts"] == ["2024-01-20"]


@pytest.mark.parametrize("zone", [None, "UTC", "America/Los_Angeles", "Asia/Kolkata", "+13:00"])
@pytest.mark.parametrize("unit", ["s", "ns"])
def test_timestamps_are_cut_in_utc_whatever_their_zone(unit, zone):
    cells = pa.array(HOURS, pa.timestamp(unit)).cast(pa.timestamp(unit, zone))
    assert items_of(cells, bins=2) == BY_DAY


@pytest.mark.parametrize(
    ("form", "offset"),
    [("%Y-%m-%d %H:%M", 0), ("%Y-%m-%dT%H:%M:%S.250Z", 0), ("%Y-%m-%dT%H:%M:%S-08:00", -8)],
)
def test_timestamps_in_text(form, offset):
    cells = [(hour + dt.timedelta(hours=offset)).strftime(form) for hour in HOURS]
    assert items_of(cells, bins=2) == BY_DAY


def test_infinities_fall_in_the_outer_bins():
    cells = [-math.inf] * 5 + list(range(30)) + [math.inf] * 5
    assert (
        items_of(cells, bins=2) == items_of([*map(str, cells)], bins=2) == {"x<=14": 20, "x>14": 20}
    )


@pytest.mark.parametrize("sign", [-1, 1])
@pytest.mark.parametrize("scale", [1, 1e306])
def test_no_cut_is_infinite(sign, scale):
    found = items_of([sign * math.inf] * 80 + [sign * n * scale for n in range(100, 120)])
    assert sorted(found.values()) == [20, 80]
    assert "inf" not in " ".join(found)


def test_decimals_are_cut_as_they_are_written():
    cells = pa.array([Decimal(n) / 10 for n in range(1, 15)], pa.decimal128(38, 18))
    assert items_of(cells, bins=2) == {"x<=0.7": 7, "x>0.7": 7}


def test_structs_are_flattened():
    cells = [{"city": "Oslo", "at": {"floor": 1}}] * 3 + [{"city": "Rome", "at": None}] * 2 + [None]
    data = table(x=cells, z=list("uuuuvv"))
    assert items(mined(data, columns=["x"])) == {
        "x.city=Oslo": 3,
        "x.city=Rome": 2,
        "x.at.floor=1": 3,
    }
    assert items(mined(data, exclude=["x.at", "z"])) == {"x.city=Oslo": 3, "x.city=Rome": 2}


@pytest.mark.parametrize("kind", [pa.list_(pa.string()), pa.large_list(pa.large_string())])
def test_each_element_of_an_array_is_an_item_once(kind):
    cells = [["cut"], ["tea", "tea", "milk"], ["tea", None, ""], [], None, ["milk", "tea"]]
    found = items_of(pa.array(cells, kind).slice(1), missing="item")
    assert found == {"x=tea": 3, "x=milk": 2, "x is missing": 1}


def test_arrays_of_numbers_are_not_binned():
    assert len(items_of([[n, n + 1] for n in range(20)])) == 21


def test_a_type_with_no_items_is_left_out_with_a_warning():
    result = mined(table(x=[b"\xff"] * 4, z=list("uuvv")))
    assert column(result)["read_as"] == "left out"
    assert result.warnings[0] == "Column 'x' is left out: its type, binary, gives no items."


@pytest.mark.parametrize("name", ["a.b", "a b", "a`b", "a=b", "größe", "年齢", "select", " ", "Y"])
def test_awkward_names(name):
    data = table(**{name: list("uuuvv"), "other": list("pqpqp")})
    assert items(mined(data, columns=[name])) == {f"{name}=u": 3, f"{name}=v": 2}
    assert mined(data, label=name).class_totals == {"u": 3, "v": 2}


FRAMES = {
    "pandas": lambda data: data.to_pandas(),
    "pandas on Arrow": lambda data: data.to_pandas(types_mapper=pd.ArrowDtype),
    "Polars": lambda data: pytest.importorskip("polars").from_arrow(data),
}


@pytest.mark.parametrize("kind", FRAMES)
def test_frames_give_the_items_of_arrow(kind):
    data = table(
        word=pa.array(["u", "v", None] * 32).dictionary_encode(),
        count=[None, *range(95)],
        flag=[True, False, None] * 32,
        seen=pa.array(HOURS, pa.timestamp("us", "Asia/Tokyo")),
        day=(DAYS * 3)[:96],
        basket=[["tea"], ["tea", "milk"], None, []] * 24,
    )
    found, wanted = (mined(each).rules for each in (FRAMES[kind](data), data))
    assert found.select(["rule_id", "count"]) == wanted.select(["rule_id", "count"])


@pytest.mark.parametrize("odd", ["0", "07", "", "9" * 15, "9" * 16, "٣"])
def test_digits_are_parsed_alike_with_and_without_patterns(odd):
    plain = parse(pa.array(["x", "12", odd])[1:])
    by_pattern = parse(pa.array(["12", odd, "1.5"]))
    np.testing.assert_equal(plain, tuple(part[:2] for part in by_pattern))
