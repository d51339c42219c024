"""Files that a log has retired, or never committed, are never read."""

import json
import re

import pyarrow as pa
import pytest
from pyarrow import parquet
from table_makers import cells, opened, saved

from carspark.basics.errors import InputError
from carspark.tables import opening
from carspark.tables.source import SparkSource


def part(folder, name, value):
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    parquet.write_table(pa.table({"x": [value]}), folder / name)
    return folder / name


def values(path, spark=None):
    source = opened(path, spark)
    assert isinstance(source, SparkSource) == (spark is not None)
    if spark and source.files:
        assert sorted(cells(source.files, ["x"])) == sorted(cells(source, ["x"]))
    return sorted(row[0] for row in cells(source, ["x"]))


@pytest.fixture
def stream(tmp_path):
    """A stream's folder, which has been moved. The rows 1, 2 and 3 are committed."""
    root = tmp_path / "lake" / "stream"
    for value, key in enumerate("aabba", 1):
        part(root, f"k={key}/part-{value}.parquet", value)
    for name, files in {"0": [5], "1.compact": [1, 2], "2": [3], ".3.tmp": [4]}.items():
        entries = [{"path": f"file:///old/part-{n}.parquet", "action": "add"} for n in files]
        saved(root, "\n".join(["v1", *map(json.dumps, entries)]), f"_spark_metadata/{name}")
    return root


@pytest.fixture
def marked(tmp_path):
    """A folder that Databricks wrote. The rows 2 and 5 are current."""
    root = tmp_path / "marked"
    name = "part-0000{}-tid-{}-5f2c-c000.snappy.parquet".format
    # Overwritten; committed; a task's failed attempt; never committed; its markers cleaned away.
    for value, transaction in enumerate([11, 22, 22, 33, 44], 1):
        part(root, name(value, transaction), value)
    for transaction in 11, 22, 33:
        saved(root, "", f"_started_{transaction}")
    saved(root, json.dumps({"added": [name(1, 11)], "removed": []}), "_committed_11")
    saved(root, json.dumps({"added": [name(2, 22)], "removed": [name(1, 11)]}), "_committed_22")
    return root


@pytest.fixture
def delta(tmp_path):
    deltalake, root = pytest.importorskip("deltalake"), tmp_path / "house" / "sales"
    for value in 1, 2:
        table = pa.table({"x": [value], "k": ["a"]})
        deltalake.write_deltalake(root, table, partition_by=["k"], mode="overwrite")
    return root


def ways_into(table):
    return [table.parent, table / "k=a", f"{table}/*/*.parquet", f"{table.parent}/*"]


def test_loose_files_of_a_delta_table_are_refused(delta):
    assert values(delta) == [2]
    for path in *ways_into(delta), next(delta.glob("*/*.parquet")):
        with pytest.raises(InputError, match=f"Give {re.escape(str(delta))} itself"):
            opened(path)
    with pytest.raises(InputError, match="no other format than delta"):
        opened(delta, format="parquet")
    assert values(saved(delta, "x,y\n7,a\n", "export.csv")) == ["7"]


@pytest.mark.parametrize(
    ("log", "kind"),
    [(".hoodie/hoodie.properties", "Hudi"), ("metadata/1.metadata.json", "Iceberg")],
)
def test_loose_files_of_other_tables_are_refused(tmp_path, log, kind):
    part(tmp_path, "data/p.parquet", 1)
    saved(tmp_path, "notes", "metadata/about.txt")
    assert values(tmp_path / "data") == [1]
    saved(tmp_path, "{}", log)
    with pytest.raises(InputError, match=f"{kind} table"):
        opened(tmp_path / "data")


def test_a_stream_s_log_is_obeyed(stream):
    assert values(stream) == values(stream.parent) == values(f"{stream}/*/*") == [1, 2, 3]
    assert values(stream / "k=b") == [3]
    assert "Left out 2 file(s)" in opened(stream).warnings[0]
    with pytest.raises(InputError, match="never committed"):
        opened(stream / "k=b" / "part-4.parquet")
    saved(stream, "v1", "_spark_metadata/4")
    with pytest.raises(InputError, match="lacks batch 3"):
        opened(stream)
    saved(stream, "v1\n{", "_spark_metadata/3")
    with pytest.raises(InputError, match=r"Cannot read .*_spark_metadata/3"):
        opened(stream)


def test_commit_markers_are_obeyed(marked):
    assert values(marked) == values(f"{marked}/*.parquet") == [2, 5]


@pytest.mark.spark
def test_on_spark(spark, stream, marked, delta):
    assert values(stream, spark) == [1, 2, 3]
    assert values(marked, spark) == [2, 5]
    with pytest.raises(InputError, match="Delta table"):
        opened(delta / "k=a", spark)


@pytest.mark.spark
def test_the_log_that_spark_writes(spark, tmp_path, monkeypatch):
    part(tmp_path, "in/p.parquet", 1)
    writer = spark.readStream.schema("x long").parquet(str(tmp_path / "in")).writeStream
    writer = writer.trigger(availableNow=True).option("checkpointLocation", str(tmp_path / "state"))
    writer.start(str(tmp_path / "out")).awaitTermination()
    part(tmp_path, "out/orphan.parquet", 2)
    assert values(tmp_path / "out") == [1]
    monkeypatch.setattr(opening, "list_files", unreachable)
    assert values(tmp_path / "out", spark) == [1]


def unreachable(uri, wanted):
    raise InputError(f"Cannot reach {uri}.")


@pytest.mark.spark
def test_where_only_spark_can_reach(spark, monkeypatch, stream, marked, delta):
    monkeypatch.setattr(opening, "list_files", unreachable)
    for path, words in [
        (delta / "k=a", "Delta table"),
        (f"{delta}/*/*.parquet", "Delta table"),
        (stream / "k=a", "files of a stream"),
        (marked, "_committed_"),
    ]:
        with pytest.raises(InputError, match=words):
            opened(path, spark)
