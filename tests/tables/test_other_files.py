"""ARFF, Feather, baskets, archives, pipes, and the formats that are not read."""

import datetime
import gc
import gzip
import io
import lzma
import os
import pickle
import sqlite3
import tarfile
import tempfile
import threading
import zipfile
from contextlib import closing

import pyarrow as pa
import pytest
from pyarrow import feather, parquet
from table_makers import cells, names, opened, saved

from carspark.basics.errors import InputError
from carspark.tables.files import copies, listing

CSV, ROWS = "town,n\nAyr,1\nEly,2\n", [["Ayr", "1"], ["Ely", "2"]]
ARFF = r"""% Generated, with 100% made-up rows
@RELATION 'a test'

@attribute 'home town' {Ayr, 'St. Ives, Cornwall', "?"}
@ATTRIBUTE grade{1,2,3}  % codes
@attribute	size	REAL
@attribute note string
@attribute day date "dd.MM.yyyy"
@data
"""


def test_arff(tmp_path):
    rows = r"""
        Ayr, 1, 2.5, 'it\'s 5%, or so', 29.02.2024 % a comment
        "?",?,?,?,?
        'St. Ives, Cornwall'	3	+1e1	10%	?
        {1 2, 3 "a, b"}
        {0 ?, 2 7}
        {}
    """
    source = opened(saved(tmp_path, ARFF + rows, "download"))
    assert names(source) == ["home town", "grade", "size", "note", "day"]
    assert cells(source) == [
        ["Ayr", "1", 2.5, "it's 5%, or so", datetime.date(2024, 2, 29)],
        ["?", None, None, None, None],
        ["St. Ives, Cornwall", "3", 10.0, "10%", None],
        ["Ayr", "2", 0.0, "a, b", None],
        [None, "1", 7.0, None, None],
        ["Ayr", "1", 0.0, None, None],
    ]
    assert source.codes == {"home town": 0, "grade": 3}


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (ARFF + "Ayr,1,2", "Line 10 .* 3 value"),
        (ARFF + "Ely,1,2,x,?", "'home town' .* 'Ely' is not one of"),
        (ARFF + "Ayr,1,big,x,?", "'size' .*big"),
        (ARFF + "Ayr,1,2,x,2024", "'day' .*2024"),
        (ARFF + "Ayr,1,2,'x,?", "Line 10 .* quote"),
        (ARFF + "Ayr,1,2,x,?, {5}", "Line 10 .* weight"),
        (ARFF + "{5 1}", "Line 10 .* from 0 to 4"),
        (ARFF.replace("REAL", "relational"), "Line 6 .* type that is not read"),
        (ARFF.replace("@data", ""), "no @data"),
    ],
    ids=lambda value: value[-12:],
)
def test_bad_arff(tmp_path, content, words):
    with pytest.raises(InputError, match=words):
        opened(saved(tmp_path, content, "t.arff"))


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
def test_feather(tmp_path):
    table = pa.table(
        {"n": [1, None, 3], "town": pa.array(["Ayr", "Ely", None]).dictionary_encode()}
    )
    feather.write_feather(table, tmp_path / "t.feather", chunksize=2)
    feather.write_feather(table, tmp_path / "unnamed", version=1)
    with pa.ipc.new_stream(tmp_path / "t.arrows", table.schema) as stream:
        stream.write_table(table)
    for name in "t.feather", "unnamed", "t.arrows":
        source = opened(tmp_path / name)
        assert cells(source) == [[1, "Ayr"], [None, "Ely"], [3, None]]
        assert cells(source, ["town"]) == [["Ayr"], ["Ely"], [None]]
    with pytest.raises(InputError, match=r"Cannot read .*cut\.feather"):
        opened(saved(tmp_path, (tmp_path / "t.feather").read_bytes()[:-9], "cut.feather"))


@pytest.mark.parametrize("large_bytes", [0, 1 << 20])
@pytest.mark.parametrize(
    ("content", "baskets"),
    [
        ("\ufeffrye bread, milk,,\r\ntea\r\n", [["rye bread", "milk"], ["tea"]]),
        ('"nuts, salted" ,5" pot\n\n1,2', [["nuts, salted", '5" pot'], [], ["1", "2"]]),
        ("a, b;c\nd;e\n", [["a, b", "c"], ["d", "e"]]),
        ("12 7 \n3\n", [["12", "7"], ["3"]]),
    ],
)
def test_baskets(tmp_path, monkeypatch, large_bytes, content, baskets):
    monkeypatch.setattr(listing, "LARGE_BYTES", large_bytes)
    source = opened(saved(tmp_path, content), format="baskets")
    assert (names(source), cells(source)) == (["items"], [[basket] for basket in baskets])
    assert len(source.warnings) == ([] in baskets)


def test_baskets_that_need_an_option(tmp_path):
    path = saved(tmp_path, "bought\ntea milk\nrye\n")
    assert "--delimiter" in opened(path, format="baskets").warnings[0]
    source = opened(path, format="baskets", delimiter=" ", header_line=1)
    assert cells(source) == [[["tea", "milk"]], [["rye"]]]
    with pytest.raises(InputError, match="--format baskets"):
        opened(saved(tmp_path, "a,b\nc\nd,e\nf,g,h\n"))
    with pytest.raises(InputError, match="quote on line 2"):
        opened(saved(tmp_path, 'a,b\n"c,d\ne"\n'), format="baskets")


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()


