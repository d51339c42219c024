"""Read the rows of a text file, as trimmed strings.

Arrow's parser reads for as long as the file is regular. Python's takes over where it is not: it
is slower, but it can mend a row, and it knows the line on which a bad one stands.
"""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import reduce
from itertools import islice
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from carspark.basics.errors import InputError
from carspark.basics.limits import MAX_CELL_BYTES
from carspark.tables.text.decoding import LONGEST_LINE, bounded_lines, undecodable

#: Trimmed from both ends of a cell: spaces of all widths, and the padding of old exports.
BLANKS = " \t\r\n\v\f\0\x1a\xa0\u2002\u2003\u2007\u2009\u200b\u202f\u3000\ufeff"
_BLOCK_BYTES = 4 << 20
_BLOCK_CELLS = 1 << 19


@dataclass(frozen=True, kw_only=True)
class Dialect:
    """Says how to split one file into cells."""

    encoding: str
    delimiter: str
    backslashes: bool  # a quote inside a quoted cell is written \"
    skip: int  # lines before the first row of data, the header's included
    names: tuple[str, ...]  # one for each cell of a row
    unnamed: frozenset[str]  # those of the names that the header did not give
    has_index: bool  # the first cell of a row is to be left out
    lenient: bool
    is_plain: bool  # as far as sampled: no title, and each row is one line with all its cells


class Record(NamedTuple):
    """Holds a row, and the lines that it stands on."""

    first: int
    last: int
    cells: list[str]
    unclosed: bool  # a stray quote made it run on into the rows below

    def quote_error(self, name: str) -> InputError:
        """Return the error for an unclosed record."""
        return InputError(
            f"A quote that opens on line {self.first:,} of {name} is not closed. Close it, or put "
            'the whole cell in quotes and double the quote inside it ("").'
        )


def records(lines: Iterable[str], delimiter: str, skip: int, backslashes: bool) -> Iterator[Record]:
    """Yield the rows after the first `skip` lines, untrimmed, without the blank ones."""
    csv.field_size_limit(max(csv.field_size_limit(), LONGEST_LINE))
    taken: list[str] = []

    def feed() -> Iterator[str]:
        for line in islice(lines, skip, None):
            if backslashes and '"' in line:
                line = re.sub(r'\\(["\\])', lambda found: found[1].replace('"', '""'), line)
            taken.append(line)
            yield line.replace("\0", "")  # Python 3.10 refuses NUL

    last = skip
    try:
        for cells in csv.reader(feed(), delimiter=delimiter, skipinitialspace=True):
            first, last = last + 1, last + len(taken)
            if "".join(cells).strip(BLANKS):
                yield Record(first, last, cells, first < last and not _closes(taken, delimiter))
            taken.clear()
    except csv.Error:
        yield Record(last + 1, last + len(taken), [""], unclosed=True)


