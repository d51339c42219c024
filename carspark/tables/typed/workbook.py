"""Read one sheet of an Excel workbook (.xlsx), with openpyxl."""

import datetime
import warnings as python_warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import Any
from zipfile import ZipFile, ZipInfo

import pyarrow as pa

from carspark.basics.errors import InputError, suggest
from carspark.basics.limits import MAX_COLUMNS
from carspark.conditions.notations import Notations
from carspark.tables.files.copies import check_entry, open_archive
from carspark.tables.files.file import File
from carspark.tables.files.formats import refuse_other_formats
from carspark.tables.files.partitions import Partitioned
from carspark.tables.options import ReadOptions
from carspark.tables.stored import OpenedTable, all_rows, held
from carspark.tables.text.header import HEADER_ROWS, find_header
from carspark.tables.text.notation_guessing import guess_notations
from carspark.tables.text.records import BLANKS, Record
from carspark.tables.typed.sheet_markup import markup_of, workbook_part

MAX_CELLS = 10_000_000
_EXCEL_ROWS = 1 << 20
#: The most bytes that a part may unpack to, by the start of its name. Sheets are streamed, and
#: openpyxl keeps the others that it reads in memory, at many times their size.
PART_LIMITS = {"xl/worksheets/": 384 << 20, "xl/sharedStrings": 128 << 20}
_OTHER_PARTS_LIMIT = 32 << 20
_UNREAD_PARTS = ("xl/media/", "xl/pivotCache/", "xl/calcChain", "xl/externalLinks/", "xl/model/")
_NONE = (None, "")
_REMEDY = "Save the sheet as CSV"

Row = tuple[int, dict[int, Any]]  # a row's number, and its filled cells by position


def open_workbooks(
    table: Partitioned, name: str, options: ReadOptions, known: Notations, column: str | None
) -> OpenedTable:
    """Read each workbook's chosen sheet, or else its first visible one that has `column`."""
    joined = table.joined([_open_file(file, options, column) for file in table.files], name)
    rows = all_rows(joined)
    texts = [field.name for field in rows.schema if field.type == pa.string()]
    text = rows.select([heading for heading in texts if heading not in joined.notations])
    notations, doubts = guess_notations(text, name, ",", options, known, whole=True)
    # Text among true numbers is read with their decimal point, and may have a unit or thousands.
    mixed, pointed = rows.select(list(joined.notations)), replace(options, decimal="point")
    among_numbers = guess_notations(mixed, name, ",", pointed, {}, whole=True)[0]
    notations |= {key: among_numbers.get(key) or own for key, own in joined.notations.items()}
    return replace(held(rows, [*joined.warnings, *doubts]), notations=notations)


def _open_file(file: File, options: ReadOptions, column: str | None) -> OpenedTable:
    if not (start := file.head(8)):
        raise InputError(f"{file.name} is empty.")
    if not start.startswith(b"PK"):
        refuse_other_formats(start, file.name)
        raise InputError(f"{file.name} is not an .xlsx workbook. If it is text, pass --format csv.")
    with open_archive(file) as archive:
        for entry in archive.infolist():
            if not entry.filename.startswith(_UNREAD_PARTS):
                limits = (n for part, n in PART_LIMITS.items() if entry.filename.startswith(part))
                check_entry(entry, file.name, next(limits, _OTHER_PARTS_LIMIT), _REMEDY)
            if (
                entry.filename.startswith("xl/worksheets/")
                and _cells_in(archive, entry) > MAX_CELLS
            ):
                raise _too_large(f"part {entry.filename} of {file.name}")
        if b"purl.oclc.org/ooxml/spreadsheetml" in workbook_part(archive):
            raise InputError(
                f"{file.name} is a Strict Open XML workbook, which is not read. Save it as an "
                "Excel Workbook, or as CSV."
            )
        with _opened(file) as book:
            sheet, name, rows, warnings = _read_sheet(book, file.name, options.sheet, column)
            uncalculated, merged = markup_of(archive, sheet._worksheet_path)
    if uncalculated:
        filled = dict(rows)
        for number, place in uncalculated:
            filled.get(number, {}).pop(place, None)
        warnings.append(
            f"Took {len(uncalculated):,} formula(s) of {name} for missing values, since they were "
            f"never calculated; the first is in row {uncalculated[0][0]:,}. Open the workbook in a "
            "spreadsheet, and save it again."
        )
    return _table(rows, merged, name, options, warnings)


def _cells_in(archive: ZipFile, entry: ZipInfo) -> int:
    """Estimate a sheet's cells by their tags, in a hundredth of the time that parsing takes."""
    with archive.open(entry) as stream:
        blocks = iter(partial(stream.read, 1 << 22), b"")
        return sum(block.count(tag) for block in blocks for tag in (b"<c ", b"<c>", b"<c/", b":c "))


@contextmanager
def _opened(file: File) -> Iterator[Any]:
    import openpyxl

    with file.open_unchanged() as stream, python_warnings.catch_warnings():
        python_warnings.filterwarnings("ignore", module="openpyxl")  # of styles that it lacks
        try:
            yield openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
        except (InputError, MemoryError):
            raise
        except Exception as error:  # openpyxl has no error of its own for a part that is wrong
            reason = str(error.__cause__ or error).partition("\n")[0][:100]
            raise InputError(
                f"{file.name} is damaged ({reason}). Open it in a spreadsheet, and save it again."
            ) from None


