"""Find the row that names the columns of a text file or a sheet, below any title."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from carspark.basics.errors import InputError
from carspark.tables.options import ReadOptions
from carspark.tables.text.records import Record

#: How many rows to look at.
HEADER_ROWS = 200
_NUMBER = re.compile(r"[+-]?[.,]?\d[\d.,]*([eE][+-]?\d+)?")
_MISSING = {"", "?", "na", "n/a", "nan", "null"}


class Header(NamedTuple):
    """Holds the names of the columns, and where the data starts."""

    names: tuple[str, ...]  # one for each cell of a row
    unnamed: frozenset[str]  # those of the names that were made up
    has_index: bool  # the first cell of a row is to be left out
    last_line: int  # before the first row of data


def find_header(
    rows: Sequence[Record],
    name: str,
    options: ReadOptions,
    skip: int,
    warnings: list[str],
    *,
    is_grid: bool = False,
) -> Header:
    """Find the header in the first rows after line `skip`. A grid's cells are always in line."""
    if options.header_line == 0:
        header, start = [f"column_{n + 1}" for n in range(_usual_width(rows))], skip
    else:
        titles = _count_titles(rows) if options.header_line is None else 0
        if titles:
            title = next(filter(None, rows[0].cells), "")
            warnings.append(
                f"Took line {rows[titles].first} of {name} for the header, and left out what "
                f"stands above it ({title[:40]!r}). If not, pass --header-line."
            )
        top, body = rows[titles], [row.cells for row in rows[titles + 1 :]]
        if top.unclosed:
            raise top.quote_error(name)
        header, start = top.cells if is_grid else _fitted(top.cells, body), top.last
        if options.header_line is None:
            _check_header(header, body, top.first, name)

    has_index = len(header) > 1 and header[0] in ("", "Unnamed: 0")
    if has_index and any(row.cells[0] for row in rows if row.first > start):
        warnings.append(f"Left out the first column of {name}: it has no name, like a row index.")
    names = _names(header, name, options.lenient, warnings)
    unnamed = frozenset(new for new, old in zip(names, header, strict=True) if not old)
    return Header(names, unnamed, has_index, start)


def _usual_width(rows: Sequence[Record]) -> int:
    widths = Counter(len(row.cells) for row in rows)
    return max(widths, key=lambda width: (width > 1, widths[width], width))


def _count_titles(rows: Sequence[Record]) -> int:
    """Count the rows at the top that are too sparse to be the header."""
    width = _usual_width(rows)
    fullest = max(sum(map(bool, row.cells)) for row in rows if len(row.cells) == width)
    for index, row in enumerate(rows):
        filled = sum(map(bool, row.cells))
        is_comment = row.cells[0].startswith("#") and len(row.cells) != width
        is_sparse = 2 * filled < fullest or (filled == 1 < fullest and row.cells[0])
        if not (is_comment or is_sparse or 2 * len(row.cells) <= width):
            # A table of one column, with a delimiter in a stray cell, has no title.
            return index if len(rows) - index > 1 else 0
    return 0


def _fitted(header: list[str], body: Sequence[list[str]]) -> list[str]:
    """Return the header with as many cells as the rows have, where it is plain how they line up."""
    widths = {len(row) for row in body}
    if widths == {len(header) + 1}:
        if not any(row[-1] for row in body):
            return [*header, ""]
        if all(row[0] == str(number) for number, row in enumerate(body, 1)):
            return ["", *header]  # R's write.table gives its row numbers no heading
    while len(header) > max(widths, default=len(header)) and not header[-1]:
        header = header[:-1]
    return header


def _check_header(header: list[str], body: Sequence[list[str]], line: int, name: str) -> None:
    rows = [row for row in body if len(row) == len(header) and row != header]
    columns = [[cell for cell in column if cell] for column in zip(*rows, strict=True)]
    if not columns:
        return
    if _is_data(header, columns):
        shown = ", ".join(header[:5])[:80]
        raise InputError(
            f"Line {line} of {name} looks like data, not column names: {shown}. "
            "Pass --header-line 0 to name the columns column_1, column_2 and so on, "
            f"or --header-line {line} if these are the names."
        )
    nameless = sum(
        bool(cells) and not top for top, cells in zip(header[1:], columns[1:], strict=True)
    )
    if nameless > 1 and 3 * nameless > len(header):
        raise InputError(
            f"Line {line} of {name} leaves {nameless} of {len(header)} columns without a name. "
            "Say which line holds the names with --header-line."
        )


def _is_data(header: list[str], columns: Sequence[list[str]]) -> bool:
    """Tell whether the first row is like those below. In doubt it is not: a label must be in it."""
    counted = [int(top) for top in header if top.isdecimal() and len(top) < 10]
    if len(counted) > 1 and all(after == before + 1 for before, after in pairwise(counted)):
        return False  # years, or pandas' 0, 1, 2
    like = unlike = 0
    for top, cells in zip(header, columns, strict=True):
        known = [cell for cell in cells if cell.casefold() not in _MISSING]
        if top.casefold() in _MISSING or not known:
            continue
        if all(map(_NUMBER.fullmatch, known)):
            if not _NUMBER.fullmatch(top):
                return False
            like += 1
        elif top in known:
            like += 1
        elif len(set(known)) < len(known):
            unlike += 1
    return like > 4 * unlike and 2 * like > len(header)


def _names(header: list[str], name: str, lenient: bool, warnings: list[str]) -> tuple[str, ...]:
    names: dict[str, int] = {}
    taken = set(header)
    for position, cell in enumerate(header, 1):
        new = wanted = unicodedata.normalize("NFC", cell) or f"column_{position}"
        if cell and wanted in names and not lenient:
            raise InputError(
                f"Columns {names[wanted]} and {position} of {name} are both named {wanted!r}. "
                "Rename one, or pass --lenient to number the repeats."
            )
        copy = 1
        while new in names or (new != cell and new in taken):
            copy += 1
            new = f"{wanted}_{copy}"
        if cell and copy > 1:
            warnings.append(f"Column {position} of {name} repeats {wanted!r}, and is now {new!r}.")
        names[new] = position
    return tuple(names)
