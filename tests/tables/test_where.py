import datetime
from decimal import Decimal

import pyarrow as pa
import pytest
from table_makers import cells, opened, saved

from carspark.basics.errors import InputError
from carspark.tables.files import listing
from carspark.tables.frames.spark import spark_frame
from carspark.tables.source import SparkSource

DAYS = [
    datetime.datetime(2023, 12, 31, 23),
    datetime.datetime(2024, 1, 1),
    datetime.datetime(2024, 2, 29, 12),
    None,
]
TYPED = pa.table(
    {
        "id": [0, 1, 2, 3],
        "n": pa.array([-7, 9, 10, None], pa.int32()),
        "x": [0.5, float("nan"), 10.0, None],
        "price": [Decimal("0.30"), Decimal("19.99"), Decimal("5.00"), None],
        "town": pa.array(["Zürich", "oslo", "it's", None]).dictionary_encode(),
        "ok": [True, False, True, None],
        "day": [time and time.date() for time in DAYS],
        "seen": DAYS,
        "home": [{"zip code": "007"}, None, {"zip code": "1"}, {"zip code": None}],
    }
)
ON_TYPED = {
    "n >= 9": [1, 2],
    "N <> 9 and ID < 9": [0, 2],
    "NOT (n = 9)": [0, 2],
    "n < 9.5 OR id == 3": [0, 1, 3],
    "n = '9'": [1],
    "n IN (9, NULL)": [1],
    "n NOT IN (9, NULL)": [],
    "n NOT IN (9, 10)": [0],
    "n NOT BETWEEN -7 AND 9": [2],
    "n <=> NULL": [3],
    "n % 3 = -1 OR n / 4 = 2.5": [0, 2],
    "abs(n) * 2 - 1 = 13": [0],
    "coalesce(n, 0) + id = 3": [3],
    "x > 1": [1, 2],
    "x = x": [0, 1, 2],
    "x < 1e1": [0],
    "price IN (0.3, 19.99)": [0, 1],
    "town = 'it\\'s' OR town = \"oslo\"": [1, 2],
    "town IS NOT NULL": [0, 1, 2],
    "town NOT LIKE '_s%'": [0, 2],
    "town ILIKE 'z%'": [0],
    "town RLIKE '^[a-z]+$'": [1],
    "upper(town) = 'OSLO' OR length(lower(town)) = 6": [0, 1],
    "ok": [0, 2],
    "ok IS NOT TRUE": [1, 3],
    "ok = false": [1],
    "day >= '2024-01-01'": [1, 2],
    "day = DATE '2024-02-29'": [2],
    "year(day) = 2024 AND month(seen) = 2 AND day(day) = 29": [2],
    "seen > '2023-12-31 23:00:00'": [1, 2],
    "seen > day": [0, 2],
    "CAST(seen AS DATE) = '2023-12-31'": [0],
    "home.`zip code` = '007'": [0],
    "1 = 1": [0, 1, 2, 3],
    "NULL": [],
}
TEXT = "id;n;day;ok\n0;9;2023-12-31;TRUE\n1;10,5;2024-01-01 08:00;no\n2;NA;;\n3;100;2024-03-01;1\n"
ON_TEXT = {
    "n > 10": [1, 3],
    "n = 9.0": [0],
    "NOT n BETWEEN 9 AND 11": [3],
    "n IN (9, 100) AND id + 1 > 1": [3],
    "n = 'NA'": [2],
    "coalesce(n, 0) < 1": [2],
    "day >= DATE '2024-01-01'": [1, 3],
    "year(day) = 2023": [0],
    "CAST(day AS DATE) = '2024-01-01'": [1],
    "day IS NULL": [2],
    "ok": [0, 3],
    "ok = false": [1],
}


def kept(source):
    return [int(row[0]) for row in cells(source, ["id"])]


@pytest.mark.parametrize("where", ON_TYPED)
def test_typed_columns(where):
    source = opened(TYPED, where=where)
    assert kept(source) == source.whole().read_all()["id"].to_pylist() == ON_TYPED[where]


