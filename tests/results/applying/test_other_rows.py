"""Rules on a table that is not the mined one: other types, spellings, columns and forms."""

import subprocess
import sys
from dataclasses import replace
from datetime import date, datetime, timezone

import pandas as pd
import pyarrow as pa
import pytest

import carspark
from carspark.conditions.condition import Condition
from carspark.conditions.reading import Reading
from carspark.conditions.sql import ColumnSql
from carspark.tables.frames.spark import spark_frame

MAY, JUNE = date(2023, 5, 6), date(2023, 6, 5)
MIDNIGHTS = [datetime(2023, 5, 6), datetime(2023, 6, 5)]
#: A mined column's two values, and the same two as another table holds them.
RESPELT = {
    "boolean as words": ([True, False], ["TRUE", "no"]),
    "boolean as numbers": ([True, False], [1.0, 0.0]),
    "words as boolean": (["Y", "N"], [True, False]),
    "words as other words": (["True", "False"], ["1", "false"]),
    "numbers as boolean": ([1, 0], [True, False]),
    "numbers as words": ([1, 0], ["Yes", "f"]),
    "code as fraction": (["12", "x"], ["12.0", "x"]),
    "date as timestamp": ([MAY, JUNE], [datetime(2023, 5, 6, 23), datetime(2023, 6, 5, 1)]),
    "date as instant": ([MAY, JUNE], [time.replace(tzinfo=timezone.utc) for time in MIDNIGHTS]),
    "date as text with a time": ([MAY, JUNE], ["2023-05-06 00:00:00", "2023-06-05T08:00"]),
    "timestamp as date": (MIDNIGHTS, [MAY, JUNE]),
    "timestamp as text": (MIDNIGHTS, ["2023-05-06", "2023-06-05"]),
    "array as text": ([["oil", "jam"], ["rye"]], ["['jam', 'oil']", "rye; salt"]),
}


def mined(columns, **options):
    """Rules from two kinds of row, of the classes a and b, that each column tells apart."""
    table = pa.table({name: list(two) * 20 for name, two in {"y": "ab", **columns}.items()})
    return carspark.mine(table, label="y", min_support=5, correction="holm", **options)


def classes_tagged(result, data, **options):
    """For each row, the classes of the rules that it matches, as one word."""
    tagged = result.apply(data, rules="significant", **options)
    rows = tagged.collect() if hasattr(tagged, "collect") else tagged.to_pylist()
    classes = {rule["rule_id"]: rule["consequent"] for rule in result.rules.to_pylist()}
    return ["".join(sorted({classes[id] for id in row["rule_ids"]})) for row in rows]


def test_a_value_is_known_in_another_type_or_spelling(place, caplog):
    # The closed form needs every column, so one that is misread loses the rule.
    result = mined({name: two for name, (two, _) in RESPELT.items()})
    assert min(map(len, result.rules["antecedent"].to_pylist())) >= len(RESPELT)
    other = pa.table({name: two for name, (_, two) in RESPELT.items()})
    assert classes_tagged(result, other, spark=place) == ["a", "b"]
    assert "no value" not in caplog.text


@pytest.mark.parametrize(("value", "twin", "other"), [("yes", "Yes", "no"), ("3", "3.0", "x")])
def test_spellings_that_were_mined_apart_stay_apart(value, twin, other):
    table = pa.table({"x": [value, other] * 20 + [twin], "y": [*"ab" * 20, "b"]})
    result = carspark.mine(table, label="y", min_support=5, correction="holm")
    assert classes_tagged(result, pa.table({"x": [value, twin]})) == ["a", ""]


def test_a_notation_is_remembered_and_other_cells_come_back_as_written(tmp_path):
    (tmp_path / "old.csv").write_text("on;kg;y\n" + "06/05/2023;1,250;a\n25/05/2023;0,5;b\n" * 20)
    result = carspark.mine(tmp_path / "old.csv", label="y", min_support=5, correction="holm")
    (tmp_path / "new.csv").write_text("on;kg;fee;due\n06/05/2023;1,250;3,50 €;31.12.2023\n")
    assert classes_tagged(result, tmp_path / "new.csv") == ["a"]
    written = {"on": ["06/05/2023"], "kg": ["1,250"], "fee": ["3,50 €"], "due": ["31.12.2023"]}
    assert result.apply(tmp_path / "new.csv").drop_columns("rule_ids").to_pydict() == written
    assert classes_tagged(result, pa.table(written)) == ["a"]
    # A file's own evidence comes first.
    (tmp_path / "us.csv").write_text("on,kg\n05/06/2023,1.250\n05/25/2023,0.5\n")
    assert classes_tagged(result, tmp_path / "us.csv") == ["a", "b"]


def test_words_that_were_mined_as_written_are_not_respelt(tmp_path):
    (tmp_path / "new.csv").write_text("tier,id\n$5,1\n$9,2\n")
    assert classes_tagged(mined({"tier": ["$5", "$9"]}), tmp_path / "new.csv") == ["a", "b"]


def test_a_filtered_pandas_frame_keeps_its_cells():
    frame = pd.DataFrame({"x": ["p", "q", "p"], "note": [1, "two", {3}], "n": [0, 1, 2]})
    tagged = mined({"x": "pq"}).apply(frame, rules="significant", where="n > 0")
    assert tagged.drop(columns="rule_ids").equals(frame[1:].reset_index(drop=True))
    assert tagged["rule_ids"].map(len).tolist() == [1, 1]


