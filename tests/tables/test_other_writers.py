"""Workbooks, ARFF files and links as other programs write them."""

import zipfile

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import carspark
from carspark.cli import main

ROWS = [["size", "shop", "sold"], *([n, "ab"[n % 2], "yes" if n > 40 else "no"] for n in range(80))]


def workbook(path, sheets, merged=(), change=lambda part: part):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    for cells in merged:
        sheet.merge_cells(cells)
    book.save(path)
    with zipfile.ZipFile(path) as archive:
        parts = {name: change(archive.read(name)) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return path


def missing(result):
    return {column["name"]: column["missing"] for column in result.columns}


def test_the_sheet_is_the_one_that_has_the_label(tmp_path, capsys):
    sheets = {
        "About": [["Sales"]],
        "Key": [["name", "means", "unit"], ["sold", "was it", "-"]],
        "2024": ROWS,
    }
    path = workbook(tmp_path / "a.xlsx", sheets | {"2025": ROWS[:30]})
    result = carspark.find(path, label="SOLD")
    assert result.n_rows == 80 and "Read sheet '2024'" in result.warnings[0]
    assert "'2025'" in result.warnings[0] and "About" not in result.warnings[0]
    assert len(result.apply(path)) == 80 and len(result.validate(path)) == 1
    assert not main(["find", str(path), "--label", "sold"])
    assert "80 rows" in capsys.readouterr().out


def stored(value):
    return lambda part: part.replace(b"</f><v />", b"</f><v>%s</v>" % value).replace(
        b"</f><v></v>", b"</f><v>%s</v>" % value
    )


@pytest.mark.parametrize(("value", "lost"), [(b"0", 20), (b"", 20), (b"7", 0)])
def test_formulas_that_were_never_calculated_are_missing(value, lost, tmp_path):
    rows = [ROWS[0], *(["=1+6", *row[1:]] if row[0] % 4 == 0 else row for row in ROWS[1:])]
    path = workbook(tmp_path / "a.xlsx", {"s": rows}, change=stored(value))
    result = carspark.find(path, label="sold")
    assert missing(result)["size"] == lost
    assert any("20 formula(s)" in warning for warning in result.warnings) == bool(lost)


def test_a_label_of_such_formulas_is_refused_with_the_cause(tmp_path, caplog):
    rows = [ROWS[0], *([*row[:2], "=A2>40"] for row in ROWS[1:])]
    with pytest.raises(carspark.InputError, match="empty in all"):
        carspark.find(workbook(tmp_path / "a.xlsx", {"s": rows}), label="sold")
    assert "never calculated" in caplog.text


def test_a_merged_cell_gives_its_value_to_each_of_its_rows(tmp_path):
    rows = [["Sales"], ROWS[0], *([n, "ab"[n >= 40], y] for n, _, y in ROWS[1:])]
    path = workbook(tmp_path / "a.xlsx", {"s": rows}, ["A1:C1", "B3:B42", "B43:B82"])
    result = carspark.mine(path, label="sold", columns=["shop"], correction="holm")
    assert missing(result)["shop"] == 0 and result.rules["antecedent_count"].to_pylist() == [40, 40]


def test_escapes_are_undone_and_a_strict_workbook_is_named(tmp_path):
    rows = [ROWS[0], *([n, shop, y + "_x000D_" * (n % 2)] for n, shop, y in ROWS[1:])]
    result = carspark.find(workbook(tmp_path / "a.xlsx", {"s": rows}), label="sold")
    assert result.class_totals == {"no": 41, "yes": 39}
    old, new = (
        b"schemas.openxmlformats.org/spreadsheetml/2006",
        b"purl.oclc.org/ooxml/spreadsheetml",
    )
    path = workbook(tmp_path / "b.xlsx", {"s": ROWS}, change=lambda part: part.replace(old, new))
    with pytest.raises(carspark.InputError, match="Strict Open XML"):
        carspark.find(path, label="sold")


@pytest.mark.parametrize(
    ("values", "rows"),
    [
        ("{lo hi}", "lo 1 'a b'\nhi  2\tc\n"),
        ("{lo,hi}% two", "lo,,1,'a b',\nhi,2,c% note\n"),
        ("{ lo , hi }", "{1 1 2 'a b'}\n{0 hi 1 2 2 c}\n"),
    ],
)
def test_arff_is_parted_as_weka_parts_it(values, rows, tmp_path):
    header = f"@relation r\n@attribute a {values}\n@attribute n real\n@attribute y {{'a b',c}}\n"
    (path := tmp_path / "a.arff").write_text(f"{header}@data\n{rows * 30}")
    result = carspark.mine(path, label="y", correction="holm")
    assert sorted(result.rules["antecedent"].to_pylist()) == [["a=hi", "n=2"], ["a=lo", "n=1"]]


@pytest.mark.parametrize(
    ("log", "advice"),
    [("_delta_log/0.json", "Delta table"), ("metadata/v1.metadata.json", "as --table")],
)
def test_a_link_into_a_logged_table_is_refused_as_its_folder_is(log, advice, tmp_path):
    for name in (log, "day=1/a.parquet"):
        (file := tmp_path / "table" / name).parent.mkdir(parents=True)
        pq.write_table(pa.table({"x": [0, 1], "y": [0, 1]}), file)
    (tmp_path / "latest").symlink_to(tmp_path / "table" / "day=1")
    with pytest.raises(carspark.InputError, match=advice):
        carspark.find(tmp_path / "latest", label="y")


def test_numbers_typed_as_text_among_true_numbers(tmp_path):
    amounts = [n * 25 + 0.5 for n in range(80)]
    typed = [f"{amount:,}" if amount > 1000 else amount for amount in amounts]
    rows = [ROWS[0], *([cell, *row[1:]] for cell, row in zip(typed, ROWS[1:], strict=True))]
    result = carspark.find(workbook(tmp_path / "a.xlsx", {"s": rows}), label="sold")
    assert result.columns[0]["read_as"] == "number" and not result.warnings
