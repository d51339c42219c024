import datetime
import re
from decimal import Decimal

import pyarrow as pa
import pytest
from pyarrow import orc, parquet
from table_makers import (
    ACCENTED,
    RESPELT,
    SAME_CELLS,
    SAME_RULES,
    as_text,
    cells,
    names,
    opened,
    saved,
)

from carspark.basics.errors import InputError
from carspark.basics.limits import MAX_CELL_BYTES
from carspark.tables import opening
from carspark.tables.files import listing
from carspark.tables.frames.spark import spark_frame, to_frame
from carspark.tables.opening import open_catalog_table
from carspark.tables.options import ReadOptions
from carspark.tables.source import LocalSource, SparkSource

pytestmark = pytest.mark.spark

NESTED = pa.table(
    {
        "a`.b": [2**60 + 1, None],
        "x": [float("inf"), None],
        "X": pa.array(["u", None]).dictionary_encode(),
        "small": pa.array([255, None], pa.uint8()),
        "price": [Decimal("1.50"), None],
        "seen": pa.array([datetime.datetime(2024, 3, 10, 2, 30), None], pa.timestamp("ns")),
        "items": pa.array([["p", None], None], pa.large_list(pa.large_string())),
        "terms": [[{"column": "c", "low": None, "high": 1.5}], []],
        "home": [{"zip": "007"}, None],
        "nothing": [None, None],
    }
)


def same_as_in_process(path, spark, kind=SparkSource, **options):
    source, here = opened(path, spark, **options), opened(path, **options)
    assert isinstance(source, kind), source.warnings
    assert source.fields == here.fields
    assert sorted(cells(source), key=repr) == sorted(cells(here), key=repr)
    return source


def test_arrow_to_spark_and_back(spark):
    frame = spark_frame(NESTED, spark)
    assert [row.asDict(recursive=True) for row in frame.collect()] == NESTED.to_pylist()
    empty = spark_frame(NESTED.slice(0, 0), spark)
    assert (empty.schema, empty.count()) == (frame.schema, 0)

    source = opened(frame)
    assert names(source) == names(opened(NESTED))
    assert cells(source, ["home.zip", "X", "a`.b"]) == [["007", "u", 2**60 + 1], [None] * 3]
    assert to_frame(source, spark) is frame
    assert to_frame(opened(NESTED, where="small > 1"), spark).count() == 1


@pytest.mark.parametrize(
    ("suffix", "write"), [("parquet", parquet.write_table), ("orc", orc.write_table)]
)
def test_folders_and_globs(spark, tmp_path, suffix, write):
    root = tmp_path / "my [1] data"
    for n in (1, 2):
        (root / f"k=0{n}").mkdir(parents=True)
        write(
            pa.table({"x": [n], f"y{n}": ["a"], "__index_level_0__": [7]}),
            root / f"k=0{n}" / f"p.{suffix}",
        )
    same_as_in_process(root, spark, where="x > 1")
    same_as_in_process(f"{root}/**/*.{suffix}", spark)


def test_small_text_is_read_by_the_driver(spark, tmp_path):
    assert isinstance(opened(saved(tmp_path, "a,b\nx,1\n"), spark), LocalSource)


FOR_SPARK = ["byte-order mark", "tabs", "spaces", "all quoted", "pandas index", "thousands points"]


@pytest.mark.parametrize("form", [*FOR_SPARK, "title", "utf-16", "quoted line breaks", "gzip"])
def test_large_text_has_the_same_cells(spark, tmp_path, monkeypatch, form):
    monkeypatch.setattr(listing, "LARGE_BYTES", 0)
    path = saved(tmp_path, (SAME_CELLS | SAME_RULES)[form](ACCENTED))
    source = same_as_in_process(path, spark, SparkSource if form in FOR_SPARK else LocalSource)
    assert any("driver reads it" in text for text in source.warnings) == (form not in FOR_SPARK)


