"""Nothing is left that could need the interpreter as it shuts down."""

import sys
import threading

import pyarrow as pa
import pytest
from pyarrow import parquet

import carspark
from carspark.tables.buffers import reader_of


def test_arrow_gets_no_hold_on_python_s_bytes():
    data = bytes(range(200))
    holders = sys.getrefcount(data)
    reader = reader_of(data)
    assert sys.getrefcount(data) == holders
    assert reader.read() == data


def test_no_thread_outlives_a_job_or_a_refusal(tmp_path):
    for name in "abc":
        table = pa.table({"x": list("uv" * 20), "y": list("pq" * 20)})
        parquet.write_table(table, tmp_path / f"{name}.parquet")
    before = set(threading.enumerate())
    assert carspark.mine(tmp_path, label="y", threads=3).n_rows == 120
    with pytest.raises(carspark.InputError, match="is not a number"):
        parquet.write_table(pa.table({"x": ["5 kg"], "y": ["p"]}), tmp_path / "b.parquet")
        carspark.mine(tmp_path, label="y", threads=3, where="x > 1")
    assert set(threading.enumerate()) <= before
