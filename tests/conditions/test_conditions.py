"""The conditions that only findings have pick the same rows in Arrow, in SQL and by hand."""

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from awkward_table import awkward_table

from carspark.basics.errors import InputError
from carspark.conditions import cells
from carspark.conditions.condition import Condition, set_item
from carspark.conditions.ids import hashes_of
from carspark.conditions.matching import ColumnConditions, rows_meeting
from carspark.conditions.quoting import reference
from carspark.conditions.reading import Reading
from carspark.conditions.sql import ColumnSql

TABLE = awkward_table().drop_columns(["who.is"])
WORDS = Reading("text", ("-999", "?"))
SCALES = {
    "x=y": ("number", -1000, 0),
    "day": ("date", -5, 3),
    "instant": ("timestamp", 1710030000, 1710060000),
    "wall clock": ("timestamp", 1710028800, 1710028803),
    "price": ("number", -0.2, 0.7),
    "single": ("number", 0.3, 1.1),
    "double": ("number", -1, 0.5),
    "numbers as text": ("number", -1000, 9),
    "dates as text": ("date", 19756, 19760),
    "times as text": ("timestamp", 1710040000, 1710060000),
}


def cases():
    """Each is a reading and a condition."""
    for name in TABLE.column_names[:15]:
        words = sorted(set(cells.words(TABLE[name].combine_chunks()).values.to_pylist()))
        some = [word for word in words if word not in ("", *WORDS.na_values)][::2]
        yield WORDS, set_item(name, some).condition
        yield WORDS, set_item(name, some, is_complement=True).condition
        yield WORDS, set_item(name, ["unseen"], is_complement=True).condition
        yield WORDS, Condition(name, "missing")
    for name, (scale, lower, upper) in SCALES.items():
        yield Reading(scale, ("-999",)), Condition(name, "range", None, lower, upper)
        yield Reading(scale, ("-999",)), Condition(name, "missing")
    yield Reading("list"), Condition("basket", "missing")


def meeting(condition, cells, reading=WORDS):
    (flags,) = rows_meeting([condition], cells, reading)
    return flags.tolist()


def test_a_set_has_one_name_and_one_id_in_any_order():
    item = set_item("region", ["north", "east", "north"])
    assert item == ("region in {east, north}", ("region", "in", '["east", "north"]', None, None))
    others = set_item("region", ["east", "north"], is_complement=True)
    assert others.name == "region not in {east, north}"
    assert len(set(hashes_of([item.condition, others.condition]))) == 2
    assert set_item("a", ["x, y", "z"]).name == 'a in {"x, y", z}'
    assert set_item("a", ["x"]) == ("a=x", Condition("a", "equals", "x"))
    assert set_item("a", ["x"], is_complement=True).name == "a!=x"


def test_a_missing_cell_is_neither_in_a_set_nor_out_of_it():
    column = pa.array(["a", "b", "new", "", "?", None])
    assert meeting(set_item("c", "ab").condition, column) == [1, 1, 0, 0, 0, 0]
    assert meeting(set_item("c", "ab", is_complement=True).condition, column) == [0, 0, 1, 0, 0, 0]


def test_a_set_knows_its_values_in_other_spellings():
    others = set_item("c", ["1", "2"], is_complement=True).condition
    reading = Reading("text", alike="numbers")
    for column in (pa.array(["1.0", "2.00", "3.0"]), pa.array([1.0, 2.0, 3.0])):
        assert meeting(others, column, reading) == [0, 0, 1]
    assert not ColumnConditions("c", reading, [others]).holds_known(pa.array(["one", "two"]))


@pytest.mark.parametrize(
    ("read_as", "kind"),
    [("text", "like"), ("text", "range"), ("number", "in"), ("list", "not in"), ("date", "like")],
)
def test_an_unknown_kind_is_refused(read_as, kind):
    condition, reading = Condition("c", kind, '["1"]'), Reading(read_as)
    with pytest.raises(InputError, match=f"kind {kind!r}"):
        meeting(condition, pa.array(["1"]), reading)
    with pytest.raises(InputError, match=f"kind {kind!r}"):
        ColumnSql("c", pa.string(), reading).predicate(condition)


@pytest.mark.spark
def test_sql_picks_the_rows_that_matching_does(spark, tmp_path):
    pq.write_table(TABLE, tmp_path / "table.parquet")
    expected = {}
    for reading, condition in cases():
        column = TABLE[condition.column].combine_chunks()
        sql = ColumnSql(reference([condition.column]), column.type, reading).predicate(condition)
        expected[sql] = meeting(condition, column, reading)
        assert any(expected[sql]) or condition.kind == "missing", condition
    frame = spark.read.parquet(str(tmp_path / "table.parquet"))
    rows = sorted(frame.selectExpr("row", f"array({', '.join(expected)})").collect())
    for place, (sql, flags) in enumerate(expected.items()):
        assert [bool(row[1][place]) for row in rows] == flags, sql
