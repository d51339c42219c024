"""Rows that executors write where the driver cannot find them are never reported as saved."""

import os
from contextlib import nullcontext
from types import SimpleNamespace

import pytest

import carspark
from carspark.results.applying.row_outputs import write_frame
from carspark.results.storing import catalog, shared_folders

pytestmark = pytest.mark.spark


def test_a_folder_that_tasks_do_not_see_is_refused_before_the_write(spark, tmp_path, monkeypatch):
    monkeypatch.setattr(shared_folders, "_has_remote_executors", lambda spark: True)
    write_frame(spark.range(5), str(tmp_path / "a [b]"))
    unseen = nullcontext(SimpleNamespace(name=str(tmp_path / "on another disk")))
    files = SimpleNamespace(NamedTemporaryFile=lambda **options: unseen)
    monkeypatch.setattr(shared_folders, "tempfile", files)
    for place in (str(tmp_path / "new" / "rows"), (tmp_path / "rows").as_uri()):
        with pytest.raises(carspark.InputError, match="executors do not see"):
            write_frame(spark.range(5), place)
    with pytest.raises(carspark.InputError, match="table unshared: the executors do not see"):
        catalog.write_table(spark.range(5), "unshared", "error", "tagged rows")
    assert os.listdir(tmp_path) == ["a [b]"]
    assert not spark.catalog.tableExists("unshared")


def test_a_folder_that_lacks_a_task_s_rows_is_refused(session, tmp_path, monkeypatch):
    frame = session.range(10, numPartitions=2)
    write_frame(frame.limit(0), str(tmp_path / "empty"))
    write = type(frame.write).parquet

    def lose_a_file(writer, path):
        write(writer, path)
        next((tmp_path / "rows").glob("part-*")).unlink()

    monkeypatch.setattr(type(frame.write), "parquet", lose_a_file)
    with pytest.raises(carspark.InputError, match="only 5 of 10 rows arrived"):
        write_frame(frame, str(tmp_path / "rows"))
    if ".connect." not in type(session).__module__:
        assert not (tmp_path / "rows" / "_SUCCESS").exists()
