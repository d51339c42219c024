import datetime
import re
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pytest
from table_makers import cells, names, opened, saved

from carspark.basics.errors import InputError
from carspark.tables.typed import workbook

DAY = datetime.datetime(2024, 2, 29)
PLAIN = [["town", "ok"], ["Ayr", "y"], ["Ely", "n"]]


def book(folder, name="book.xlsx", **sheets):
    made = openpyxl.Workbook()
    made.remove(made.active)
    for title, rows in sheets.items():
        sheet = made.create_sheet(title)
        sheet.sheet_state = "hidden" if title == "hidden" else "visible"
        for row in rows:
            sheet.append(row)
    made.save(folder / name)
    return folder / name


def with_part(path, part, change):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, change(content) if name == part else content)
    return path


def test_a_sheet_as_people_lay_it_out(tmp_path):
    rows = [
        [None, None, "Loans in February"],
        [],
        [None, "code", "sum", "day", "seen", "paid", 2024, "price", "rate"],
        [None, "007", 5, DAY, DAY.replace(hour=9), True, "x", "$1,200.50", 1.125],
        [],
        [None, " 1.10 ", "#DIV/0!", None, DAY, False, 7, "($3)", "n/a"],
    ]
    source = opened(book(tmp_path, loans=rows))
    assert names(source) == ["code", "sum", "day", "seen", "paid", "2024", "price", "rate"]
    assert cells(source) == [
        ["007", 5, DAY.date(), DAY.replace(hour=9), True, "x", "1200.50", "1.125"],
        ["1.10", None, None, DAY, False, "7", "-3", "n/a"],
    ]
    errors, title = source.warnings
    assert "#DIV/0! in C6" in errors
    assert "Loans in February" in title
    assert cells(opened(tmp_path / "book.xlsx", decimal="comma"), ["rate"])[0] == ["1.125"]
    assert opened(tmp_path / "book.xlsx", header_line=3).warnings == (errors,)


def test_choosing_a_sheet(tmp_path):
    other = [["n", "ok"], [1, "y"]]
    path = book(tmp_path, blank=[], hidden=other, towns=PLAIN, Sums=other, spare=[])
    source = opened(path)
    assert cells(source) == PLAIN[1:]
    assert "For another ('Sums'), pass --sheet" in source.warnings[0]
    assert cells(opened(path, sheet="sums")) == cells(opened(path, sheet="hidden")) == other[1:]
    with pytest.raises(InputError, match="Did you mean 'towns'"):
        opened(path, sheet="town")
    with pytest.raises(InputError, match=r"sheet 'blank' of .* is empty"):
        opened(path, sheet="blank")
    with pytest.raises(InputError, match="sheet does not apply to csv"):
        opened(saved(tmp_path, "a,b\n"), sheet="x")


def test_workbooks_by_any_name_and_in_folders(tmp_path):
    assert cells(opened(book(tmp_path, "download", t=PLAIN))) == PLAIN[1:]
    book(tmp_path, "a.xlsx", t=PLAIN), book(tmp_path, "b.xlsx", t=PLAIN)
    saved(tmp_path, "Excel's lock", "~$a.xlsx")
    assert cells(opened(tmp_path), ["town"]) == [["Ayr"], ["Ely"]] * 2


def test_a_sheet_that_understates_its_size_is_read_whole(tmp_path):
    path = book(tmp_path, t=PLAIN)
    with_part(path, "xl/worksheets/sheet1.xml", lambda xml: xml.replace(b"A1:B3", b"A1:A1"))
    assert cells(opened(path)) == PLAIN[1:]


def test_refusals(tmp_path, monkeypatch):
    def changed(name, part, change):
        return with_part(book(tmp_path, name, t=PLAIN), part, change)

    whole, sheet = book(tmp_path, t=PLAIN).read_bytes(), "xl/worksheets/sheet1.xml"
    for path, words in [
        (saved(tmp_path, b"", "nothing.xlsx"), "is empty"),
        (book(tmp_path, "blank.xlsx", t=[]), "is empty"),
        (saved(tmp_path, whole[:-300], "cut.xlsx"), "damaged or cut short"),
        (changed("torn.xlsx", sheet, lambda xml: xml[:-60]), "is damaged"),
        (saved(tmp_path, b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "locked.xlsx"), "encrypted"),
        (saved(tmp_path, "a,b\n1,2\n", "text.xlsx"), "--format csv"),
        (changed("vast.xlsx", sheet, lambda xml: xml + b" " * (33 << 20)), "200 times"),
        (changed("far.xlsx", sheet, lambda xml: xml.replace(b'r="3"', b'r="9999999"')), "limits"),
    ]:
        with pytest.raises(InputError, match=words) as refusal:
            opened(path)
        assert path.name in str(refusal.value)
    monkeypatch.setattr(workbook, "MAX_CELLS", 5)
    with pytest.raises(InputError, match=r"sheet1\.xml of .* limits are 5 cells"):
        opened(tmp_path / "book.xlsx")
    monkeypatch.setattr(workbook, "PART_LIMITS", {"xl/worksheets/": 100})
    with pytest.raises(InputError, match=r"sheet1\.xml in it unpacks to .* Save the sheet as CSV"):
        opened(tmp_path / "book.xlsx")


#: Prints the refusal of each file that is named, in a process that may take 2 GB.
CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_DATA, (2 << 30, 2 << 30))
import carspark
for path in sys.argv[1:]:
    try:
        carspark.mine(path, label="ok")
    except carspark.InputError as error:
        print(error)
"""


def test_files_past_the_real_limits_are_refused_within_2_gb(tmp_path):
    """They are small, and unpack to much."""
    sheet, many = "xl/worksheets/sheet1.xml", b"<row>" + b"<c/>" * 1000 + b"</row>"
    random = np.random.default_rng(0)
    # With noise, so that it is not refused for packing too well.
    rows = b"".join(many + b"<!--%s-->" % random.bytes(30).hex().encode() for _ in range(10_001))
    crowded = with_part(
        book(tmp_path, "crowded.xlsx", t=PLAIN),
        sheet,
        lambda xml: xml.replace(b"</sheetData>", rows + b"</sheetData>"),
    )
    with zipfile.ZipFile(vast := tmp_path / "vast.zip", "w") as archive:
        archive.writestr("t.csv", "town,ok\n")
        archive.getinfo("t.csv").file_size = 5 << 30
    command = [sys.executable, "-c", CAPPED, crowded, vast]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True)
    causes = ["crowded.xlsx.* 10,000,000 cells", "vast.zip.*limit"]
    for cause, refusal in zip(causes, done.stdout.splitlines(), strict=True):
        assert re.search(cause, refusal)
