import json

import pyarrow as pa
import pytest
from table_makers import as_text, cells, opened, saved

from carspark.tables.files import listing
from carspark.tables.frames.spark import spark_frame, to_frame
from carspark.tables.opening import open_table
from carspark.tables.options import ReadOptions
from carspark.tables.source import SparkSource

MINED = [
    ["day", "sum", "mixed", "n", "word"],
    ["31/01/2024", "(1.200,50 €)", "$5", "7", "x"],
    ["01/02/2024", "3 €", "€5", "8", "y"],
]
LATER = [MINED[0], ["03/04/2025", "1.250", "$5", "1.000", "z"]]
LATER_READ = [["2025-04-03", "1250", "$5", "1000", "z"]]


@pytest.fixture
def known(tmp_path):
    source = opened(saved(tmp_path, as_text(MINED, ";"), "mined.csv"))
    return json.loads(json.dumps(source.notations))


def later(data, known, spark=None, **options):
    return open_table(data, ReadOptions(**options), spark, notations=known)


def test_a_source_says_what_it_settled_on(known):
    assert known == {
        "day": {"dates": "day-first"},
        "sum": {"unit": "€", "negatives": "brackets", "decimal": "comma", "thousands": "marked"},
        "mixed": {},
        "n": {"decimal": "comma"},
    }


@pytest.mark.parametrize("large_bytes", [0, 1 << 20])
def test_a_short_file_is_read_as_the_mined_one_was(tmp_path, monkeypatch, known, large_bytes):
    monkeypatch.setattr(listing, "LARGE_BYTES", large_bytes)
    source = later(saved(tmp_path, as_text(LATER, ";")), known, where="sum > 1000")
    assert (cells(source), source.warnings) == (LATER_READ, ())
    assert [list(row.values()) for row in source.whole().read_all().to_pylist()] == LATER[1:]


def test_text_in_a_frame_is_read_as_it_was_in_the_mined_file(known):
    table = pa.Table.from_pylist([dict(zip(*LATER, strict=True))])
    assert cells(later(table, known)) == cells(later(later(table, known), known)) == LATER_READ


def test_options_and_a_file_s_own_evidence_come_first(tmp_path, known):
    path = saved(tmp_path, "day,due,n\n03/04/2025,12/31/2025,1.5\n")
    assert cells(later(path, known)) == [["2025-03-04", "2025-12-31", "1.5"]]
    path = saved(tmp_path, "day,sum\n03/04/2025,$4\n")
    source = later(path, known, dates="month-first")
    assert cells(source) == [["2025-03-04", "4"]]
    assert "is in $, but was mined in €" in source.warnings[0]


def test_a_file_is_read_again_as_its_options_had_it_read(tmp_path):
    path = saved(tmp_path, "day,due\n03/04/2025,12/31/2025\n")
    first = opened(path, dates="day-first")
    assert cells(later(path, first.notations)) == cells(first) == [["2025-04-03", "2025-12-31"]]


def test_a_column_taken_as_written_sways_no_other(tmp_path):
    path = saved(tmp_path, "Bought\tprice\n1,2\t1.234\n30,4\t2.500\n")
    assert cells(later(path, {"bought": {}})) == [["1,2", "1.234"], ["30,4", "2.500"]]


@pytest.mark.spark
def test_spark_respells_alike_and_keeps_the_cells_as_written(session, tmp_path, monkeypatch, known):
    monkeypatch.setattr(listing, "LARGE_BYTES", 0)
    path = saved(tmp_path, as_text([*LATER, MINED[2]], ";"))
    frame = spark_frame(pa.Table.from_pylist([dict(zip(*LATER, strict=True))]), session)
    for source in later(path.as_uri(), known, session, where="sum > 9"), later(frame, known):
        assert isinstance(source, SparkSource)
        assert cells(source) == LATER_READ
        assert [list(row) for row in to_frame(source, session).collect()] == LATER[1:]