def test_large_text_has_the_same_dates_and_units(spark, tmp_path, monkeypatch):
    monkeypatch.setattr(listing, "LARGE_BYTES", 0)
    columns = [[f"x{n}", *(written * 4)[:4]] for n, (written, _) in enumerate(RESPELT)]
    same_as_in_process(saved(tmp_path, as_text(zip(*columns, strict=True))), spark)


def test_large_gzip_goes_to_spark_if_its_name_shows_it(spark, tmp_path, monkeypatch):
    monkeypatch.setattr(listing, "LARGE_BYTES", 0)
    same_as_in_process(saved(tmp_path, SAME_CELLS["gzip"](ACCENTED), "t.csv.gz"), spark)


def test_large_text_and_json_in_folders(spark, tmp_path, monkeypatch):
    monkeypatch.setattr(listing, "LARGE_BYTES", 0)
    for n in (1, 2):
        saved(tmp_path, f'a.b, c\n#{n},"\xa0x "\n,\n  \n"",C:\\y\n', f"text/k=0{n}/p.csv")
        saved(tmp_path, f'{{"a": {n}, "b": "2024-01-01"}}\n', f"json/k={n}/p.json")
    same_as_in_process(tmp_path / "text", spark)
    same_as_in_process(tmp_path / "json", spark)


@pytest.mark.parametrize(
    ("row", "words"),
    [
        (b"z,3,4", r"it's\.csv has a ragged row.*--lenient.*z, 3"),
        (b'"z', r"it's\.csv has a ragged row"),
        (b"\xe9,3", r"it's\.csv is not all valid UTF-8.*--encoding"),
        (b"z" * (MAX_CELL_BYTES + 1) + b",3", r"it's\.csv has a cell past the limit"),
        (b"z,3 kg", "3 kg is not a number"),
    ],
    ids=["long", "short", "encoding", "cell", "where"],
)
@pytest.mark.slow
def test_a_bad_row_after_the_sample_is_refused_on_spark(spark, tmp_path, monkeypatch, row, words):
    from carspark.engines.guard import refusal_in

    monkeypatch.setattr(listing, "LARGE_BYTES", 0)
    monkeypatch.setattr("carspark.tables.text.on_spark.SAMPLE_BYTES", 12)
    path = saved(tmp_path, b"a,b\nx,1\ny,2\n" + row, "it's.csv")
    source = opened(path, spark, where="b > 0")
    with pytest.raises(Exception, match=words) as failure:
        cells(source, ["a"])
    assert re.search(words, str(refusal_in(failure.value)))


def test_files_that_only_spark_can_reach(spark, tmp_path, monkeypatch):
    def unreachable(uri, wanted):
        raise InputError(f"Cannot reach {uri}.")

    monkeypatch.setattr(opening, "list_files", unreachable)
    saved(tmp_path, "a;b\né;1,5\n", "text/t 1.csv")
    assert cells(opened(tmp_path / "text", spark, where="b > 1")) == [["é", "1.5"]]
    with pytest.raises(InputError, match="Cannot reach"):
        opened(tmp_path / "absent", spark)


def test_any_spark_source(spark, tmp_path):
    path = saved(tmp_path, "one~two", "t.txt")
    source = opened(path, spark, format="text", reader_options={"lineSep": "~"})
    assert cells(source) == [["one"], ["two"]]
    with pytest.raises(InputError, match=r"Spark cannot open .*nonesuch"):
        opened(path, spark, format="nonesuch")


def test_delta_falls_to_the_driver_where_spark_lacks_it(spark, tmp_path):
    pytest.importorskip("deltalake").write_deltalake(tmp_path, pa.table({"x": [1]}))
    source = same_as_in_process(tmp_path, spark, LocalSource)
    assert "driver reads it" in source.warnings[0]


def test_catalog_tables(spark):
    spark.range(3).createOrReplaceTempView("three_ids")
    assert cells(open_catalog_table("three_ids", ReadOptions(where="id > 1"), spark)) == [[2]]
    with pytest.raises(InputError, match="four_ids"):
        open_catalog_table("four_ids", ReadOptions(), spark)
    with pytest.raises(InputError, match=r"cannot apply where.*idd"):
        open_catalog_table("three_ids", ReadOptions(where="idd > 1"), spark)