@pytest.fixture
def temporary(tmp_path, monkeypatch):
    """The folder for temporary files."""
    (tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    return tmp_path / "temporary"


def test_the_table_in_a_zip_archive(tmp_path, temporary):
    files = {"data/t.csv": CSV, "README.txt": "About", "__MACOSX/data/._t.csv": "x"}
    source = opened(saved(tmp_path, zipped(files), "t.zip"))
    assert cells(source) == ROWS
    assert "t.zip/data/t.csv, and left out 1 other" in source.warnings[0]

    parquet.write_table(pa.table({"n": [1]}), tmp_path / "t.parquet")
    content = zipped({"part": (tmp_path / "t.parquet").read_bytes()})
    source = opened(saved(tmp_path, content, "t.csv"))
    gc.collect()
    assert cells(source) == cells(source) == [[1]]
    del source
    gc.collect()
    assert not list(temporary.iterdir())


def test_bad_archives(tmp_path, temporary, monkeypatch):
    whole = zipped({"t.csv": CSV * 50})
    flags = whole.index(b"PK\x01\x02") + 8
    for content, words in [
        (zipped({}), "an empty archive"),
        (zipped({"a.csv": CSV, "b.csv": CSV}), "2 files, such as a.csv and b.csv"),
        (whole[:-30], "damaged or cut short"),
        (whole[:40] + b"\xff" * 8 + whole[48:], "damaged or cut short"),
        (whole[:flags] + b"\x01" + whole[flags + 1 :], "is encrypted"),
        (zipped({"t.csv": b"0" * (33 << 20)}), "33 MB.* 200 times"),
        (zipped({"inner.zip": whole}), "a zip archive"),
        (zipped({"META-INF/manifest.xml": ""}), "OpenDocument"),
    ]:
        with pytest.raises(InputError, match=words):
            opened(saved(tmp_path, content, "t.zip"))
    monkeypatch.setattr(copies, "MAX_UNPACKED_BYTES", 100)
    with pytest.raises(InputError, match=r"too large.*the limit is"):
        opened(saved(tmp_path, whole, "t.zip"))
    gc.collect()
    assert not list(temporary.iterdir())


@pytest.mark.parametrize("content", [CSV.encode(), gzip.compress(CSV.encode()), zipped({"t": CSV})])
def test_pipes_and_open_files(tmp_path, monkeypatch, content):
    monkeypatch.setattr(listing, "LARGE_BYTES", 0)  # so that each pass reads the copy again
    os.mkfifo(pipe := tmp_path / "pipe")
    writer = threading.Thread(target=pipe.write_bytes, args=[content], daemon=True)
    writer.start()
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(content)))
    for data in pipe, "-", io.BytesIO(content), io.StringIO(CSV):
        source = opened(data)
        assert cells(source) == cells(source) == ROWS
    with pytest.raises(InputError, match="standard input is empty"):
        opened("-")


def test_formats_that_are_not_read_are_named(tmp_path):
    with closing(sqlite3.connect(tmp_path / "t.db")) as database:
        database.execute("CREATE TABLE t (n)")
    with tarfile.open(tmp_path / "t.tar.bz2", "w:bz2") as archive:
        archive.add(saved(tmp_path, CSV), "t.csv")
    saved(tmp_path, pickle.dumps(ROWS), "rows")
    saved(tmp_path, lzma.compress(CSV.encode()), "t.csv.xz")
    saved(tmp_path, "<!DOCTYPE html>\n<p>Sign in, please", "page.csv")
    saved(tmp_path, b"r\x02\x01\0\x02\0\x05\0\0\0\0\0", "old.dta")
    for name, words in {
        "t.db": "SQLite",
        "t.tar.bz2": "tar archive",
        "rows": "pickle",
        "t.csv.xz": "with xz",
        "page.csv": "web page",
        "old.dta": "Stata.*read_stata",
    }.items():
        with pytest.raises(InputError, match=words):
            opened(tmp_path / name)
    assert cells(opened(saved(tmp_path, CSV.encode("utf-16"), "text.xls"))) == ROWS
    assert names(opened(saved(tmp_path, "PAR1,FEA1\nx,y\n"))) == ["PAR1", "FEA1"]


@pytest.mark.spark
def test_the_driver_reads_what_spark_cannot(spark, tmp_path):
    parquet.write_table(pa.table({"n": [1]}), tmp_path / "t.parquet")
    content = zipped({"t.parquet": (tmp_path / "t.parquet").read_bytes()})
    assert cells(opened(saved(tmp_path, content, "t.zip"), spark)) == [[1]]
    assert cells(opened(saved(tmp_path, "a,b\n"), spark, format="baskets")) == [[["a", "b"]]]
    with pytest.raises(InputError, match="damaged"):
        opened(saved(tmp_path, content[:-9], "t.csv"), spark)
