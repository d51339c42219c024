import csv
import datetime
import io
import json
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from carspark.results.storing.export import csv_chunks, json_chunks, parquet_chunks

FORMULAS = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1", "\r=1", "  =1", "\xa0=1", "＝1", "-1\n=2"]
HARMLESS = ["a=b", "-5", "+1.5e-3", "-.5", "-", "+", "", 'say "hi", twice', "naïve\nline"]


def csv_rows(table):
    text = b"".join(csv_chunks(table.column_names, table.to_batches())).decode()
    return list(csv.reader(io.StringIO(text, newline="")))


def strict_json(table):
    return json.loads(b"".join(json_chunks(table)), parse_constant=pytest.fail)


@pytest.mark.parametrize(
    "form", [lambda a: a, lambda a: a.dictionary_encode(), lambda a: a.cast(pa.large_string())]
)
def test_no_text_becomes_a_formula(form):
    header, *rows = csv_rows(pa.table({"=name": form(pa.array(FORMULAS + HARMLESS))}))
    assert header == ["'=name"]
    assert [cell for (cell,) in rows] == [f"'{text}" for text in FORMULAS] + HARMLESS


def test_every_type_has_a_cell():
    cells = {
        "int": (-3, "-3"),
        "float": (-1.5e-300, "-1.5e-300"),
        "decimal": (Decimal("-1.50"), "-1.50"),
        "bool": (True, "true"),
        "date": (datetime.date(2026, 1, 2), "2026-01-02"),
        "time": (datetime.datetime(2026, 1, 2, 3), "2026-01-02 03:00:00.000000"),
        "span": (datetime.timedelta(seconds=-1), "-1000000"),
        "bytes": (b"=\xff", "3dff"),
        "list": (["=a", "é"], '["=a", "é"]'),
        "struct": ({"x": float("inf")}, '{"x": null}'),
        "null": (None, ""),
    }
    table = pa.table({name: [value, None] for name, (value, _) in cells.items()})
    assert csv_rows(table) == [list(cells), [text for _, text in cells.values()], [""] * len(cells)]


def test_json_is_strict():
    table = pa.table({"odds": [float("inf"), float("nan"), 2.5], "in": [[{"x": -1e999}], [], None]})
    assert strict_json(table) == [
        {"odds": None, "in": [{"x": None}]},
        {"odds": None, "in": []},
        {"odds": 2.5, "in": None},
    ]


@pytest.mark.parametrize("rows", [0, 1, 40_000])
def test_chunks_add_up_to_the_table(rows):
    table = pa.table({"n": pa.array(range(rows), pa.int64())})
    assert csv_rows(table) == [["n"], *([str(n)] for n in range(rows))]
    assert strict_json(table) == table.to_pylist()
    written = b"".join(parquet_chunks(table.to_reader(max_chunksize=10_000)))
    assert pq.read_table(pa.BufferReader(written)).equals(table)
