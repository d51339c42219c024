import datetime

import numpy as np
import pyarrow as pa
import pytest
from pyarrow import parquet
from table_makers import cells, opened

from carspark.tables.files.listing import list_files
from carspark.tables.files.partitions import partitioned
from carspark.tables.stored import local_source
from carspark.tables.typed import parquet as parquet_files


def test_parts_for_tasks_are_even_and_pickle_without_footers(tmp_path, monkeypatch):
    cloudpickle = pytest.importorskip("pyspark.cloudpickle")
    monkeypatch.setattr(parquet_files, "BATCH_ROWS", 1000)
    for year, rows in enumerate([3000, *[100] * 10]):
        (tmp_path / f"year={year}").mkdir()
        table = pa.table({"n": np.arange(rows), "town": ["Ayr", "Ely"] * (rows // 2)})
        parquet.write_table(table, tmp_path / f"year={year}/part.parquet", row_group_size=5)
    files = partitioned(list_files(str(tmp_path), None).files, None, typed=True)
    source = local_source("t", parquet_files.open_parquet(files, "t", for_tasks=True), None)

    pickles = [cloudpickle.dumps(part) for part in source.parts(source.fields)]
    parts = [[row for b in cloudpickle.loads(p)() for row in b.to_pylist()] for p in pickles]
    assert [len(part) for part in parts] == [1000] * 4
    assert [list(row.values()) for part in parts for row in part] == cells(opened(tmp_path))
    footer = parquet.read_metadata(tmp_path / "year=0/part.parquet").serialized_size
    assert max(map(len, pickles)) < footer / 4


@pytest.mark.parametrize("version", ["1.0", "2.0"])
@pytest.mark.parametrize(
    "encodings",
    [
        {"town": "DELTA_BYTE_ARRAY", "n": "DELTA_BINARY_PACKED", "x": "BYTE_STREAM_SPLIT"},
        {"town": "DELTA_LENGTH_BYTE_ARRAY", "ok": "RLE"},
        {"town": "PLAIN"},
    ],
)
def test_every_encoding(tmp_path, encodings, version):
    rows = [["Ayr", 5, 0.5, True], [None, -7, None, None], ["Aylesbury", None, 2.5, False]] * 9
    table = pa.table(list(zip(*rows, strict=True)), ["town", "n", "x", "ok"])
    settings = {"use_dictionary": False, "data_page_version": version, "row_group_size": 10}
    parquet.write_table(table, tmp_path / "t.parquet", column_encoding=encodings, **settings)
    assert cells(opened(tmp_path / "t.parquet")) == rows


def test_int96_timestamps_are_instants(tmp_path):
    noon = datetime.datetime(2024, 7, 1, 12)
    table = pa.table({"tags": [["a"]], "n": [1], "at": [noon], "visit": [{"k": 1, "at": noon}]})
    parquet.write_table(table, tmp_path / "t.parquet", use_deprecated_int96_timestamps=True)
    instant = noon.replace(tzinfo=datetime.timezone.utc)
    assert cells(opened(tmp_path / "t.parquet")) == [[["a"], 1, instant, 1, instant]]
