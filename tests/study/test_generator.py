import json
from collections import Counter

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, reject, settings
from hypothesis import strategies as st
from pyarrow import csv, parquet

from carspark.basics.errors import InputError
from carspark.study import filling, generator
from carspark.study.generator import generate

#: The paper's D2kA20R5. Its rules cover more rows than there are, so they must overlap.
OVERLAPPING = {
    "rows": 2000,
    "attributes": 20,
    "rules": 5,
    "min_coverage": 400,
    "max_coverage": 600,
    "min_confidence": 0.6,
    "max_confidence": 0.8,
}


def recount(table, rule):
    """A rule's (count, coverage), from the table's text."""
    matches = np.ones(len(table), bool)
    for item in rule["antecedent"]:
        column, value = item.split("=")
        matches &= text(table, column) == value
    return (text(table, "class")[matches] == rule["consequent"]).sum(), matches.sum()


def text(table, column):
    return np.array(table[column].cast(pa.string()).to_pylist())


def assert_exact(made):
    for rule in made.rules.to_pylist():
        assert recount(made.table, rule) == (rule["count"], rule["antecedent_count"])
        assert rule["confidence"] == rule["count"] / rule["antecedent_count"]
    totals = Counter(text(made.table, "class")).values()
    assert max(totals) - min(totals) <= 1


def test_defaults_are_the_papers():
    made = generate()
    assert made.table.shape == (2000, 41)
    (rule,) = made.rules.to_pylist()
    assert (rule["count"], rule["antecedent_count"]) == (280, 400)
    assert {len(set(text(made.table, f"a{at}"))) for at in range(1, 41)} == set(range(2, 9))
    assert_exact(made)


@pytest.mark.parametrize("seed", range(10))
def test_overlapping_rules_are_exact_and_in_range(seed):
    made = generate(**OVERLAPPING, seed=seed)
    assert_exact(made)
    for rule in made.rules.to_pylist():
        assert 400 <= rule["antecedent_count"] <= 600
        assert 0.6 <= rule["confidence"] <= 0.8
        assert 2 <= len(rule["antecedent"]) <= 16


@settings(max_examples=100, deadline=None, derandomize=True)
@given(
    rows=st.integers(20, 200),
    attributes=st.integers(3, 8),
    classes=st.integers(2, 5),
    max_values=st.sampled_from([2, 3, 127, 128, 300]),
    rules=st.integers(0, 5),
    min_length=st.integers(1, 3),
    max_coverage=st.integers(1, 40),
    min_confidence=st.floats(0, 1),
    halves=st.booleans(),
    seed=st.integers(0, 99),
)
def test_any_setting_is_exact_or_refused(**options):
    try:
        made = generate(**options)
    except InputError:
        reject()
    assert (len(made.table), len(made.rules)) == (options["rows"], options["rules"])
    assert set(made.rules["antecedent_count"].to_pylist()) <= {options["max_coverage"]}
    assert_exact(made)


def test_the_fill_adds_no_match_of_a_short_rule():
    made = generate(attributes=2, max_values=2, min_coverage=10)
    assert recount(made.table, made.rules.to_pylist()[0]) == (7, 10)


def test_each_half_holds_half_of_each_rule_and_class():
    made = generate(halves=True, rules=2, min_confidence=0.6)
    assert made.table["evaluation"].to_pylist() == [False] * 1000 + [True] * 1000
    for half in (made.table[:1000], made.table[1000:]):
        assert [recount(half, rule) for rule in made.rules.to_pylist()] == [(120, 200)] * 2
        assert Counter(text(half, "class")) == {"c1": 500, "c2": 500}


def test_rows_come_in_random_order_across_chunks(monkeypatch):
    monkeypatch.setattr(filling, "CHUNK_ROWS", 300)
    made = generate()
    assert_exact(made)
    for start in range(0, 2000, 500):
        assert 65 < recount(made.table[start : start + 500], made.rules.to_pylist()[0])[1] < 135


def test_the_seed_decides_the_table():
    assert generate(seed=1) == generate(seed=1) != generate(seed=2)


@pytest.mark.parametrize(
    ("name", "read"), [("t.csv", csv.read_csv), ("t.parquet", parquet.read_table)]
)
def test_a_streamed_table_equals_the_one_in_memory(tmp_path, monkeypatch, name, read):
    monkeypatch.setattr(filling, "CHUNK_ROWS", 300)
    folder = tmp_path / "new"
    streamed = generate(folder / name, **OVERLAPPING, halves=True)
    made = generate(**OVERLAPPING, halves=True)
    assert streamed.table is None
    assert streamed.rules == made.rules
    assert read(folder / name).to_pydict() == made.table.to_pydict()
    assert json.loads((folder / "t.rules.json").read_text()) == made.rules.to_pylist()
    assert {path.name for path in folder.iterdir()} == {name, "t.rules.json"}


@pytest.mark.parametrize("existing", ["t.csv", "t.rules.json"])
def test_files_are_replaced_only_when_asked(tmp_path, existing):
    (tmp_path / existing).write_text("mine")
    with pytest.raises(InputError, match="overwrite"):
        generate(tmp_path / "t.csv")
    assert (tmp_path / existing).read_text() == "mine"
    generate(tmp_path / "t.csv", overwrite=True)
    assert (tmp_path / existing).read_text() != "mine"


def test_an_interrupted_run_leaves_nothing(tmp_path, monkeypatch):
    def interrupted(plan, random):
        yield next(filling.chunks(plan, random))
        raise KeyboardInterrupt

    monkeypatch.setattr(generator, "chunks", interrupted)
    with pytest.raises(KeyboardInterrupt):
        generate(tmp_path / "t.parquet")
    assert not list(tmp_path.iterdir())


def test_a_path_below_a_file_is_refused(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="Cannot write"):
        generate(tmp_path / "file" / "t.csv")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rows": 1}, "rows must be from 2"),
        ({"classes": 1}, "classes must be from 2"),
        ({"min_values": 9}, "min_values must be at most max_values"),
        ({"attributes": 4, "min_length": 5}, "min_length must be from 1 to 4"),
        ({"attributes": 4, "max_length": 5}, "max_length must be from 1 to 4"),
        ({"min_coverage": 2001}, "min_coverage must be from 1 to 1,999"),
        ({"min_confidence": 60}, "min_confidence must be from 0 to 1"),
        ({"min_confidence": float("nan")}, "min_confidence must be from 0 to 1"),
        ({"min_coverage": 1500, "min_confidence": 0.9}, "needs 1,350 rows of one class"),
        ({"min_coverage": 1500, "min_confidence": 0.1}, "needs 1,350 rows of one class"),
        ({"attributes": 1, "max_values": 2, "rules": 2}, "no way to plant 2 rules"),
        ({"seed": -1}, "seed must be 0 or more"),
        ({"row": 5}, "Did you mean 'rows'"),
        ({"output": "t.xlsx"}, "ends in .csv or .parquet"),
        ({"output": "s3://bucket/t.csv"}, "a local path"),
    ],
)
def test_impossible_settings_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        generate(**options)
