import bz2
import gzip
import re
from functools import partial

import pyarrow as pa
import pytest
from table_makers import (
    ACCENTED,
    RESPELT,
    SAME_CELLS,
    as_text,
    cells,
    expected,
    german,
    names,
    opened,
    saved,
)

from carspark.basics.errors import InputError
from carspark.basics.limits import MAX_CELL_BYTES
from carspark.tables.files import listing
from carspark.tables.text import reader, records


@pytest.fixture(params=["loaded", "streamed"])
def read(request, tmp_path, monkeypatch):
    """Opens content as a file, both as small files are read and as large ones are."""
    if request.param == "streamed":
        monkeypatch.setattr(listing, "LARGE_BYTES", 0)
    return lambda content, **options: opened(saved(tmp_path, content), **options)


@pytest.mark.parametrize("form", SAME_CELLS)
def test_saved_forms_of_an_accented_table(read, form):
    source = read(SAME_CELLS[form](ACCENTED))
    # A large file keeps a column with no name, since values may yet come after the sample.
    assert names(source) in (ACCENTED[0], [*ACCENTED[0], "column_7"])
    assert cells(source, ACCENTED[0]) == expected(ACCENTED)


@pytest.mark.parametrize("form", SAME_CELLS)
def test_saved_forms_of_german(tmp_path, shared, form):
    rows = german(shared)
    source = opened(saved(tmp_path, SAME_CELLS[form](rows)))
    assert names(source) == rows[0]
    assert cells(source) == expected(rows)


@pytest.mark.parametrize(
    ("form", "words"),
    [("cp1252", "cp1252.*durée"), ("title", "line 3.*Credit"), ("pandas index", "first column")],
)
def test_guesses_are_told(read, form, words):
    (warning,) = read(SAME_CELLS[form](ACCENTED)).warnings
    assert re.search(words, warning)


@pytest.mark.parametrize("pack", [bz2.compress, partial(pa.compress, codec="zstd", asbytes=True)])
def test_other_compressions(read, pack):
    assert cells(read(pack(b"a,b\nx,1\n"))) == [["x", "1"]]


def test_a_clean_file_has_no_warning(read):
    assert read(as_text(ACCENTED)).warnings == ()


@pytest.mark.parametrize(
    ("encoding", "words"),
    [
        ("cp1251", ["Москва", "Новосибирск", "Нижний Новгород", "хороший клиент"]),
        ("cp1250", ["Łódź", "Gdańsk", "Częstochowa", "Bielsko-Biała", "Elbląg"]),
        ("cp932", ["東京都", "大阪府", "よいお客さま", "クレジット"]),
        ("gbk", ["北京市", "上海市", "信用良好的客户", "没有工作"]),
    ],
)
def test_other_code_pages(read, encoding, words):
    rows = [["town", "class"], *([word, "ab"[n % 2]] for n, word in enumerate(words * 5))]
    content = as_text(rows).encode(encoding)
    assert cells(read(content)) == rows[1:]
    assert read(content, encoding=encoding).warnings == ()


@pytest.mark.parametrize(
    ("content", "rows"),
    [
        ('a,b\n"x\ny",1\n"p,q\nr",2\n', [["x\ny", "1"], ["p,q\nr", "2"]]),
        ('a,b\n5" disk,1\n3" disk,2\n', [['5" disk', "1"], ['3" disk', "2"]]),
        ('a,b\n"say \\"hi\\", go",C:\\x\nz,y\n', [['say "hi", go', "C:\\x"], ["z", "y"]]),
        ('a,b\nx, "y"\nz, "w"', [["x", "y"], ["z", "w"]]),
        ('a,b\n007,NA\n"",\xa0x\0\n', [["007", "NA"], [None, "x"]]),
        ("a,b\nx,1,\ny,2\n", [["x", "1"], ["y", "2"]]),
        ("a,b,\nx,1\ny,2\n", [["x", "1"], ["y", "2"]]),
        ("a,b\nx|y|z,1\nx|y|w,2\n", [["x|y|z", "1"], ["x|y|w", "2"]]),
        ("0,1,class\n0,1,y\n1,1,n\n", [["0", "1", "y"], ["1", "1", "n"]]),
        ("# made, by, a, tool\na,b\nx,1\ny,2\n", [["x", "1"], ["y", "2"]]),
        ("class\nyes\nno\n", [["yes"], ["no"]]),
        ("a,b\n", []),
        ("a,b", []),
    ],
)
def test_cells(read, content, rows):
    assert cells(read(content)) == rows