def test_a_column_with_no_known_value_gets_a_warning(place, caplog):
    result = mined({"size": ["S", "L"], "kg": [1.5, 2.5], "town": ["Ely", "Rye"]})
    other = pa.table({"size": ["small", "large"], "kg": ["1.5 kg", None], "town": ["Ely", "Ayr"]})
    other = other.append_column("y", pa.array("ab"))
    for use in (result.apply,) if place else (result.apply, result.validate):
        caplog.clear()
        use(other, spark=place)
        assert "columns 'size', 'kg' hold no value that the result knows" in caplog.text


def test_a_known_value_that_no_rule_has_gets_no_warning(caplog):
    table = pa.table({"x": [*"pq" * 20, *"r" * 10], "y": list("ab" * 25)})
    result = carspark.mine(table, label="y", min_support=5, correction="holm")
    assert classes_tagged(result, pa.table({"x": ["r"]})) == [""]
    assert not caplog.text


def test_a_time_zone_that_came_or_went_gets_a_warning(caplog):
    mined({"at": MIDNIGHTS}).apply(pa.table({"at": [datetime.now(timezone.utc)]}))
    assert "'at' was first read without a time zone, and here it has one" in caplog.text


def test_validate_knows_the_label_in_another_spelling_or_beside_the_table():
    table = pa.table({"x": list("pq" * 20), "y": [True, False] * 20})
    result = carspark.mine(table, label="y", target=True, min_support=5, correction="holm")
    for verdicts in (
        result.validate(pa.table({"x": table["x"], "y": ["Yes", "No"] * 20})),
        result.validate(table.select(["x"]), label=[1, 0] * 20),
    ):
        assert set(verdicts["status"].to_pylist()) == {"holds"}


def test_validate_refuses_a_word_under_a_comparison():
    table = pa.table({"x": list("pq" * 20), "y": [9, 1] * 20})
    result = carspark.mine(table, label="y", target=">5", min_support=5, correction="holm")
    with pytest.raises(carspark.InputError, match=r"'y' is compared.*'many'"):
        result.validate(pa.table({"x": ["p", "q"], "y": ["7", "many"]}))


def test_the_shortest_form_is_matched_only_on_request():
    result = mined({"x": ["p AND 'q'", "r"], "kg": [1.5, 2.5]}, max_findings=0)
    other = pa.table({"x": ["p AND 'q'", "s"], "kg": [9, 1.5], "y": ["a", "a"]})
    (rule,) = (rule for rule in result.rules.to_pylist() if rule["consequent"] == "a")
    by_x = rule["shortest"][0].startswith("x")
    assert classes_tagged(result, other) == ["", ""]
    assert classes_tagged(result, other, form="shortest") == (["a", ""] if by_x else ["", "a"])
    verdicts = result.validate(other, rules="significant", form="shortest")
    assert sum(verdicts["antecedent_count"].to_pylist()) == 1
    x, kg = "`x` = concat('p AND ', chr(39), 'q', chr(39))", "`kg` = 1.5"
    assert result.sql(rules="significant")[rule["rule_id"]] == f"{x} AND {kg}"
    assert result.sql(rules="significant", form="shortest")[rule["rule_id"]] == (x if by_x else kg)
    assert 'form="shortest" matches what is shown' in " ".join(str(result).split())
    with pytest.raises(carspark.InputError, match="Did you mean 'shortest'"):
        result.sql(form="short")


@pytest.mark.parametrize("two", ["pq", [1, 2], [["p"], ["q"]]])
def test_an_unknown_kind_of_condition_is_refused(two):
    result = mined({"x": two})
    later = [
        rule | {"conditions": [{"column": "x", "kind": "near"}]}
        for rule in result.rules.to_pylist()
    ]
    result = replace(result, rules=pa.Table.from_pylist(later, result.rules.schema))
    table = pa.table({"x": list(two)})
    with pytest.raises(carspark.InputError, match=r"kind 'near'.*Upgrade"):
        result.apply(table)
    writer = ColumnSql("x", table["x"].type, Reading.of(result.columns[1], result.options))
    with pytest.raises(carspark.InputError, match="kind 'near'"):
        writer.predicate(Condition("x", "near"))


def test_stored_rules_are_applied_without_numba(tmp_path):
    mined({"x": "pq"}).save(tmp_path)
    (tmp_path / "new.csv").write_text("x,id\np,1\nr,2\n")
    program = (
        "import sys; sys.modules.update(numba=None, llvmlite=None, jinja2=None, rich=None)\n"
        "import carspark\n"
        "tagged = carspark.load('.').apply('new.csv', rules='significant')\n"
        "print([len(tags) for tags in tagged['rule_ids']])"
    )
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True)
    assert done.stdout.strip() == b"[1, 0]", done.stderr


@pytest.mark.spark
def test_names_and_times_mean_the_same_in_any_session(session, tmp_path):
    table = pa.table({"y": list("ab" * 20), "${x}": list("pq" * 20), "at": MIDNIGHTS * 20})
    frame = spark_frame(table, session)
    frame = frame.withColumn("at", frame["at"].cast("timestamp"))
    frame.write.parquet(str(tmp_path / "int96"))
    result = carspark.mine(tmp_path / "int96", label="y", min_support=5, correction="holm")
    assert frame.filter(result.rules["sql"][0].as_py()).count() == 20
    assert classes_tagged(result, frame) == table["y"].to_pylist()