def _closes(lines: list[str], delimiter: str) -> bool:
    tight = (re.sub(r'"[ \0]+', '"', line).replace("\0", "") for line in lines)
    try:
        list(csv.reader(tight, delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        return False
    return True


def read_rows(
    start: Callable[[], pa.NativeFile], name: str, dialect: Dialect, warnings: list[str]
) -> Iterator[pa.RecordBatch]:
    """Yield the rows of the stream that `start` opens, but no blank ones. Empty cells are null."""
    done = 0
    if dialect.encoding == "utf-8" and not dialect.backslashes:
        try:
            for raw in _regular_batches(start(), dialect):
                if any(_is_suspect(column, dialect) for column in raw.columns):
                    break
                batch = _trimmed(raw, name)
                done += batch.num_rows
                yield batch
            else:
                return
        except pa.ArrowInvalid:
            pass
    with io.TextIOWrapper(start(), dialect.encoding, newline="") as stream:
        lines = bounded_lines(stream, name)
        rows = islice(_mended_rows(lines, name, dialect, warnings), done, None)
        while block := list(islice(rows, max(_BLOCK_CELLS // len(dialect.names), 1))):
            columns = [pa.array(cells, pa.string()) for cells in zip(*block, strict=True)]
            yield _trimmed(pa.RecordBatch.from_arrays(columns, list(dialect.names)), name)


def _regular_batches(stream: pa.NativeFile, dialect: Dialect) -> Iterable[pa.RecordBatch]:
    reader: Iterable[pa.RecordBatch] = arrow_csv.open_csv(
        stream,
        arrow_csv.ReadOptions(
            use_threads=False,
            block_size=_BLOCK_BYTES,
            skip_rows=dialect.skip,
            column_names=dialect.names,
        ),
        arrow_csv.ParseOptions(delimiter=dialect.delimiter, newlines_in_values=True),
        arrow_csv.ConvertOptions(column_types=dict.fromkeys(dialect.names, pa.string())),
    )
    return reader


def _is_suspect(column: pa.Array, dialect: Dialect) -> bool:
    """Tell whether Arrow may have missed a quote after a space, or read rows into one cell."""
    data = bytes(column.buffers()[2] or b"")
    if b' "' in data and pc.any(pc.match_substring_regex(column, '^ +"')).as_py():
        return True
    if b"\n" in data or b"\r" in data:
        broken = column.filter(pc.match_substring_regex(column, "[\r\n]"))
        most = pc.max(pc.count_substring(broken, dialect.delimiter)).as_py()
        return bool(most is not None and most >= len(dialect.names) - 1)
    return b"\0" in data


def _mended_rows(
    lines: Iterable[str], name: str, dialect: Dialect, warnings: list[str]
) -> Iterator[list[str]]:
    width, line = len(dialect.names), 0
    ragged = first_ragged = 0
    try:
        for record in records(lines, dialect.delimiter, dialect.skip, dialect.backslashes):
            line, cells = record.first, record.cells
            if record.unclosed:
                raise record.quote_error(name)
            if record.last > line and _has_swallowed_rows(cells, dialect.delimiter, width):
                _report_swallowed(record, name, dialect, warnings)
            if len(cells) < width or "".join(cells[width:]).strip(BLANKS):
                if not dialect.lenient:
                    raise InputError(
                        f"Line {line:,} of {name} has {len(cells)} cell(s), but the table has "
                        f"{width} columns: {dialect.delimiter.join(cells)[:60]!r}. Mend it, or "
                        "pass --lenient to fill short rows and cut long ones. If the file was "
                        "split wrongly, pass --delimiter or --header-line; if each line is a "
                        "basket, --format baskets."
                    )
                ragged, first_ragged = ragged + 1, first_ragged or line
            yield cells if len(cells) == width else (cells + [""] * width)[:width]
    except UnicodeError:
        raise undecodable(name, dialect.encoding, line + 1, exact=False) from None
    if ragged:
        warnings.append(
            f"Filled or cut {ragged:,} ragged row(s) of {name}, the first on line {first_ragged:,}."
        )


def _has_swallowed_rows(cells: list[str], delimiter: str, width: int) -> bool:
    """Tell whether a record of several lines would be whole rows, if its quotes were mere text."""
    lines = [line for line in re.split("[\r\n]+", delimiter.join(cells)) if line.strip(BLANKS)]
    whole = [line.count(delimiter) == width - 1 for line in lines]
    return width > 1 and len(lines) > 1 and sum(whole) >= 0.9 * len(lines)


def _report_swallowed(record: Record, name: str, dialect: Dialect, warnings: list[str]) -> None:
    """Refuse rows that two stray quotes hold. Two lines of prose may look like rows by chance."""
    lines = f"Lines {record.first:,} to {record.last:,} of {name} look like rows, but are one row"
    cause = f"{lines}: a quote opens on the first, and closes on the last."
    if record.last - record.first > 1 and len(dialect.names) > 2 and not dialect.lenient:
        raise InputError(f"{cause} Mend the stray quotes, or pass --lenient if it is one cell.")
    if not any("a quote opens on the first" in warning for warning in warnings):
        warnings.append(f"{cause} If they are stray quotes, mend them.")


def _trimmed(batch: pa.RecordBatch, name: str) -> pa.RecordBatch:
    columns = []
    for heading, raw in zip(batch.schema.names, batch.columns, strict=True):
        column = pc.utf8_trim(raw, BLANKS)
        sizes = pc.min_max(pc.binary_length(column)).as_py()
        if (sizes["max"] or 0) > MAX_CELL_BYTES:
            raise InputError(
                f"A cell in column {heading!r} of {name} has {sizes['max']:,} bytes, and the limit "
                f"is {MAX_CELL_BYTES:,}. Look for an unclosed quote, or take the column out."
            )
        if sizes["min"] == 0:
            column = pc.if_else(pc.equal(column, ""), pa.scalar(None, pa.string()), column)
        columns.append(column)
    batch = pa.RecordBatch.from_arrays(columns, batch.schema.names)
    if all(column.null_count for column in columns):
        batch = batch.filter(reduce(pc.or_, (column.is_valid() for column in columns)))
    return batch
