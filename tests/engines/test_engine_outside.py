"""The engines beside other people's sessions, libraries, file systems and permissions."""

import os
import uuid

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow import fs

import carspark
from carspark.engines import spark as spark_engine
from carspark.engines.frame_cells import parted
from carspark.engines.guard import guarded, refusal_in
from carspark.engines.queries import Query, _rows
from carspark.engines.session import spark_session
from carspark.tables.opening import open_table
from carspark.tables.options import ReadOptions

TABLE = pa.table({"x": ["a", "b"] * 100, "y": [0, 1] * 100})


@pytest.mark.spark
def test_a_session_that_was_joined_stays_open_for_its_owner(connect_url, connect):
    from pyspark.sql.connect.session import SparkSession

    url = f"{connect_url}/;session_id={uuid.uuid4()}"
    owner = SparkSession(url)
    owner.range(3).createTempView("owned")
    with spark_session(url) as joined:
        assert joined.table("owned").count() == 3
    assert owner.table("owned").count() == 3
    owner.stop()


def test_another_major_version_of_numpy_is_named(monkeypatch):
    guard = guarded(iter)
    monkeypatch.setattr(np, "__version__", "9.0.1")
    with pytest.raises(RuntimeError) as raised:
        list(guard(iter(())))
    assert "executors have NumPy 9.0.1" in str(refusal_in(raised.value))
    assert refusal_in(RuntimeError("No module named 'numpy.linalg.x'")) is None


def test_a_failed_clean_up_is_told_of_and_the_result_stands(tmp_path, monkeypatch, caplog):
    class Denying(fs.LocalFileSystem):
        def delete_dir(self, path):
            raise PermissionError("denied")

    monkeypatch.setattr("carspark.engines.scratch.filesystem", lambda path: (Denying(), path))
    result = carspark.mine(TABLE, label="y", scratch=str(tmp_path), shard_rows=50)
    assert result.n_significant == 2 and next(tmp_path.iterdir()).name in caplog.text


def test_a_rerun_of_a_streamed_answer_gives_each_part_once_and_whole():
    attempts = [[(0, "a"), (1, "b")], [(0, "A"), (1, "B"), (1, "C"), (2, "D")]]

    def fetch():
        yield from attempts.pop(0)
        if attempts:
            raise RuntimeError("A shuffle map stage with indeterminate output was failed")

    assert [text for _, text in _rows(Query("", fetch, lambda row: row[0]))] == list("aBCD")


@pytest.mark.spark
def test_spark_reads_files_whose_store_tasks_cannot_even_unpickle(spark, tmp_path, monkeypatch):
    class Unconnectable(fs.LocalFileSystem):
        def __reduce__(self):
            return os.listdir, (str(tmp_path / "absent"),)

    pq.write_table(TABLE, path := str(tmp_path / "t.parquet"))
    monkeypatch.setattr("carspark.tables.files.listing.filesystem", lambda p: (Unconnectable(), p))
    assert carspark.find(path, label="y", spark=spark).n_rows == 200


def test_a_files_description_is_small_and_many_are_shared(session, tmp_path, monkeypatch):
    wide = pa.table({**{f"column {n}": ["a", "b"] for n in range(300)}, "y": [0, 1]})
    for number in range(40):
        pq.write_table(wide, tmp_path / f"{number}.parquet")
    files = open_table(f"file://{tmp_path}", ReadOptions(), session).files
    assert len(spark_engine._pickled(files.parts(files.fields[:3]))) < 40 * 2000
    monkeypatch.setattr(spark_engine, "CARRIED_VALUES", 3)
    engine = spark_engine.SparkEngine(session)
    spread = engine.spread([lambda n=n: n for n in range(9)])
    assert spread.step.func.__name__ == "numbered_from"
    assert sorted(spread.map(lambda calls: (call() for call in calls)).collect()) == [*range(9)]
    engine.close()


def test_joined_text_cells_are_parted_at_every_length():
    random = np.random.default_rng(0)
    words = [
        start + "a" * n + end for n in range(26) for start in ("", "é") for end in ("", "b", "\0")
    ]
    columns = [[words[at] for at in random.integers(len(words), size=2000)] for _ in range(3)]
    rows = [b"".join(cell.encode() + b"\xff" for cell in row) for row in zip(*columns, strict=True)]
    found = parted(pa.array(rows), 3)
    assert [column.to_pylist() for column in found] == columns
    assert [len(column.dictionary) for column in found] == [len(set(own)) for own in columns]