@pytest.mark.parametrize(
    ("delimiter", "written", "plain"),
    [
        (";", ["1,5", "-2", "NA", ",5", "1,5e3"], ["1.5", "-2", "NA", ".5", "1.5e3"]),
        (";", ["1.234,5", "1.234", "1\xa0234,5"], ["1234.5", "1234", "1234.5"]),
        (";", ["1.234.567", "1.234"], ["1234567", "1234"]),
        (";", ["1,5", "#DIV/0!"], ["1.5", "#DIV/0!"]),
        (";", ["1.5", "1.234"], ["1.5", "1.234"]),
        (";", ["1,5", "1,2,3"], ["1,5", "1,2,3"]),
        (";", ["1,5", "2.5"], ["1,5", "2.5"]),
        (";", ["01.02.24", "13.02.24"], ["01.02.24", "13.02.24"]),
        (",", ["1,234.5", "1,234"], ["1234.5", "1234"]),
        (",", ["1,234", "950"], ["1234", "950"]),
        (",", ["0,125", "1,250"], ["0.125", "1.250"]),
        (",", ["1.234", "2.345"], ["1.234", "2.345"]),
        (",", ["192.168.100.200", "172.116.200.100"], ["192.168.100.200", "172.116.200.100"]),
    ],
)
def test_numbers(read, delimiter, written, plain):
    source = read(as_text([["x", "class"], *([cell, "a"] for cell in written)], delimiter))
    assert cells(source, ["x"]) == [[cell] for cell in plain]


@pytest.mark.parametrize(("written", "plain"), RESPELT)
def test_dates_and_units_become_plain(read, written, plain):
    content = as_text([["x", "y"], *([cell, "a"] for cell in written)])
    assert cells(read(content), ["x"]) == [[cell] for cell in plain or written]


def test_dates_that_may_start_with_day_or_month_stay_text_until_told(read):
    content = "x,y\n01/02/2024,a\n03/02/2024,b\n"
    assert "--dates day-first" in read(content).warnings[0]
    assert cells(read(content))[0] == ["01/02/2024", "a"]
    assert cells(read(content, dates="day-first"))[0] == ["2024-02-01", "a"]
    assert cells(read(content, dates="month-first"))[0] == ["2024-01-02", "a"]


def test_one_column_settles_the_order_of_dates_in_another(read):
    assert cells(read("x,y\n01/02/2024,12/31/2024\n")) == [["2024-01-02", "2024-12-31"]]


def test_one_column_settles_the_decimal_mark_of_another(read):
    assert cells(read("x;y\n1,5;1.234\n2,5;950\n")) == [["1.5", "1234"], ["2.5", "950"]]


@pytest.mark.parametrize(
    ("content", "words", "options", "rows"),
    [
        (
            "a,b\nx,1\ny\nz,3,4\nw,5\n",
            "Line 3 .* 1 cell.*--lenient",
            {"lenient": True},
            [["x", "1"], ["y", None], ["z", "3"], ["w", "5"]],
        ),
        ("a,b,a\nx,y,z\n", "1 and 3 .*'a'.*--lenient", {"lenient": True}, [["x", "y", "z"]]),
        ("1.5,x\n7,x\n", "--header-line 0", {"header_line": 0}, [["1.5", "x"], ["7", "x"]]),
        ("10,20\n7,8\n", "--header-line 1", {"header_line": 1}, [["7", "8"]]),
        ("a,b,c,d\nx,y,z\n1,2,3\n", "--header-line", {"header_line": 2}, [["1", "2", "3"]]),
        ("a;b\n1,234;x\n", "'1,234'.*--decimal", {"decimal": "comma"}, [["1.234", "x"]]),
        ("a;b\n1.234;x\n", "'1.234'.*--decimal", {"decimal": "point"}, [["1.234", "x"]]),
        ("a:b\nx:1,2,3\ny:2\n", "--delimiter", {"delimiter": ":"}, [["x", "1,2,3"], ["y", "2"]]),
    ],
)
def test_an_ambiguous_file_names_the_flag_that_settles_it(read, content, words, options, rows):
    with pytest.raises(InputError, match=words):
        cells(read(content))
    assert cells(read(content, **options)) == rows


