"""Results in a place that only Spark can reach: a Hadoop mount table in the session's settings."""

import os
import uuid

import pytest
from stored_results import same, stored_result

import carspark
from carspark.results.storing import bundles, hadoop
from carspark.results.storing.row_files import RowFile
from carspark.results.storing.store import check_output

pytestmark = pytest.mark.spark

FIRST, SECOND = stored_result("first"), stored_result("second", 3)


def mounted(session, folder):
    """A URI for `folder` that pyarrow cannot open."""
    table = f"t{uuid.uuid4().hex}"
    session.conf.set(f"fs.viewfs.mounttable.{table}.link./data", folder.as_uri())
    return f"viewfs://{table}/data"


def test_a_result_is_saved_replaced_and_loaded(session, tmp_path):
    uri = mounted(session, tmp_path) + "/a [b]"
    FIRST.save(uri, spark=session)
    with pytest.raises(carspark.InputError, match="--overwrite"):
        check_output(uri, spark=session)
    assert same(carspark.load(tmp_path / "a [b]"), FIRST)
    SECOND.save(uri, overwrite=True, spark=session)
    assert same(carspark.load(uri, spark=session), SECOND)
    assert session.read.parquet(f"{tmp_path}/a*/rules.parquet").count() == 3


def test_a_place_that_cannot_be_written_is_refused(session, tmp_path):
    uri = mounted(session, tmp_path)
    (tmp_path / "file").touch()
    for place in (f"{uri}/file/below", "nowhere://data/rules"):
        with pytest.raises(carspark.InputError, match=r"Spark cannot|Cannot write"):
            check_output(place, spark=session)
    (tmp_path / "rules.parquet").write_text("mine")
    with pytest.raises(carspark.InputError, match="will not be replaced"):
        FIRST.save(uri, overwrite=True, spark=session)
    assert (tmp_path / "rules.parquet").read_text() == "mine"


def test_a_classic_session_writes_plain_files_and_is_found_unasked(spark, tmp_path):
    uri = mounted(spark, tmp_path)
    FIRST.save(uri)
    visible = sorted(name for name in os.listdir(tmp_path) if not name.endswith(".crc"))
    assert visible == ["report.html", "rules.parquet", "run.json"]
    file = RowFile(f"{uri}/rows.parquet")
    file.write(FIRST.rules.select(["rule_id"]).to_reader())
    file.check(overwrite=True, last_columns=["rule_id"])
    with pytest.raises(carspark.InputError, match="not an earlier output"):
        file.check(overwrite=True, last_columns=["other"])


@pytest.mark.parametrize("renames", range(6))
def test_a_kill_at_any_rename_leaves_the_earlier_result(spark, tmp_path, monkeypatch, renames):
    uri, rename, left = mounted(spark, tmp_path), hadoop._Hadoop._rename, iter(range(renames))
    FIRST.save(tmp_path)

    def dying(*given):
        if next(left, None) is None:
            raise KeyboardInterrupt
        rename(*given)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(hadoop._Hadoop, "_rename", dying)
        patch.setattr("carspark.results.storing.store._roll_back", lambda place: None)
        SECOND.save(uri, overwrite=True, spark=spark)
    assert same(carspark.load(uri, spark=spark), FIRST)
    SECOND.save(uri, overwrite=True, spark=spark)
    assert same(carspark.load(tmp_path), SECOND)
    assert not [name for name in os.listdir(tmp_path) if name.startswith(".carspark")]


def test_connect_reads_plain_files_and_leaves_them_alone(connect, tmp_path):
    FIRST.save(tmp_path)
    uri = mounted(connect, tmp_path)
    assert same(carspark.load(uri, spark=connect), FIRST)
    with pytest.raises(carspark.InputError, match="cannot replace safely"):
        SECOND.save(uri, overwrite=True, spark=connect)


def test_a_failed_save_on_connect_leaves_the_earlier_result(connect, tmp_path, monkeypatch):
    uri = mounted(connect, tmp_path)
    monkeypatch.setattr(bundles, "_PIECE_BYTES", 1000)
    FIRST.save(uri, spark=connect)

    def cut_short(*_):
        (tmp_path / "carspark-b" / "part-0.parquet").write_bytes(b"PAR1")
        raise KeyboardInterrupt

    monkeypatch.setattr(bundles, "_packed", cut_short)
    with pytest.raises(KeyboardInterrupt):
        SECOND.save(uri, overwrite=True, spark=connect)
    assert same(carspark.load(tmp_path), FIRST)
    assert connect.read.parquet(f"{uri}/rules.parquet").count() == 2
