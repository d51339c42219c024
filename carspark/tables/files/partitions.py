"""Read the columns that Hive-style folders name, as in year=2024/part-0.parquet."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import pyarrow as pa

from carspark.basics.errors import InputError
from carspark.tables.files.file import File
from carspark.tables.files.letter_case import spelt_alike
from carspark.tables.orders import shared_orders
from carspark.tables.stored import OpenedTable, Piece, conform


@dataclass(frozen=True)
class Partitioned:
    """Holds files, and a table of their partition columns that has one row a file."""

    files: Sequence[File]
    keys: pa.Table

    def constants(self, index: int) -> dict[str, pa.Scalar]:
        """Return the values that all rows of one file share."""
        return {name: self.keys[name][index] for name in self.keys.column_names}

    def schema(self, stored: Sequence[pa.Schema], name: str) -> pa.Schema:
        """Return the columns of all the files together, then the partition columns."""
        try:
            merged = pa.unify_schemas(list(dict.fromkeys(stored)), promote_options="permissive")
        except pa.ArrowException as error:
            raise InputError(f"The columns of {name} do not fit together: {error}.") from None
        own = [field for field in merged if field.name not in self.keys.column_names]
        return pa.schema([field.with_nullable(True) for field in (*own, *self.keys.schema)])

    def joined(self, opened: Sequence[OpenedTable], name: str) -> OpenedTable:
        """Join the opened files, which come in the order of `files`, into one table."""
        opened = spelt_alike(opened)
        schema = self.schema([stored.schema for stored in opened], name)
        pieces = [
            completed(piece, schema, self.constants(index))
            for index, stored in enumerate(opened)
            for piece in stored.pieces
        ]
        warnings = [warning for stored in opened for warning in stored.warnings]
        notations = {key: found for stored in opened for key, found in stored.notations.items()}
        codes = {key: count for stored in opened for key, count in stored.codes.items()}
        orders = shared_orders([stored.orders for stored in opened if stored.pieces])
        return OpenedTable(schema, pieces, warnings, notations, codes, orders)


def partitioned(files: Sequence[File], where: str | None, *, typed: bool) -> Partitioned:
    """Return the files whose folders `where` does not rule out. Values are text unless `typed`."""
    texts = {
        key: pa.array([file.partition[key] for file in files], pa.string())
        for key in files[0].partition
    }
    keys = pa.table({key: _typed(text) if typed else text for key, text in texts.items()})
    if where is None or not texts:
        return Partitioned(files, keys)
    from carspark.tables.where.row_filter import may_pass

    # If all are ruled out, one stays to give the columns; its rows are filtered like any others.
    kept = may_pass(where, keys.to_batches()[0]) or [0]
    return Partitioned([files[index] for index in kept], keys.take(kept))


def _typed(text: pa.Array) -> pa.Array:
    """Cast a partition column to the type that Spark gives it."""
    for kind in (pa.int32(), pa.int64(), pa.float64(), pa.date32(), pa.timestamp("us")):
        with suppress(pa.ArrowInvalid):
            return text.cast(kind)
    return text


def completed(read: Piece, schema: pa.Schema, constants: Mapping[str, pa.Scalar]) -> Piece:
    """Give a piece the table's types, its partition columns, and nulls for columns it lacks."""

    def column(batch: pa.RecordBatch, field: pa.Field) -> pa.Array:
        if field.name in constants:
            return pa.repeat(constants[field.name], batch.num_rows)
        if batch.schema.get_field_index(field.name) < 0:
            return pa.nulls(batch.num_rows, field.type)
        array = batch.column(field.name)
        if not pa.types.is_dictionary(array.type):
            return conform(array, field.type)
        if str(array.type.value_type) == "string_view":  # as Polars writes, and Arrow cannot decode
            array = array.cast(pa.dictionary(array.type.index_type, pa.large_string()))
        return array if array.type.value_type == field.type else conform(array, field.type)

    def piece(columns: Sequence[str]) -> Iterator[pa.RecordBatch]:
        for batch in read([name for name in columns if name not in constants]):
            arrays = [column(batch, schema.field(name)) for name in columns]
            yield pa.RecordBatch.from_arrays(arrays, list(columns)) if columns else batch

    return piece