def test_made_up_names(read):
    assert names(read("a,a,a_2,,b\nu,v,x,y,z\n", lenient=True)) == [
        "a",
        "a_3",
        "a_2",
        "column_4",
        "b",
    ]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "is empty"),
        (b"\n \n", "is empty"),
        (b'a,b\nx,"1\ny,2\nz,3\n', "quote that opens on line 2"),
        (b'a,b\nx,"1\ny,2\nz,"3"\n', "quote that opens on line 2"),
        ("a,b\né,è\nà,ü\n".encode() + b"\xe9,x\n", "Line 4 .*--encoding"),
        (b"PK\x03\x04....", "damaged or cut short"),
        (bytes(range(256)), "not a text file"),
        (gzip.compress(as_text(ACCENTED).encode())[:-40], "Cannot read"),
        (b"a,b\nx," + b"y" * (MAX_CELL_BYTES + 1), "column 'b'.*limit is 1,048,576"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_files_are_refused_by_name(read, content, words):
    with pytest.raises(InputError, match=words) as refusal:
        cells(read(content))
    assert "table.csv" in str(refusal.value)


def test_the_rows_after_the_sample(tmp_path, monkeypatch):
    monkeypatch.setattr(listing, "LARGE_BYTES", 0)
    monkeypatch.setattr(reader, "SAMPLE_BYTES", 203)
    monkeypatch.setattr(records, "_BLOCK_BYTES", 256)
    start = "x;n;note\n" + '1,5;7;"two\nlines"\n;;\n' * 100
    source = opened(saved(tmp_path, start + "  \n2,5;1.000,5;z\n"))
    assert cells(source) == [["1.5", "7", "two\nlines"]] * 100 + [["2.5", "1000.5", "z"]]

    with pytest.raises(InputError, match=r"Line 302 of .*table\.csv"):
        cells(opened(saved(tmp_path, start + "short\n")))


def test_each_file_of_a_folder_has_its_own_dialect(read, tmp_path):
    saved(tmp_path, "a,b\nx,1\n", "t/k=01/one.csv")
    saved(tmp_path, "b;a\n2;é\n".encode("utf-16"), "t/k=02/two.csv")
    saved(tmp_path, "\n", "t/k=03/empty.csv")
    assert cells(opened(tmp_path / "t")) == [["x", "1", "01"], ["é", "2", "02"]]

    saved(tmp_path, "a,c\nx,1\n", "t/k=04/other.csv")
    with pytest.raises(InputError, match=r"other\.csv lacks the column 'b'"):
        cells(opened(tmp_path / "t"))


@pytest.mark.parametrize(
    "options",
    [{"delimiter": "::"}, {"encoding": "klingon"}, {"encoding": "hex"}, {"header_line": -1}],
)
def test_bad_options(options):
    with pytest.raises(InputError, match=f"{next(iter(options))} must be"):
        opened("table.csv", **options)


def test_two_stray_quotes_swallow_no_rows_in_silence(read):
    content = 'id,size,ok\n1,small,y\n2,"big,n\n3,small,y\n4,9",n\n5,big,y\n'
    with pytest.raises(InputError, match=r"Lines 3 to 5 .* stray quotes"):
        cells(read(content))
    assert len(cells(read(content, lenient=True))) == 3
    assert "Lines 3 to 4" in read(content.replace("3,small,y\n", "")).warnings[0]

    address = read('id,home,ok\n1,"1 High St,\nAyr,\nKA7, Scotland",y\n2,none,n\n')
    assert (len(cells(address)), address.warnings) == (2, ())


def test_a_small_file_that_unpacks_to_much_is_not_kept_in_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(listing, "LARGE_BYTES", 5000)
    path = saved(tmp_path, gzip.compress(b"a,b\n" + b"x,1\n" * 2000), "t.csv.gz")
    assert listing.is_large(listing.list_files(str(path), None).files)
    assert len(cells(opened(path))) == 2000