def _read_sheet(
    book: Any, name: str, wanted: str | None, column: str | None
) -> tuple[Any, str, list[Row], list[str]]:
    """Return the sheet, a name for it, its rows that are not blank, and warnings."""
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    titles = [title for title, sheet in sheets.items() if sheet.sheet_state == "visible"]
    if wanted is not None:
        titles = [title for title in sheets if title.casefold() == wanted.casefold()]
        if not titles:
            raise InputError(f"{name} has no sheet {wanted!r}. {suggest(wanted, sheets)}")
    tops = {title: _top_rows(sheets[title]) for title in titles}
    heading = (column or "").strip().casefold()
    # A sheet of notes may list the column too, but not in its header: the first of its widest rows.
    having = [title for title in titles if heading in max(tops[title], key=len, default=())]
    titles = (
        having
        or [title for title in titles if any(heading in row for row in tops[title])]
        or titles
    )
    for place, title in enumerate(titles):
        sheet_name = f"sheet {title!r} of {name}"
        rows, warnings = _filled_rows(sheets[title], sheet_name)
        if rows:
            if others := [other for other in titles[place + 1 :] if tops[other]]:
                shown = ", ".join(map(repr, others[:5]))
                warnings.append(f"Read {sheet_name}. For another ({shown}), pass --sheet.")
            return sheets[title], sheet_name, rows, warnings
    raise InputError(f"{name} is empty." if wanted is None else f"The {sheet_name} is empty.")


def _top_rows(sheet: Any) -> list[list[str]]:
    """Return the filled cells of the rows among which a header is sought, in lower case."""
    sheet.reset_dimensions()
    rows = sheet.iter_rows(max_row=HEADER_ROWS, values_only=True)
    return [[str(c).strip().casefold() for c in row if c not in _NONE] for row in rows if any(row)]


def _filled_rows(sheet: Any, name: str) -> tuple[list[Row], list[str]]:
    from openpyxl.utils.escape import unescape

    sheet.reset_dimensions()  # some writers state a size that is too small, and others a vast one
    rows: list[Row] = []
    visited = errors = 0
    first_error = ""
    for number, cells in enumerate(sheet.iter_rows(), 1):
        visited += len(cells)
        if visited > MAX_CELLS or number > _EXCEL_ROWS:
            raise _too_large(name)
        filled = {}
        for place, cell in enumerate(cells):
            value = cell.value
            if cell.data_type == "e":
                errors, first_error = errors + 1, first_error or f"{value} in {cell.coordinate}"
                continue
            if isinstance(value, str):  # in which _x000D_ stands for a carriage return
                value = (unescape(value) if "_x00" in value else value).strip(BLANKS + "\r")
            if value not in _NONE:
                filled[place] = value
        if filled:
            rows.append((number, filled))
    warning = f"Took {errors:,} error cell(s) of {name} for missing values, such as {first_error}."
    return rows, [warning] if errors else []


def _too_large(name: str) -> InputError:
    return InputError(
        f"The {name} is too large: the limits are {MAX_CELLS:,} cells, {_EXCEL_ROWS:,} rows and "
        f"{MAX_COLUMNS:,} columns. {_REMEDY}."
    )


def _table(
    rows: Sequence[Row],
    merged: Sequence[tuple[int, int, int]],
    name: str,
    options: ReadOptions,
    warnings: list[str],
) -> OpenedTable:
    """Return the rows below the header, in the columns that have any cell."""
    rows = [row for row in rows if row[0] >= (options.header_line or 0)]
    if not rows:
        raise InputError(f"The {name} has nothing from row {options.header_line} on.")
    places = sorted({place for _, cells in rows for place in cells})
    if len(places) * len(rows) > MAX_CELLS or len(places) > MAX_COLUMNS:
        raise _too_large(name)
    records = [
        Record(number, number, [_text(cells.get(place, "")) for place in places], unclosed=False)
        for number, cells in rows[:HEADER_ROWS]
    ]
    header = find_header(records, name, options, 0, warnings, is_grid=True)
    numbered = {number: cells for number, cells in rows if number > header.last_line}
    for first, place, last in merged:  # whose value is stored in the first cell alone
        if place in numbered.get(first, ()):
            for number in filter(numbered.__contains__, range(first + 1, last + 1)):
                numbered[number][place] = numbered[first][place]
    body = list(numbered.values())
    columns, notations = {}, {}
    for heading, place in list(zip(header.names, places, strict=True))[header.has_index :]:
        column = [cells.get(place) for cells in body]
        kinds = {type(cell) for cell in column if cell is not None}
        if kinds or heading not in header.unnamed:
            columns[heading] = _column(column, kinds)
        if float in kinds and str in kinds:  # whatever the text has, the numbers have a point
            notations[heading] = {"decimal": "point"}
    return replace(held(pa.table(columns), warnings), notations=notations)


def _column(cells: list[Any], kinds: set[type]) -> pa.Array:
    """Convert cells to an array: of their type if all have the same, and else of text."""
    if not kinds:
        return pa.nulls(len(cells))
    if kinds == {datetime.datetime}:
        has_clock = any(cell and cell.time() != datetime.time() for cell in cells)
        column = pa.array(cells, pa.timestamp("us"))
        return column if has_clock else column.cast(pa.date32())
    if kinds <= {int, float} or kinds in ({bool}, {datetime.date}, {datetime.timedelta}):
        with suppress(pa.ArrowException, OverflowError):
            return pa.array(cells)
    return pa.array([None if cell is None else _text(cell) for cell in cells], pa.string())


def _text(cell: Any) -> str:
    if isinstance(cell, datetime.datetime):
        return str(cell).removesuffix(" 00:00:00")
    return str(cell).lower() if isinstance(cell, bool) else str(cell)
