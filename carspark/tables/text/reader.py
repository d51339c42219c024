"""Read CSV and its kin as tables of strings. Only the dialect is settled here, never a type."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import pyarrow as pa

from carspark.basics.errors import InputError
from carspark.conditions.notations import Notations
from carspark.tables.buffers import reader_of
from carspark.tables.files.file import File
from carspark.tables.files.listing import is_large
from carspark.tables.files.partitions import Partitioned, completed
from carspark.tables.options import ReadOptions
from carspark.tables.stored import OpenedTable, held, reading
from carspark.tables.text.decoding import decode
from carspark.tables.text.dialect import sniff
from carspark.tables.text.notation_guessing import guess_notations
from carspark.tables.text.records import Dialect, read_rows

SAMPLE_BYTES = 4 << 20
_MOST_WARNINGS = 10


@dataclass(frozen=True)
class TextSample:
    """Holds what the start of a large file says of all the rest."""

    dialect: Dialect
    columns: Sequence[str]  # those of the dialect's names that are kept
    notations: Notations
    guessed_encoding: bool
    warnings: Sequence[str]


def open_text(table: Partitioned, name: str, options: ReadOptions, known: Notations) -> OpenedTable:
    """Open text files with the same columns as one table. `known` settles ambiguous notations."""
    return (_streamed if is_large(table.files) else _loaded)(table, name, options, known)


def sample_text(start: bytes, name: str, options: ReadOptions, known: Notations) -> TextSample:
    """Work out how to read a file, from its first `SAMPLE_BYTES`."""
    text, encoding, warnings = decode(start, name, options.encoding, whole=False)
    if len(start) >= SAMPLE_BYTES and "\n" not in text and "\r" not in text:
        raise InputError(f"{name} is no table: its first {len(start):,} bytes hold no line end.")
    dialect, notes = sniff(text, name, encoding, options)
    if len(start) >= SAMPLE_BYTES:
        text = _whole_rows(text)
    rows = _parse(text, name, dialect, warnings)
    notations, doubts = guess_notations(rows, name, dialect.delimiter, options, known, whole=False)
    guessed = options.encoding is None and "\ufffd" not in text
    return TextSample(dialect, rows.column_names, notations, guessed, [*warnings, *notes, *doubts])


def _whole_rows(text: str) -> str:
    """Drop the last row of `text`, which may be cut short, even inside a quoted line break."""
    lines = text.splitlines(keepends=True)[:-1]
    quotes = sum(line.count('"') for line in lines)
    for kept in range(len(lines), len(lines) // 2, -1):
        if quotes % 2 == 0 and lines[kept - 1].endswith(("\n", "\r")):
            return "".join(lines[:kept])
        quotes -= lines[kept - 1].count('"')
    return "".join(lines)


def _parse(text: str, name: str, dialect: Dialect, warnings: list[str]) -> pa.Table:
    start = partial(reader_of, text.encode())
    batches = read_rows(start, name, replace(dialect, encoding="utf-8"), warnings)
    table = pa.Table.from_batches(batches, _strings(dialect.names))
    return table.remove_column(0) if dialect.has_index else table


def _strings(names: Iterable[str]) -> pa.Schema:
    return pa.schema([(name, pa.string()) for name in names])


def _loaded(table: Partitioned, name: str, options: ReadOptions, known: Notations) -> OpenedTable:
    parsed: list[pa.Table] = []
    warnings: list[str] = []
    for index, file in enumerate(table.files):
        text, encoding, guessed = decode(file.head(None), file.name, options.encoding)
        if len(table.files) > 1 and not text.strip():
            continue
        dialect, notes = sniff(text, file.name, encoding, options)
        warnings += [*guessed, *notes]
        rows = _parse(text, file.name, dialect, warnings)
        empty = [
            c for c in rows.column_names if c in dialect.unnamed and rows[c].null_count == len(rows)
        ]
        rows = rows.drop_columns([*empty, *(c for c in rows.column_names if c in file.partition)])
        for key, value in table.constants(index).items():
            rows = rows.append_column(key, pa.repeat(value, rows.num_rows))
        if parsed:
            _check_columns(rows.column_names, parsed[0].column_names, file)
            rows = rows.select(parsed[0].column_names)
        parsed.append(rows)
    if not parsed:
        raise InputError(f"{name} is empty.")

    rows = pa.concat_tables(parsed)
    own = rows.drop_columns(table.keys.column_names)
    notations, doubts = guess_notations(own, name, dialect.delimiter, options, known, whole=True)
    return replace(held(rows, [*warnings[:_MOST_WARNINGS], *doubts]), notations=notations)


def _streamed(table: Partitioned, name: str, options: ReadOptions, known: Notations) -> OpenedTable:
    first = table.files[0]
    sample = sample_text(first.head(SAMPLE_BYTES), first.name, options, known)

    def read(file: File, columns: Sequence[str]) -> Iterator[pa.RecordBatch]:
        dialect = sample.dialect
        if file is not first:
            start = file.head(SAMPLE_BYTES)
            text, encoding, _ = decode(start, file.name, options.encoding, whole=False)
            if not text.strip():
                return
            dialect, _ = sniff(text, file.name, encoding, options)
            _check_columns(dialect.names[dialect.has_index :], sample.columns, file)
        with reading(file.name):
            yield from read_rows(file.open, file.name, dialect, [])

    schema = table.schema([_strings(sample.columns)], name)
    pieces = [
        completed(partial(read, file), schema, table.constants(index))
        for index, file in enumerate(table.files)
    ]
    return OpenedTable(schema, pieces, sample.warnings, sample.notations)


def _check_columns(found: Sequence[str], expected: Sequence[str], file: File) -> None:
    if odd := sorted(set(found) ^ set(expected)):
        has = "has" if odd[0] in found else "lacks"
        raise InputError(
            f"{file.name} {has} the column {odd[0]!r}, unlike the files before it. "
            "Give a folder or a glob whose files all have the same columns."
        )
