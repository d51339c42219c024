"""Choose fields, filter rows and name failures, for all in-process readers."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial

import pyarrow as pa

from carspark.basics.errors import InputError
from carspark.conditions.notations import Notations, respelt
from carspark.tables.fields import leaves, respelt_fields, values
from carspark.tables.locations import scrubbed
from carspark.tables.orders import Orders, with_orders
from carspark.tables.source import Field, LocalSource, Part

BATCH_ROWS = 1 << 18
#: Text and JSON up to this size are parsed once and kept; past it they are read on each pass.
LARGE_BYTES = 256 << 20
#: The array column of a table that is nothing but baskets.
BASKET_COLUMN = "items"

#: Reads the named columns, whole, from one stretch of rows. It may add others, and may
#: dictionary-encode any.
Piece = Callable[[Sequence[str]], Iterator[pa.RecordBatch]]


@dataclass(frozen=True)
class OpenedTable:
    """Holds a table as a reader finds it: its columns, and its rows in pieces, in order."""

    schema: pa.Schema
    pieces: Sequence[Piece]
    warnings: Sequence[str] = ()
    notations: Notations = dataclasses.field(default_factory=dict)  # pieces do not apply them
    codes: Mapping[str, int] = dataclasses.field(default_factory=dict)  # as in LocalSource
    orders: Orders = dataclasses.field(default_factory=dict)


def held(table: pa.Table, warnings: Sequence[str] = ()) -> OpenedTable:
    """Cut a table in memory into pieces, which copy nothing unless its chunks are tiny."""

    def read(start: int, columns: Sequence[str]) -> Iterator[pa.RecordBatch]:
        piece = table.select(columns).slice(start, min(BATCH_ROWS, table.num_rows - start))
        if any(column.num_chunks > 8 for column in piece.columns):
            piece = piece.combine_chunks()
        yield from piece.to_batches()

    starts = range(0, table.num_rows, BATCH_ROWS)
    return OpenedTable(table.schema, [partial(read, start) for start in starts], warnings)


def all_rows(stored: OpenedTable) -> pa.Table:
    """Read the whole table into memory."""
    pieces = (batch for piece in stored.pieces for batch in piece(stored.schema.names))
    return pa.Table.from_batches([_conformed(b, stored.schema) for b in pieces], stored.schema)


def _conformed(batch: pa.RecordBatch, schema: pa.Schema) -> pa.RecordBatch:
    arrays = [conform(batch.column(column.name), column.type) for column in schema]
    return pa.RecordBatch.from_arrays(arrays, schema=schema)


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Turn a reader's failure into an InputError that names the file."""
    try:
        yield
    except MemoryError:
        raise
    except (pa.ArrowException, OSError, EOFError) as error:
        raise InputError(f"Cannot read {name}: {scrubbed(error, name)}.") from None


def local_source(name: str, stored: OpenedTable, where: str | None) -> LocalSource:
    """Return the rows of `stored` that pass `where`."""
    fields = with_orders(leaves(stored.schema, name), stored.orders)
    row_filter = None
    if where is not None:
        from carspark.tables.where.row_filter import RowFilter

        row_filter = RowFilter(where, fields, stored.notations)

    def flat(piece: Piece, chosen: Sequence[Field]) -> Iterator[pa.RecordBatch]:
        needed = [*chosen, *(row_filter.fields if row_filter else ())]
        for batch in piece(list(dict.fromkeys(field.path[0] for field in needed))):
            arrays = [values(batch, field) for field in chosen]
            names = [field.name for field in chosen]
            kept = pa.RecordBatch.from_arrays(arrays, names) if chosen else batch.select([])
            if row_filter:
                kept = kept.filter(row_filter.mask(batch))
            if kept.num_rows:
                yield kept

    def whole() -> Iterator[pa.RecordBatch]:
        for piece in stored.pieces:
            for batch in piece(stored.schema.names):
                kept = batch.filter(row_filter.mask(batch)) if row_filter else batch
                yield _conformed(kept, stored.schema)

    source = LocalSource(
        name,
        fields,
        parts=lambda chosen: [partial(flat, piece, tuple(chosen)) for piece in stored.pieces],
        whole=lambda: pa.RecordBatchReader.from_batches(stored.schema, whole()),
        warnings=tuple(stored.warnings),
        codes=stored.codes,
    )
    return respelt_source(source, stored.notations)


def respelt_source(source: LocalSource, notations: Notations) -> LocalSource:
    """Return `source` with parts that respell these columns, which it must not respell already."""

    def read(part: Part) -> Iterator[pa.RecordBatch]:
        for batch in part():
            names = batch.schema.names
            arrays = [respelt(batch.column(name), notations.get(name, {})) for name in names]
            yield pa.RecordBatch.from_arrays(arrays, names) if names else batch

    if not notations:
        return source
    return replace(
        source,
        fields=respelt_fields(source.fields, notations),
        parts=lambda chosen: [partial(read, part) for part in source.parts(chosen)],
        notations={**source.notations, **notations},
    )


def conform(array: pa.Array, kind: pa.DataType) -> pa.Array:
    """Cast `array` to `kind`. The fields that a struct lacks are null."""
    if array.type == kind:
        return array
    if pa.types.is_struct(kind) and pa.types.is_struct(array.type):
        present = dict(zip((child.name for child in array.type), array.flatten(), strict=True))
        if others := present.keys() - {child.name for child in kind}:  # in another letter case
            folded = {name.lower(): present[name] for name in others}
            present |= {c.name: folded[c.name.lower()] for c in kind if c.name.lower() in folded}
        absent = pa.nulls(len(array))
        children = [conform(present.get(child.name, absent), child.type) for child in kind]
        return pa.StructArray.from_arrays(children, fields=list(kind), mask=array.is_null())
    if pa.types.is_null(array.type):
        return pa.nulls(len(array), kind)
    return array.cast(kind)
