import logging
import unicodedata

import pyarrow as pa
import pytest
from item_tools import column, items, mined, table

import carspark

NUMBERS = [str(n * n % 37) for n in range(200)]
DAYS = [f"2024-01-{n % 27 + 1:02}" for n in range(200)]


def warnings(data, **options):
    return mined(data, min_support=5, **options).warnings


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        (
            [*NUMBERS, "ten"],
            "looks like numbers, but is read as text for 1 stray cell, such as 'ten'",
        ),
        ([*NUMBERS, "zz", "#DIV/0!"], "2 stray cells, such as '#DIV/0!'"),
        ([*NUMBERS, *["unknown"] * 100], "100 stray cells, such as 'unknown'"),
        ([*NUMBERS, "07"], "1 stray cell in another form, such as '07'"),
        ([*DAYS, "2024-02-30"], "looks like dates, but is read as text for 1 stray cell"),
        ([*DAYS, "2024-01-01 10:00"], "another form, such as '2024-01-01 10:00'"),
        ([f"1/{day[-2:]}/24" for day in DAYS], "looks like dates, such as '1/01/24'"),
        ([f"{n} kg" for n in NUMBERS], "looks like numbers, such as '0 kg'"),
        ([f"{n},5 m" for n in NUMBERS], "looks like numbers, such as '0,5 m'"),
        ([f"C{n}" for n in range(200)], "looks like an id"),
        (list(range(5000, 5200)), "looks like an id"),
        ([2**62, 2**62 + 1] * 9, "too long to tell apart"),
        (["Oslo", "oslo", "Rome"] * 9, "both 'Oslo' and 'oslo', which differ only in case"),
        (["a b", "a\xa0b ", "c"] * 9, "differ only in case or spacing"),
        (["é", unicodedata.normalize("NFD", "é"), "c"] * 9, r"'e\u0301' and '\xe9'"),
        (["Inc", "Inc.", "c"] * 9, "differ only in a final point"),
        ([["tea"], ["Tea"], []] * 9, "both 'Tea' and 'tea'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_doubtful_column_gets_one_warning_and_a_note(cells, words):
    result = mined(table(x=cells), min_support=5)
    (warning,) = result.warnings
    assert warning.startswith(f"Column 'x' {column(result)['note']}. ")
    assert words in warning


@pytest.mark.parametrize(
    "cells",
    [
        NUMBERS,
        DAYS,
        ["0", "1", "2", "3+"] * 9,
        ["36 months", "60 months"] * 9,
        [f"{n % 40 * 2000:05}" for n in range(200)],
        [n**3 for n in range(200)],
        [n / 7 for n in range(200)],
    ],
    ids=["numbers", "dates", "levels", "terms", "postcodes", "amounts", "fractions"],
)
def test_an_ordinary_column_gets_none(cells):
    assert warnings(table(x=cells)) == []


@pytest.mark.parametrize("options", [{"na_values": ["ten"]}, {"categorical": ["x"]}])
def test_the_advice_on_stray_words_works(options):
    assert warnings(table(x=[*NUMBERS, "ten"]), **options) == []


def test_names_tell_ids_and_codes_from_amounts():
    data = table(userId=[n**3 for n in range(200)], store_id=NUMBERS, paid=NUMBERS)
    first, second = warnings(data)
    assert first.startswith("Column 'userId' looks like an id")
    assert second.startswith("Column 'store_id' is named like a code")
    assert warnings(data, exclude=["userId"], categorical=["store_id"]) == []


@pytest.mark.parametrize(
    "leak",
    [["left", "stayed", "paused"], [5.5, None, None], [["refund", "tea"], ["tea"], []]],
    ids=["text", "missing", "array"],
)
def test_a_column_that_gives_the_label_away(leak):
    data = pa.table({"x": leak * 40, "z": list("uv") * 60, "y": ["yes", "no", "no"] * 40})
    (warning,) = warnings(data)
    assert warning.startswith("Column 'x' gives the label away")


def test_an_id_gives_nothing_away():
    (warning,) = mined(table(x=[f"C{n}" for n in range(200)])).warnings
    assert "looks like an id" in warning


def test_a_strong_column_gives_nothing_away():
    data = pa.table({"x": ["u"] * 97 + ["v"] * 103, "y": ["yes"] * 100 + ["no"] * 100})
    assert warnings(data) == []


@pytest.mark.parametrize(
    ("odd", "words"),
    [
        (["Yes"], "both 'Yes' and 'yes', which differ only in case or spacing"),
        (["no."] * 5, "differ only in a final point"),
        (["NA"] * 5, "is 'NA' in 5 rows, which counts as a class"),
        (["y"] * 2, "is 'y' in 2 rows"),
        (["Total"], "is 'Total' in 1 row"),
    ],
)
def test_doubtful_classes(odd, words):
    labels = ["yes", "no", "no"] * 10 + odd
    data = pa.table({"x": (list("uv") * 20)[: len(labels)], "y": labels})
    (warning,) = warnings(data)
    assert words in warning
    assert list(mined(data, na_values=odd[:1]).class_totals) == ["no", "yes"]


def test_mdl_warns_unless_a_holdout_protects_it_or_nothing_is_numeric():
    assert "looking at the labels" in warnings(table(x=NUMBERS), discretize="mdl")[0]
    assert warnings(table(x=NUMBERS), discretize="mdl", correction="holdout-fdr") == []
    assert warnings(table(x=list("uv") * 9), discretize="mdl") == []


def test_warnings_are_logged(caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("carspark"), "propagate", True)
    found = warnings(table(x=[*NUMBERS, "ten"]))
    assert [r.getMessage() for r in caplog.records if r.levelno == logging.WARNING] == found != []


@pytest.mark.parametrize("name", ["german", "adult", "hypo", "mushroom", "nursery"])
def test_the_public_tables_raise_no_false_alarm(shared, name):
    path = shared / "data" / f"{name}.csv"
    assert carspark.mine(path, label="class", correction="none", max_length=1).warnings == []


def test_na_among_numeric_labels_is_no_label():
    clean = pa.table({"x": list(range(60)), "y": ["0"] * 30 + ["1"] * 30})
    data = pa.concat_tables([clean, pa.table({"x": [99] * 20, "y": ["NA", "?"] * 10})])
    result = mined(data)
    assert result.rules == mined(clean).rules
    assert result.warnings[0] == "20 rows have no label in 'y'. Such rows are left out."
    assert result.validate(data) == result.validate(clean)
    assert list(mined(data, categorical=["y"]).class_totals) == ["0", "1", "?", "NA"]


def test_permutation_fdr_warns_of_few_permutations():
    data, fdr = table(x=NUMBERS), {"correction": "permutation-fdr"}
    assert "Use 100 or more" in warnings(data, permutations=99, **fdr)[0]
    assert warnings(data, permutations=100, **fdr) == []


def test_versions_that_would_merge_are_read_as_text():
    cells = [f"3.{minor}" for minor in range(1, 13)] + ["3.10", "NA"]
    result = mined(table(x=cells))
    assert (items(result)["x=3.1"], items(result)["x=3.10"]) == (1, 2)
    assert "has both '3.1' and '3.10', so it is read as text" in result.warnings[0]
    assert items(mined(table(x=cells), cuts={"x": 3.5})) == {"x<=3.5": 9, "x>3.5": 4}


def test_amounts_that_merge_are_named():
    result = mined(table(x=["2.5", "2.50", "0.99"]))
    assert items(result) == {"x=2.5": 2, "x=0.99": 1}
    assert "has both '2.5' and '2.50', which are read as one number" in result.warnings[0]


@pytest.mark.parametrize(
    "cells", [["1", "1.0", "1.5"], ["1.10", "1.20", "NA"], ["1.1", "+1.1", "2"]]
)
def test_numbers_that_lose_nothing_by_merging_are_not(cells):
    result = mined(table(x=cells))
    assert result.warnings == [] and result.columns[1]["read_as"] == "number"


@pytest.mark.parametrize("write", [str, lambda day: f"2024-01-{day:02}"])
def test_numbers_that_are_mostly_markers_are_named(write):
    data = table(x=[*map(write, range(1, 16)), *["n.a.", "."] * 50])
    (warning,) = warnings(data)
    assert "most cells are '.' or 'n.a.'" in warning and "na_values" in warning
    assert warnings(data, na_values={"x": ["n.a.", "."]}) == []


def test_a_few_numbers_among_words_are_not():
    assert warnings(table(x=[*map(str, range(20)), *list("abcde") * 20])) == []
