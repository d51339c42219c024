"""Convert between Spark frames and Arrow."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from carspark.conditions.notations import Notations, respelt_sql
from carspark.tables.fields import leaves, respelt_fields
from carspark.tables.source import Field, Source, SparkSource
from carspark.tables.stored import respelt_source

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession
    from pyspark.sql.types import DataType

_SHIPPED_ROWS = 10_000
#: Stands for the types that Arrow lacks, such as ML vectors. It gives no items.
_FOREIGN = pa.binary(1)


def spark_source(name: str, frame: DataFrame, warnings: Sequence[str] = ()) -> SparkSource:
    """Make a frame a source. Columns that Spark ML has marked as nominal are codes."""
    columns = {column.name: column for column in frame.schema}
    schema = pa.schema([(column.name, _arrow_type(column.dataType)) for column in frame.schema])
    fields = [
        replace(field, own_type=columns[field.name].dataType.simpleString())
        if field.type == _FOREIGN and len(field.path) == 1
        else field
        for field in leaves(schema, name)
    ]
    marks = {key: column.metadata.get("ml_attr", {}) for key, column in columns.items()}
    codes = {
        key: len(mark.get("vals", ())) or mark.get("num_vals", 0)
        for key, mark in marks.items()
        if mark.get("type") == "nominal" and not mark.get("ord")
    }
    return SparkSource(name, tuple(fields), frame, tuple(warnings), codes=codes)


def first_frame_rows(source: SparkSource, schema: pa.Schema, count: int, longest: int) -> pa.Table:
    """Fetch up to `count` rows of some columns of text or bytes, cut just past `longest`."""
    named = {field.name: field for field in source.fields}
    frame = select(source, [named[name] for name in schema.names]).limit(count)
    rows = frame.selectExpr(*(f"substr({c}, 1, {longest + 1})" for c in frame.columns)).collect()
    return pa.table([[row[place] for row in rows] for place in range(len(schema))], schema=schema)


def select(source: SparkSource, fields: Sequence[Field]) -> DataFrame:
    """Select just `fields`, flat and in order, named c0, c1 and so on."""
    # Columns go by position, since Spark cannot tell "age" from "Age".
    aliases = {name: f"_{index}" for index, name in enumerate(source.frame.columns)}
    renamed = [Field(f.name, (aliases[f.path[0]], *f.path[1:]), f.type) for f in fields]
    # Not as SQL, in which Spark would expand ${x} in the name of a struct's field.
    chosen = source.frame.toDF(*aliases.values()).select(*(field.sql for field in renamed))
    return chosen.toDF(*(f"c{index}" for index in range(len(fields))))


def respelt_frame(source: SparkSource, notations: Notations) -> SparkSource:
    """Make the source's frame respell these columns, which it must not respell already."""
    if not notations:
        return source
    names = source.frame.columns
    aliases = [f"_{index}" for index in range(len(names))]
    cells = [
        respelt_sql(a, notations.get(name, {})) for a, name in zip(aliases, names, strict=True)
    ]
    return replace(
        source,
        fields=respelt_fields(source.fields, notations),
        frame=source.frame.toDF(*aliases).selectExpr(*cells).toDF(*names),
        before_respelling=source.written,
        notations={**source.notations, **notations},
        files=source.files and respelt_source(source.files, notations),
    )


def to_frame(source: Source, spark: SparkSession) -> DataFrame:
    """Return the table as it is written, as a Spark frame. A local source passes through memory."""
    if isinstance(source, SparkSource):
        return source.written
    return spark_frame(source.whole().read_all(), spark)


