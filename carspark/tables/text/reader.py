"""CSV and its kin as tables of strings. Only the dialect is settled here, never a type."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import pyarrow as pa

from carspark.errors import InputError
from carspark.tables.files.listing import File, is_large
from carspark.tables.files.partitions import Partitioned, completed
from carspark.tables.options import ReadOptions
from carspark.tables.stored import Stored, held, reading
from carspark.tables.text.dates import choose_dates
from carspark.tables.text.decimals import choose_notations, choose_units
from carspark.tables.text.decoding import decode
from carspark.tables.text.dialect import sniff
from carspark.tables.text.records import Dialect, read_rows
from carspark.tables.text.rewrites import Rewrite, rewritten, with_digits

SAMPLE_BYTES = 4 << 20
_MOST_WARNINGS = 10


@dataclass(frozen=True)
class Layout:
    """What the start of a large file says of all the rest."""

    dialect: Dialect
    columns: Sequence[str]  # those of the dialect's names that are kept
    rewrites: Mapping[str, Sequence[Rewrite]]
    guessed_encoding: bool
    warnings: Sequence[str]


def open_text(table: Partitioned, name: str, options: ReadOptions) -> Stored:
    """Text files with the same columns, as one table."""
    return (_streamed if is_large(table.files) else _loaded)(table, name, options)


def sample_layout(start: bytes, name: str, options: ReadOptions) -> Layout:
    """The layout of a file, from its first `SAMPLE_BYTES`."""
    text, encoding, warnings = decode(start, name, options.encoding, whole=False)
    dialect, notes = sniff(text, name, encoding, options)
    if len(start) >= SAMPLE_BYTES:
        text = _whole_rows(text)
    rows = _parse(text, name, dialect, warnings)
    rewrites, doubts = _choose_rewrites(rows, name, dialect, options, whole=False)
    guessed = options.encoding is None and "\ufffd" not in text
    return Layout(dialect, rows.column_names, rewrites, guessed, [*warnings, *notes, *doubts])


def _choose_rewrites(
    rows: pa.Table, name: str, dialect: Dialect, options: ReadOptions, *, whole: bool
) -> tuple[dict[str, list[Rewrite]], list[str]]:
    """What makes each column's numbers and dates plain, and warnings."""
    cells = {heading: with_digits(rows[heading]) for heading in rows.column_names}
    dates, undated = choose_dates(cells, name, options.dates)
    units = choose_units(cells)
    cells |= {heading: rewritten(cells[heading], [unit]) for heading, unit in units.items()}
    numbers, doubts = choose_notations(cells, name, dialect.delimiter, options.decimal, whole=whole)
    rewrites = {
        heading: [chosen[heading] for chosen in (dates, units, numbers) if heading in chosen]
        for heading in rows.column_names
    }
    return rewrites, [*undated, *doubts]


def _whole_rows(text: str) -> str:
    """`text` without its last row, which may be cut short, even inside a quoted line break."""
    lines = text.splitlines(keepends=True)[:-1]
    quotes = sum(line.count('"') for line in lines)
    for kept in range(len(lines), len(lines) // 2, -1):
        if quotes % 2 == 0 and lines[kept - 1].endswith(("\n", "\r")):
            return "".join(lines[:kept])
        quotes -= lines[kept - 1].count('"')
    return "".join(lines)


def _parse(text: str, name: str, dialect: Dialect, warnings: list[str]) -> pa.Table:
    # Arrow's threads would need the interpreter to let go of Python's bytes, even as it exits.
    sink = pa.BufferOutputStream()
    sink.write(text.encode())
    start = partial(pa.BufferReader, sink.getvalue())
    batches = read_rows(start, name, replace(dialect, encoding="utf-8"), warnings)
    table = pa.Table.from_batches(batches, _strings(dialect.names))
    return table.remove_column(0) if dialect.has_index else table


def _strings(names: Iterable[str]) -> pa.Schema:
    return pa.schema([(name, pa.string()) for name in names])


def _loaded(table: Partitioned, name: str, options: ReadOptions) -> Stored:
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
    rewrites, doubts = _choose_rewrites(own, name, dialect, options, whole=True)
    columns = [rewritten(rows[heading], rewrites.get(heading, ())) for heading in rows.column_names]
    return held(pa.table(columns, rows.column_names), [*warnings[:_MOST_WARNINGS], *doubts])


def _streamed(table: Partitioned, name: str, options: ReadOptions) -> Stored:
    first = table.files[0]
    layout = sample_layout(first.head(SAMPLE_BYTES), first.name, options)

    def read(file: File, columns: Sequence[str]) -> Iterator[pa.RecordBatch]:
        dialect = layout.dialect
        if file is not first:
            start = file.head(SAMPLE_BYTES)
            text, encoding, _ = decode(start, file.name, options.encoding, whole=False)
            if not text.strip():
                return
            dialect, _ = sniff(text, file.name, encoding, options)
            _check_columns(dialect.names[dialect.has_index :], layout.columns, file)
        with reading(file.name):
            for batch in read_rows(file.open, file.name, dialect, []):
                arrays = [
                    rewritten(batch[heading], layout.rewrites[heading]) for heading in columns
                ]
                yield pa.RecordBatch.from_arrays(arrays, list(columns)) if columns else batch

    schema = table.schema([_strings(layout.columns)], name)
    pieces = [
        completed(partial(read, file), schema, table.constants(index))
        for index, file in enumerate(table.files)
    ]
    return Stored(schema, pieces, layout.warnings)


def _check_columns(found: Sequence[str], expected: Sequence[str], file: File) -> None:
    if odd := sorted(set(found) ^ set(expected)):
        has = "has" if odd[0] in found else "lacks"
        raise InputError(
            f"{file.name} {has} the column {odd[0]!r}, unlike the files before it. "
            "Give a folder or a glob whose files all have the same columns."
        )
