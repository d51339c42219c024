import datetime
import gzip
import json

import pyarrow as pa
import pytest
from pyarrow import orc, parquet
from table_makers import cells, names, opened, saved

from carspark.basics.errors import InputError
from carspark.tables.files import listing
from carspark.tables.locations import filesystem, without_credentials
from carspark.tables.stored import BATCH_ROWS

TABLE = pa.table(
    {
        "town": ["Zürich", None, "Oslo"],
        "a.b": [1, 2, None],
        "home": [{"at": {"x": 0.5}, "zip": "007"}, None, {"zip": None, "at": None}],
        "items": [["p", "q"], [], None],
        "day": ["2024-01-01", "2024-01-02", None],
    }
)
NAMES = ["town", "a.b", "home.at.x", "home.zip", "items", "day"]
ROWS = [
    ["Zürich", 1, 0.5, "007", ["p", "q"], "2024-01-01"],
    [None, 2, None, None, [], "2024-01-02"],
    ["Oslo", None, None, None, None, None],
]
LINES = "".join(json.dumps(row) + "\n" for row in TABLE.to_pylist())
WRITERS = {
    "t.parquet": lambda path: parquet.write_table(TABLE, path, row_group_size=2),
    "parquet-unnamed": lambda path: parquet.write_table(TABLE, path),
    "t.orc": lambda path: orc.write_table(TABLE, path),
    "t.jsonl": lambda path: path.write_text(LINES),
    "t.JSON.gz": lambda path: path.write_bytes(gzip.compress(LINES.encode())),
    "utf16.json": lambda path: path.write_bytes(LINES.encode("utf-16")),
    "array.json": lambda path: path.write_text(json.dumps(TABLE.to_pylist(), indent=1)),
}


def write(folder, name, **columns):
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    parquet.write_table(pa.table(columns), folder / name)


def check(source):
    assert names(source) == NAMES
    assert cells(source) == ROWS
    assert cells(source, ["home.zip", "town"]) == [[row[3], row[0]] for row in ROWS]
    assert cells(source, ["a.b"]) == [[row[1]] for row in ROWS]
    assert sum(batch.num_rows for part in source.parts([]) for batch in part()) == 3
    assert source.whole().read_all().to_pylist() == TABLE.to_pylist()


@pytest.mark.parametrize("name", WRITERS)
def test_formats(tmp_path, name):
    WRITERS[name](tmp_path / name)
    check(opened(tmp_path / name))


def test_large_json_is_streamed(tmp_path, monkeypatch):
    monkeypatch.setattr(listing, "LARGE_BYTES", 0)
    monkeypatch.setattr("carspark.tables.typed.jsonlines._BLOCK_BYTES", 10)
    check(opened(saved(tmp_path, LINES, "t.jsonl")))


def test_json_values_of_several_types_are_text(tmp_path):
    path = saved(tmp_path, '{"a": 1, "b": 1}\n\n{"a": "x", "b": 2.5}\n{"a": true}', "t.json")
    assert cells(opened(path)) == [["1", 1.0], ["x", 2.5], ["true", None]]


def test_parquet_comes_in_bounded_parts_with_dictionaries(tmp_path):
    rows = 2 * BATCH_ROWS + 5
    table = pa.table({"s": pa.repeat("x", rows)})
    parquet.write_table(table, tmp_path / "t.parquet", row_group_size=BATCH_ROWS + 1)
    source = opened(tmp_path / "t.parquet")
    parts = source.parts(source.fields)
    batches = [batch for part in parts for batch in part()]
    assert len(parts) == 3
    assert [batch.num_rows for batch in batches] == [BATCH_ROWS, 1, BATCH_ROWS, 1, 3]
    assert pa.types.is_dictionary(batches[0].schema[0].type)
    assert source.fields[0].type == pa.string()


def test_hive_folders(tmp_path):
    write(tmp_path, "n=1/day=2024-01-31/town=S%C3%A3o%2FP/p.parquet", x=pa.array([1], pa.int32()))
    write(
        tmp_path, "n=2/day=2024-02-01/town=__HIVE_DEFAULT_PARTITION__/p.parquet", x=[2], y=["new"]
    )
    saved(tmp_path, "", "_SUCCESS")
    saved(tmp_path, "junk", "_temporary/0/p.parquet")
    saved(tmp_path, "About this table", "README.md")
    source = opened(tmp_path)
    assert names(source) == ["x", "y", "n", "day", "town"]
    assert cells(source) == [
        [1, None, 1, datetime.date(2024, 1, 31), "São/P"],
        [2, "new", 2, datetime.date(2024, 2, 1), None],
    ]
    assert cells(source, ["n"]) == [[1], [2]]
    assert [b.num_rows for part in opened(tmp_path, where="x = 2").parts([]) for b in part()] == [1]
    assert "README.md" in source.warnings[0]


def test_partitions_that_are_ruled_out_are_not_opened(tmp_path):
    write(tmp_path, "n=1/p.parquet", x=[1, 2])
    saved(tmp_path, "damaged", "n=2/p.parquet")
    assert cells(opened(tmp_path, where="n < 2 AND x > 1")) == [[2, 1]]
    assert cells(opened(tmp_path, where="n = 3")) == []
    with pytest.raises(InputError, match=r"n=2/p\.parquet"):
        opened(tmp_path, where="n < 2 OR x > 1")


@pytest.mark.parametrize(
    ("pattern", "found"),
    [
        ("a?.parquet", [1, 2]),
        ("{a1,b1}.parquet", [1, 3]),
        ("[b]*", [3]),
        ("*/*.parquet", [4]),
        ("**/a*.parquet", [1, 2, 4, 5]),
        ("s*", [4, 5]),
    ],
)
def test_globs(tmp_path, pattern, found):
    folder = tmp_path / "copy [2]"
    for x, name in enumerate(["a1", "a2", "b1", "sub/a3", "sub/deep/a4"], 1):
        write(folder, f"{name}.parquet", x=[x])
    assert cells(opened(f"{folder}/{pattern}")) == [[x] for x in found]