def spark_frame(table: pa.Table, spark: SparkSession) -> DataFrame:
    """Convert `table` to a frame of the same rows, order and types, or the nearest wider ones."""
    import pyspark

    plain = pa.schema([_storable(field) for field in table.schema])
    table = pa.Table.from_arrays(
        [_cast(column, field.type) for column, field in zip(table.columns, plain, strict=True)],
        schema=plain,
    )
    schema: Any = _spark_type(pa.struct(list(plain)))
    if table.num_rows == 0:
        return spark.createDataFrame([], schema)
    if not pyspark.__version__.startswith("3."):
        return spark.createDataFrame(table.combine_chunks(), schema)

    # Spark 3.5 takes no Arrow table, and pandas would turn integers with nulls into floats.
    def unpack(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            for packed in batch.column(0):
                yield from pa.ipc.open_stream(packed.as_buffer())

    starts = range(0, table.num_rows, _SHIPPED_ROWS)
    pieces = [(_pack(table.slice(start, _SHIPPED_ROWS)),) for start in starts]
    return spark.createDataFrame(pieces, "piece binary").mapInArrow(unpack, schema)


def _pack(table: pa.Table) -> bytearray:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table.combine_chunks())
    return bytearray(sink.getvalue())


def _cast(column: pa.ChunkedArray, kind: pa.DataType) -> pa.ChunkedArray:
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    # Unsafe only in that nanoseconds are cut to Spark's microseconds.
    return column if column.type == kind else column.cast(kind, safe=False)


_WIDER = {
    pa.null(): pa.string(),
    pa.large_string(): pa.string(),
    pa.large_binary(): pa.binary(),
    pa.uint8(): pa.int16(),
    pa.uint16(): pa.int32(),
    pa.uint32(): pa.int64(),
    pa.uint64(): pa.decimal128(20, 0),
    pa.float16(): pa.float32(),
    pa.date64(): pa.date32(),
}


def _storable(field: pa.Field) -> pa.Field:
    kind, types = field.type, pa.types
    if types.is_dictionary(kind):
        return _storable(field.with_type(kind.value_type))
    if types.is_struct(kind):
        kind = pa.struct([_storable(child) for child in kind])
    elif types.is_map(kind):
        kind = pa.map_(_storable(kind.key_field), _storable(kind.item_field))
    elif types.is_list(kind) or types.is_large_list(kind) or types.is_fixed_size_list(kind):
        kind = pa.list_(_storable(kind.value_field))
    elif types.is_timestamp(kind):
        kind = pa.timestamp("us", "UTC" if kind.tz else None)
    elif types.is_duration(kind):
        kind = pa.duration("us")
    elif types.is_time(kind):
        kind = pa.string()
    elif types.is_fixed_size_binary(kind):
        kind = pa.binary()
    return pa.field(field.name, _WIDER.get(kind, kind), field.nullable)


def _spark_type(kind: pa.DataType) -> DataType:
    from pyspark.sql import types
    from pyspark.sql.pandas.types import from_arrow_type

    if pa.types.is_struct(kind):
        fields = [types.StructField(c.name, _spark_type(c.type), c.nullable) for c in kind]
        return types.StructType(fields)
    if pa.types.is_map(kind):
        return types.MapType(_spark_type(kind.key_type), _spark_type(kind.item_type))
    if pa.types.is_list(kind):
        return types.ArrayType(_spark_type(kind.value_type), kind.value_field.nullable)
    return from_arrow_type(kind, prefer_timestamp_ntz=True)


def _arrow_type(kind: DataType) -> pa.DataType:
    from pyspark.sql import types
    from pyspark.sql.pandas.types import to_arrow_type

    if isinstance(kind, types.StructType):
        return pa.struct([(child.name, _arrow_type(child.dataType)) for child in kind])
    if isinstance(kind, types.ArrayType):
        return pa.list_(_arrow_type(kind.elementType))
    if isinstance(kind, types.TimestampType):
        return pa.timestamp("us", "UTC")
    if isinstance(kind, types.CharType | types.VarcharType):
        return pa.string()
    try:
        converted = to_arrow_type(kind)
    except (TypeError, NotImplementedError):
        return _FOREIGN
    return _FOREIGN if pa.types.is_struct(converted) else converted
