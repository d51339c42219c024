"""Read Parquet files with pyarrow: in this process, or in Spark's tasks."""

from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import pyarrow as pa

from carspark.tables.files.file import File
from carspark.tables.files.partitions import Partitioned
from carspark.tables.orders import Orders, is_ordered, orders_in
from carspark.tables.stored import BATCH_ROWS, OpenedTable, Piece, reading
from carspark.tables.typed.columnar import (
    FOOTER_THREADS,
    batch_rows,
    declared,
    without_pandas_indexes,
)

_TASK_ROWS = 1 << 20
_FEWEST_TASKS = 16  # of a table that has a batch of rows for each
_BUFFER_BYTES = 1 << 25  # for all the columns that are read, each of which has a buffer
_KEEP_ORDER = ("parquet-cpp", "Polars")  # writers that store a dictionary whole, as it is


def open_parquet(table: Partitioned, name: str, *, for_tasks: bool = False) -> OpenedTable:
    """Open Parquet files as one table. Only their footers and their orders are read now.

    Pieces `for_tasks` are of about even size, and read their footers again, so as to pickle small.
    """
    with ThreadPoolExecutor(FOOTER_THREADS) as pool:
        opened = list(pool.map(partial(_open_file, keep_footer=not for_tasks), table.files))
    joined = table.joined([stored for stored, _ in opened], name)
    pieces = joined.pieces
    if for_tasks:
        sizes = [rows for _, piece_rows in opened for rows in piece_rows]
        wanted = min(max(sum(sizes) // _FEWEST_TASKS, BATCH_ROWS), _TASK_ROWS)
        pieces = [partial(_in_turn, pieces[run]) for run in _runs(sizes, wanted)]
    return without_pandas_indexes(OpenedTable(joined.schema, pieces, orders=joined.orders))


def _runs(sizes: Sequence[int], wanted: int) -> Iterator[slice]:
    """Yield stretches of `sizes` whose sums come as near to `wanted` as whole entries allow."""
    start = total = 0
    for index, size in enumerate(sizes):
        if total and total + size / 2 > wanted:
            yield slice(start, index)
            start, total = index, 0
        total += size
    if start < len(sizes):
        yield slice(start, len(sizes))


def _in_turn(pieces: Sequence[Piece], columns: Sequence[str]) -> Iterator[pa.RecordBatch]:
    for piece in pieces:
        yield from piece(columns)


def _reader(stream: pa.NativeFile, **settings: Any) -> Any:
    from pyarrow import parquet

    # Nanoseconds cannot hold the year 9999 that warehouses write for "no end".
    return parquet.ParquetFile(stream, coerce_int96_timestamp_unit="us", **settings)


def _open_file(file: File, *, keep_footer: bool) -> tuple[OpenedTable, list[int]]:
    """Open a file, and count the rows in each of its pieces."""
    with reading(file.name), file.open_unchanged() as stream:
        reader = _reader(stream)
        footer, schema = reader.metadata, declared(reader.schema_arrow, file.name)
        orders = _orders(reader)
    leaves = [footer.schema.column(index) for index in range(footer.num_columns)]
    is_int96 = (leaf.physical_type == "INT96" for leaf in leaves)
    if any(leaf.physical_type == "INT96" for leaf in leaves):
        schema = pa.schema([_with_instants(field, is_int96) for field in schema])
    text = {field.name for field in schema if field.type in (pa.string(), pa.large_string())}
    paths = [leaf.path for leaf in leaves]
    positions = _positions(tuple(paths), frozenset(text))
    sizes = [footer.row_group(group).num_rows for group in range(footer.num_row_groups)]
    runs = list(_runs(sizes, BATCH_ROWS))
    pieces = [
        _RowGroups(file, range(len(sizes))[run], positions, footer if keep_footer else None)
        for run in runs
    ]
    return OpenedTable(schema, pieces, orders=orders), [sum(sizes[run]) for run in runs]


@lru_cache(16)  # so that files of one layout share it, and it is sent to a task only once
def _positions(paths: tuple[str, ...], text: frozenset[str]) -> dict[str, int]:
    """Find text columns among the leaves. A name with a dot could also be a struct's field."""
    uses = Counter(paths)
    return {path: at for at, path in enumerate(paths) if path in text and uses[path] == 1}


def _orders(reader: Any) -> Orders:
    """Read the order of each ordered column from its first dictionary page.

    A file that is written otherwise may still call a column ordered, though it has lost the order.
    """
    footer = reader.metadata
    ordered = {field.name for field in reader.schema_arrow if is_ordered(field.type)}
    if not (ordered and footer.num_rows and (footer.created_by or "").startswith(_KEEP_ORDER)):
        return {}
    group = next(g for g in range(footer.num_row_groups) if footer.row_group(g).num_rows)
    chunks = map(footer.row_group(group).column, range(footer.num_columns))
    names = [c.path_in_schema for c in chunks if c.has_dictionary_page]
    first = next(reader.iter_batches(1, [group], [*ordered & {*names}], use_threads=False), None)
    return {} if first is None else orders_in(pa.Table.from_batches([first]))


def _with_instants(field: pa.Field, is_int96: Iterator[bool]) -> pa.Field:
    """Declare a field's INT96 timestamps as instants in UTC, as Spark means them.

    `is_int96` has an entry for each leaf of the file's schema, in order.
    """
    kind = field.type
    children = [_with_instants(kind.field(index), is_int96) for index in range(kind.num_fields)]
    if not children:
        is_instant = next(is_int96, False) and pa.types.is_timestamp(kind)
        return field.with_type(pa.timestamp("us", "UTC")) if is_instant else field
    if pa.types.is_struct(kind):
        return field.with_type(pa.struct(children))
    return field.with_type(pa.list_(children[0])) if pa.types.is_list(kind) else field


@dataclass(frozen=True)
class _RowGroups:
    """Reads some row groups of one file, as a piece of the table."""

    file: File
    groups: range
    text_positions: dict[str, int]  # of each text column among the file's leaves
    footer: Any  # or None, to read it again

    def __call__(self, columns: Sequence[str]) -> Iterator[pa.RecordBatch]:
        with reading(self.file.name), self.file.open_unchanged() as stream:
            footer = _reader(stream).metadata if self.footer is None else self.footer
            reader = _reader(
                stream,
                metadata=footer,
                read_dictionary=self._as_dictionaries(footer, columns),
                buffer_size=min(1 << 18, _BUFFER_BYTES // max(len(columns), 1)),
                pre_buffer=False,
            )
            for group in self.groups:
                yield from reader.iter_batches(
                    batch_rows(columns), [group], columns, use_threads=False
                )

    def _as_dictionaries(self, footer: Any, columns: Sequence[str]) -> list[int]:
        """List the text columns with no delta encoding, which can be read as dictionaries."""
        groups = [footer.row_group(group) for group in self.groups]
        return [
            position
            for position in map(self.text_positions.get, columns)
            if position is not None
            and not any("DELTA" in name for g in groups for name in g.column(position).encodings)
        ]