def test_refusals(tmp_path):
    write(tmp_path, "clash/a.parquet", x=[1])
    write(tmp_path, "clash/b.parquet", x=["a"])
    write(tmp_path, "mixed/a.parquet", x=[1])
    write(tmp_path, "uneven/a.parquet", x=[1])
    write(tmp_path, "uneven/k=1/a.parquet", x=[1])
    saved(tmp_path, "x\n1\n", "mixed/german.csv")
    saved(tmp_path, "{}", "iceberg/metadata/v1.metadata.json")
    saved(tmp_path, '{"a": 1}\n{"a": \n', "bad.jsonl")
    (tmp_path / "empty").mkdir()
    for name, options, words in [
        ("mixed/germn.csv", {}, r"Did you mean .*mixed/german\.csv\?"),
        ("mxed/german.csv", {}, r"Did you mean .*mixed/german\.csv\?"),
        ("*.orc", {}, "No file matches"),
        ("empty", {}, "no data files"),
        ("clash", {}, "do not fit together"),
        ("mixed", {}, "csv and parquet.*--format"),
        ("uneven", {}, "not partitioned by the same"),
        ("iceberg", {}, "'iceberg'.*--master"),
        ("bad.jsonl", {}, "Line 2 .* not JSON"),
        ("mixed", {"format": "parqet"}, "Did you mean 'parquet'"),
        ("mixed/german.csv", {"format": "parquet"}, r"Cannot read .*german\.csv"),
        ("mixed/a.parquet", {"delimiter": ";"}, "delimiter does not apply"),
        ("mixed/a.parquet", {"reader_options": {"a": "b"}}, "--master"),
    ]:
        with pytest.raises(InputError, match=words):
            opened(tmp_path / name, **options)


def test_a_file_that_changes_or_goes_away_is_named(tmp_path):
    write(tmp_path, "a.parquet", x=[1])
    source = opened(tmp_path)
    write(tmp_path, "a.parquet", x=[1, 2, 3])
    with pytest.raises(InputError, match=r"a\.parquet changed"):
        cells(source)
    (tmp_path / "a.parquet").unlink()
    with pytest.raises(InputError, match=r"Cannot read .*a\.parquet"):
        cells(source)


def test_delta_gives_the_version_that_was_current(tmp_path):
    deltalake = pytest.importorskip("deltalake")
    deltalake.write_deltalake(tmp_path, TABLE.take([1]))
    deltalake.write_deltalake(tmp_path, TABLE, mode="overwrite")
    source = opened(tmp_path)
    deltalake.write_deltalake(tmp_path, TABLE, mode="append")
    check(source)


def test_partitioned_delta(tmp_path):
    deltalake = pytest.importorskip("deltalake")
    deltalake.write_deltalake(
        tmp_path, pa.table({"x": [1, 2], "k": ["a b", "c"]}), partition_by=["k"]
    )
    assert cells(opened(tmp_path.as_uri(), where="k = 'a b'")) == [[1, "a b"]]


@pytest.mark.parametrize("feature", ["deletionVectors", "columnMapping"])
def test_delta_features_that_would_be_misread_are_refused(tmp_path, feature):
    pytest.importorskip("deltalake").write_deltalake(tmp_path, pa.table({"x": [1]}))
    versions = {"minReaderVersion": 3, "minWriterVersion": 7}
    protocol = {**versions, "readerFeatures": [feature], "writerFeatures": [feature]}
    saved(tmp_path, json.dumps({"protocol": protocol}), f"_delta_log/{1:020}.json")
    with pytest.raises(InputError, match=f"Cannot read the Delta table.*{feature}"):
        opened(tmp_path)


def test_s3(bucket):
    store, path = filesystem(bucket)
    parquet.write_table(TABLE, f"{path}/one/t.parquet", filesystem=store)
    with store.open_output_stream(f"{path}/text/k=1/t.csv.gz") as stream:
        stream.write(b"a;b\nx;1,5\n")
    check(opened(f"{bucket}/one"))
    check(opened(f"{bucket}/one/*.parquet".replace("s3:", "s3a:")))
    assert cells(opened(f"{bucket}/text/")) == [["x", "1.5", "1"]]
    with pytest.raises(InputError, match=r"Did you mean s3://.*/one/t\.parquet"):
        opened(f"{bucket}/one/tt.parquet")


def test_delta_on_s3(bucket):
    deltalake = pytest.importorskip("deltalake")
    deltalake.write_deltalake(f"{bucket}/delta", TABLE)
    check(opened(f"{bucket}/delta"))


@pytest.mark.parametrize(
    ("uri", "shown"),
    [
        ("s3://KEY:se/cr+et@bucket/t.csv", "s3://bucket/t.csv"),
        ("s3://bucket/me@home/t?.csv", "s3://bucket/me@home/t?.csv"),
        ("abfss://box@account.dfs.example/t?sv=1&sig=x", "abfss://box@account.dfs.example/t"),
        ("abfs://account:key@box/t", "abfs://box/t"),
        ("jdbc:postgresql://host/db?password=x", "jdbc:postgresql"),
        ("data/me@home?.csv", "data/me@home?.csv"),
    ],
)
def test_without_credentials(uri, shown):
    assert without_credentials(uri) == shown


def test_local_paths(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = tmp_path / "a b.csv"
    assert {filesystem(uri)[1] for uri in ("a b.csv", path, path.as_uri())} == {str(path)}
