"""Bad input, and the limits."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from item_tools import column, items, mined, table

from carspark import InputError
from carspark.basics import limits
from carspark.prepared import classes
from carspark.prepared.profiling import tally
from carspark.prepared.profiling.sketch import CELLS
from carspark.tables import stored as local

GOOD = table(colour=list("uuvv"), tags=[["a"]] * 4, home=[{"a": 1, "b": 2}] * 4)


def labelled(labels):
    return pa.table({"x": pa.array(np.arange(len(labels)) % 2), "y": labels})


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (GOOD, {"label": "color"}, r"no column 'color' \(label\). Did you mean 'colour'"),
        (GOOD, {"columns": ["color"]}, r"\(columns\). Did you mean 'colour'"),
        (GOOD, {"exclude": ["zzz"]}, r"\(exclude\). Choose from 'y', 'colour'"),
        (GOOD, {"categorical": ["zzz"]}, r"\(categorical\)"),
        (GOOD, {"label": "tags"}, "single values"),
        (GOOD, {"label": "home"}, "a struct"),
        (GOOD, {"columns": ["y"]}, "No column but the label"),
        (GOOD, {"target": "c"}, "no class 'c'.*'a', 'b'"),
        (GOOD, {"correction": "holdout-fwer", "holdout_column": "colour"}, "true or false.*'u'"),
        (GOOD, {"correction": "holdout-fwer", "holdout_column": "y"}, "both 'y'"),
        (GOOD.slice(0, 0), {}, "no rows"),
        (GOOD, {"where": "colour = 'w'"}, "no rows"),
        (labelled([None, ""]), {}, "empty in all 2 rows"),
        (labelled(["a", "a", None]), {}, "one class only, 'a'"),
        (labelled([n % 15 / 4 for n in range(200)]), {}, "15 distinct values.*continuous"),
        (labelled([n % 30 for n in range(200)]), {}, "continuous"),
        (labelled([f"C{n}" for n in range(200)]), {}, "like an id"),
        (GOOD, {"alpha": 5}, "alpha"),
        (GOOD, {"min_support": 0}, "min_support"),
        (GOOD, {"min_support": 1.5}, "min_support"),
        (GOOD, {"min_confidence": 80}, "min_confidence"),
        (GOOD, {"bins": 1}, "bins"),
        (GOOD, {"correction": "bonferoni"}, "'bonferroni'"),
        (GOOD, {"min_suport": 5}, "'min_support'"),
        (GOOD, {"correction": "permutation-fwer", "permutations": 18}, "too few.*19 or more"),
        ([1, 2], {}, "not list"),
        (table(x=[2**62, 2**62 + 1] * 2), {"discretize": "none"}, "too long.*categorical"),
        (table(x=np.arange(CELLS + 1)), {"discretize": "none"}, "'x' has over 65,536 values"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_names_its_cause(data, options, words):
    with pytest.raises(InputError, match=words):
        mined(data, **options)


def test_a_missing_file_suggests_the_nearest(tmp_path):
    (tmp_path / "customers.csv").write_text("x,y\nu,a\nv,b\n")
    with pytest.raises(InputError, match=r"Did you mean .*customers\.csv"):
        mined(tmp_path / "costumers.csv")


@pytest.mark.parametrize("spelling", ["y", " Y"])
def test_the_most_classes(spelling):
    most = [*range(limits.MAX_CLASSES)] * 2
    assert len(mined(labelled(most), categorical=[spelling]).class_totals) == limits.MAX_CLASSES
    with pytest.raises(InputError, match="over 1,000 distinct values"):
        mined(labelled([*most, -1]), categorical=[spelling])


@pytest.mark.long
def test_the_most_columns():
    data = table(**{f"x{n}": pa.array(list("uuv")) for n in range(limits.MAX_COLUMNS + 1)})
    with pytest.raises(InputError, match="10,001 columns, and the limit is 10,000"):
        mined(data)
    assert len(items(mined(data, exclude=["x0"], min_support=2))) == limits.MAX_COLUMNS


def test_the_most_items():
    data = table(z=list("uv") * 100_000, x=[f"C{n}" for n in range(limits.MAX_ITEMS)])
    with pytest.raises(InputError, match=r"200,002 items.*min_support.*'x'"):
        mined(data)
    assert list(items(mined(data, min_support=2))) in (["z=u", "z=v"], ["z=v", "z=u"])


@pytest.mark.parametrize("wrap", [str, lambda text: [text]], ids=["text", "array"])
def test_the_largest_cell(wrap):
    largest = "w" * limits.MAX_CELL_BYTES
    assert len(items(mined(table(x=[*map(wrap, ["u", "u", largest])])))) == 2
    with pytest.raises(InputError, match="'x' has a cell of 1,048,577 bytes"):
        mined(table(x=[*map(wrap, ["u", "u", largest + "w"])]))


def test_the_most_rows(monkeypatch):
    monkeypatch.setattr(classes, "MAX_ROWS", 3)
    assert mined(GOOD.slice(0, 3)).n_rows == 3
    with pytest.raises(InputError, match="4 rows, and the limit is 3"):
        mined(GOOD)


def test_frequent_values_are_counted_exactly_among_too_many_to_keep(monkeypatch):
    monkeypatch.setattr(tally, "KEPT_VALUES", 50)
    monkeypatch.setattr(local, "BATCH_ROWS", 200)
    cells = [f"C{n}" for n in range(3000)] + ["often"] * 100 + ["nearly"] * 99
    data = table(x=np.random.default_rng(0).permutation(cells), z=[*map(str, range(3199))])
    result = mined(data, min_support=100, bins=2)
    assert {k: n for k, n in items(result).items() if k[0] == "x"} == {"x=often": 100}
    assert column(result, "z")["cuts"] == [1600]
    with pytest.raises(InputError, match=r"'x' has too many distinct values.*min_support"):
        mined(data, min_support=2)


def test_the_manual_states_every_limit():
    manual = (Path(__file__).parents[2] / "docs/reference/columns.md").read_text(encoding="utf-8")
    for name, limit in vars(limits).items():
        assert not name.startswith("MAX_") or f"| {limit:,} |" in manual