@pytest.mark.parametrize("where", ON_TEXT)
def test_text_files(tmp_path, where):
    assert kept(opened(saved(tmp_path, TEXT), where=where)) == ON_TEXT[where]


@pytest.mark.spark
def test_spark_gives_the_same_answers_on_typed_columns(spark):
    answers = spark_frame(TYPED, spark).selectExpr(*ON_TYPED).collect()
    for index, (where, rows) in enumerate(ON_TYPED.items()):
        assert [row for row in range(4) if answers[row][index]] == rows, where


@pytest.mark.slow
@pytest.mark.spark
def test_spark_gives_the_same_answers_on_text_files(spark, tmp_path, monkeypatch):
    monkeypatch.setattr(listing, "LARGE_BYTES", 0)
    for where, rows in ON_TEXT.items():
        source = opened(saved(tmp_path, TEXT), spark, where=where)
        assert isinstance(source, SparkSource)
        assert kept(source) == rows, where


def test_a_time_is_compared_in_its_own_zone():
    seen = pa.array([datetime.datetime(2023, 12, 31, 23)], pa.timestamp("ns", "Asia/Tokyo"))
    assert kept(opened(pa.table({"id": [0], "seen": seen}), where="seen = '2024-01-01 08:00'")) == [
        0
    ]


@pytest.mark.parametrize(
    ("where", "words"),
    [
        ("twon = 'x'", "Did you mean 'town'"),
        ("town = oslo", "single quotes"),
        ("n >", "must be a Spark SQL condition"),
        ("n > 1; n < 2", "condition|cannot evaluate"),
        ("home.zip code = 1", "backticks"),
        ("soundex(town) = 'x'", "cannot evaluate 'SOUNDEX"),
        ("n IN (SELECT 1)", "cannot evaluate"),
        ("n", "bool is needed"),
        ("day > 3", "cannot compare"),
        ("n = 'nine'", "'nine' is not a number"),
        ("day > '31/12/2023'", "is not a date"),
        ("town = 12345678901234567", "Put it in quotes"),
        (" ", "must be a condition"),
    ],
)
def test_refusals(where, words):
    with pytest.raises(InputError, match=words):
        opened(TYPED, where=where)


def test_a_cell_that_is_almost_a_number_is_not_passed_over(tmp_path):
    with pytest.raises(InputError, match="n holds '12 kg', which is not a number"):
        kept(opened(saved(tmp_path, "id,n\n0,5\n1,12 kg\n"), where="n > 1"))


ODD = pa.table(
    {
        "id": [0, 1, 2],
        "a${x}": ["${x}", "C:\\it's", ""],
        "home": [{"b${y}": n} for n in range(3)],
        # The clocks of Los Angeles went back between the first two.
        "at": pa.array([1730622600, 1730626200, 1704067200], pa.timestamp("s", "UTC")),
    }
)
ON_ODD = {
    "`a${x}` = '${x}' OR home.`b${y}` = 2": [0, 2],
    r"`a${x}` = 'C:\\it\'s'": [1],
    r"""`a${x}` RLIKE '^\\w:' AND `a${x}` <> "" """: [1],
    "at >= '2024-11-03 09:00' OR at = DATE '2024-01-01'": [1, 2],
    "at BETWEEN TIMESTAMP '2024-11-03 08:00:00' AND '2024-11-03 09:00'": [0],
    "year(at) = 2024 AND coalesce(at, at) <> TIMESTAMP '2024-11-03 08:30:00'": [1, 2],
}


@pytest.mark.parametrize("escaped", ["false", "true"])
@pytest.mark.spark
def test_no_setting_of_the_session_changes_the_rows(spark, escaped):
    frame = spark_frame(ODD, spark)
    settings = {"spark.sql.parser.escapedStringLiterals": escaped, "x": "other"}
    for key, value in settings.items():
        spark.conf.set(key, value)
    try:
        for where, rows in ON_ODD.items():
            source = opened(frame, where=where)
            assert source.frame.columns == ODD.column_names
            assert kept(source) == kept(opened(ODD, where=where)) == rows, where
        assert cells(opened(frame), ["a${x}", "home.b${y}"])[0] == ["${x}", 0]
    finally:
        for key in settings:
            spark.conf.unset(key)
