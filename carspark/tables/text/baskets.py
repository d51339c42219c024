"""Read text files with one basket a line, as a table of one array column."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import islice

import pyarrow as pa

from carspark.basics.errors import InputError
from carspark.tables.files.file import File
from carspark.tables.options import ReadOptions
from carspark.tables.stored import BASKET_COLUMN, OpenedTable, all_rows, held, reading
from carspark.tables.text.decoding import bounded_lines, decode, undecodable
from carspark.tables.text.reader import SAMPLE_BYTES
from carspark.tables.text.records import BLANKS

_SCHEMA = pa.schema([(BASKET_COLUMN, pa.list_(pa.string()))])
_DELIMITERS = "\t;|,"  # ties go to the first: commas also turn up inside names
_BLOCK_LINES = 1 << 16


def open_baskets(file: File, options: ReadOptions, *, streamed: bool) -> OpenedTable:
    """Open a file, to be read on each pass if `streamed`. A blank line is an empty basket."""
    start = file.head(SAMPLE_BYTES if streamed else None)
    text, encoding, warnings = decode(start, file.name, options.encoding, whole=not streamed)
    lines = re.split(r"\r\n?|\n", text[:SAMPLE_BYTES].removesuffix("\n").removesuffix("\r"))
    skip = options.header_line or 0
    lines = lines[skip:]
    if not any(line.strip(BLANKS) for line in lines):
        raise InputError(f"{file.name} is empty.")
    delimiter = options.separator or _delimiter(lines)
    if not any(delimiter in line for line in lines):
        warnings.append(f"Each line of {file.name} was read as one item. If not, pass --delimiter.")
    if blank := [n for n, line in enumerate(lines, 1 + skip) if not line]:
        warnings.append(f"Blank lines of {file.name}, such as line {blank[0]}, are empty baskets.")
    stored = OpenedTable(_SCHEMA, [partial(_read, file, encoding, delimiter, skip)], warnings)
    return stored if streamed else held(all_rows(stored), warnings)


def _delimiter(lines: Sequence[str]) -> str:
    """Return the mark that is in the most lines. Spaces part only items that are all numbers."""
    if all(re.fullmatch(r"[0-9 ]*", line) for line in lines):
        return " "
    return max(_DELIMITERS, key=lambda mark: sum(mark in line for line in lines))


def _read(
    file: File, encoding: str, delimiter: str, skip: int, columns: Sequence[str]
) -> Iterator[pa.RecordBatch]:
    with reading(file.name), io.TextIOWrapper(file.open(), encoding) as stream:
        lines = islice(enumerate(bounded_lines(stream, file.name), 1), skip, None)
        baskets = _baskets(lines, delimiter, file.name, encoding)
        while block := list(islice(baskets, _BLOCK_LINES)):
            yield pa.RecordBatch.from_arrays([pa.array(block, _SCHEMA[0].type)], schema=_SCHEMA)


def _baskets(
    lines: Iterable[tuple[int, str]], delimiter: str, name: str, encoding: str
) -> Iterator[list[str]]:
    number = 0
    try:
        for number, line in lines:  # noqa: B007
            cells = line.split(delimiter)
            if '"' in line:
                tight = re.sub(rf'" +(?={re.escape(delimiter)})', '"', line.strip(BLANKS))
                (cells,) = csv.reader(
                    [tight], delimiter=delimiter, skipinitialspace=True, strict=True
                )
            yield [item for cell in cells if (item := cell.strip(BLANKS))]
    except UnicodeError:
        raise undecodable(name, encoding, number + 1, exact=False) from None
    except csv.Error:
        raise InputError(
            f"A quote on line {number:,} of {name} is not closed where its item ends."
        ) from None
