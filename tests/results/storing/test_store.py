import json
import os
import shutil
from concurrent.futures import ThreadPoolExecutor

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from stored_results import same, stored_result

import carspark
from carspark.basics.errors import InputError
from carspark.results.result import load
from carspark.results.storing.folder import Folder
from carspark.results.storing.store import check_output, save

FILES = ["report.html", "rules.parquet", "run.json"]
FIRST, SECOND = stored_result("first"), stored_result("second", 3)


def edit_run(folder, **changes):
    path = folder / "run.json"
    path.write_text(json.dumps(json.loads(path.read_bytes()) | changes))


@pytest.mark.parametrize("n_rules", [0, 2])
def test_a_result_comes_back_as_it_was_saved(tmp_path, n_rules):
    result, folder = stored_result("run", n_rules), tmp_path / "a [b]" / "é%20"
    result.save(folder)
    assert sorted(os.listdir(folder)) == FILES
    assert same(load(folder), result)
    assert same(load(folder.as_uri()), result)
    assert pq.read_table(folder / "rules.parquet").equals(result.rules)


def test_run_json_is_strict_json(tmp_path):
    save(stored_result("run", source="caf\udce9.csv", stage_seconds={"x": float("inf")}), tmp_path)
    run = json.loads((tmp_path / "run.json").read_text("utf-8"), parse_constant=pytest.fail)
    assert run["format_version"] == 3
    assert (run["source"], run["stage_seconds"]) == ("caf\udce9.csv", {"x": None})


def test_unknown_keys_are_ignored(tmp_path):
    save(FIRST, tmp_path)
    edit_run(tmp_path, added_later=[1])
    assert same(load(tmp_path), FIRST)


def test_a_newer_format_is_neither_read_nor_replaced(tmp_path):
    save(FIRST, tmp_path)
    edit_run(tmp_path, format_version=4)
    for attempt in (lambda: load(tmp_path), lambda: save(SECOND, tmp_path, overwrite=True)):
        with pytest.raises(InputError, match=r"format version 4.*Upgrade"):
            attempt()


def test_load_names_what_is_wrong(tmp_path):
    with pytest.raises(InputError, match="no finished result"):
        load(tmp_path / "absent")
    save(FIRST, tmp_path / "first")
    save(SECOND, tmp_path / "second")
    with pytest.raises(InputError, match="no finished result"):
        load(tmp_path / "first" / "rules.parquet")
    shutil.copy(tmp_path / "second" / "rules.parquet", tmp_path / "first")
    with pytest.raises(InputError, match="from another run"):
        load(tmp_path / "first")
    (tmp_path / "second" / "run.json").write_text('{"format_version": 1, "n_ro')
    with pytest.raises(InputError, match="damaged"):
        load(tmp_path / "second")


def test_a_result_is_replaced_only_on_request_and_other_files_stay(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    (tmp_path / "plots").mkdir()
    save(FIRST, tmp_path)
    for attempt in (lambda: check_output(tmp_path), lambda: save(SECOND, tmp_path)):
        with pytest.raises(InputError, match="--overwrite"):
            attempt()
    assert same(load(tmp_path), FIRST)
    save(SECOND, tmp_path, overwrite=True)
    assert same(load(tmp_path), SECOND)
    assert sorted(os.listdir(tmp_path)) == ["notes.txt", "plots", *FILES]


@pytest.mark.parametrize("beside_a_result", [False, True])
@pytest.mark.parametrize("name", FILES)
def test_a_foreign_file_is_never_replaced(tmp_path, name, beside_a_result):
    if beside_a_result:
        save(FIRST, tmp_path)
    (tmp_path / name).write_text('{"format_version": 1}')
    with pytest.raises(InputError, match=f"{name} in .* will not be replaced"):
        save(SECOND, tmp_path, overwrite=True)
    assert (tmp_path / name).read_text() == '{"format_version": 1}'


def test_a_folder_named_as_the_rules_is_foreign(tmp_path):
    (tmp_path / "rules.parquet").mkdir()
    with pytest.raises(InputError, match="will not be replaced"):
        check_output(tmp_path, overwrite=True)


def test_a_result_without_its_report_loads_and_is_replaced(tmp_path):
    save(FIRST, tmp_path)
    (tmp_path / "report.html").unlink()
    assert same(load(tmp_path), FIRST)
    save(SECOND, tmp_path, overwrite=True)
    assert sorted(os.listdir(tmp_path)) == FILES


def test_the_check_creates_nothing_and_refuses_what_is_no_folder(tmp_path):
    check_output(tmp_path / "a" / "b")
    assert not os.listdir(tmp_path)
    (tmp_path / "file").touch()
    for place in (tmp_path / "file", tmp_path / "file" / "below"):
        with pytest.raises(InputError, match="is not a folder"):
            check_output(place, overwrite=True)
    with pytest.raises(InputError, match="empty"):
        check_output("")


def test_load_follows_a_save_that_finishes_between_its_reads(tmp_path, monkeypatch):
    save(FIRST, tmp_path)
    read = Folder.read

    def read_then_replace(folder, name):
        data = read(folder, name)
        monkeypatch.undo()
        save(SECOND, tmp_path, overwrite=True)
        return data

    monkeypatch.setattr(Folder, "read", read_then_replace)
    assert same(load(tmp_path), SECOND)


@pytest.mark.skipif(os.name == "nt", reason="Windows has no locks on folders")
def test_writers_at_once_leave_one_whole_result(tmp_path):
    results = [stored_result(f"run{number}") for number in range(6)]
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(lambda result: save(result, tmp_path, overwrite=True), results))
    assert any(same(load(tmp_path), result) for result in results)
    assert sorted(os.listdir(tmp_path)) == FILES


@pytest.mark.spark
def test_plain_spark_reads_the_rules(tmp_path, spark):
    save(FIRST, tmp_path)
    rows = spark.read.parquet(f"{tmp_path}/rules.parquet").collect()
    assert [row.asDict(recursive=True) for row in rows] == FIRST.rules.to_pylist()


def test_hadoops_checksums_of_replaced_files_are_removed(tmp_path):
    result = carspark.find(pa.table({"x": [0, 1] * 50, "y": [0, 1] * 50}), label="y")
    result.save(tmp_path)
    for name in (".rules.parquet.crc", ".run.json.crc", ".theirs.crc"):
        (tmp_path / name).write_bytes(b"crc")
    result.save(tmp_path, overwrite=True)
    assert [file.name for file in tmp_path.glob("*.crc")] == [".theirs.crc"]
