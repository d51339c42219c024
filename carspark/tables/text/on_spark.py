"""Large text files through Spark's CSV reader, with the cells and refusals of our own."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING
from urllib.parse import unquote

import pyarrow as pa

from carspark.limits import MAX_CELL_BYTES
from carspark.tables.fields import leaves
from carspark.tables.frames.spark_readers import asking_spark, filtered
from carspark.tables.locations import without_credentials
from carspark.tables.source import SparkSource
from carspark.tables.text.reader import SAMPLE_BYTES, Layout
from carspark.tables.text.records import BLANKS
from carspark.tables.where.coercion import refusal_sql

if TYPE_CHECKING:
    from pyspark.sql import Column, DataFrame, SparkSession

_SAMPLE_LINES = 20_000
_RAGGED = "_carspark_ragged"


def head_by_spark(spark: SparkSession, uri: str) -> bytes:
    """The start of a text file that only Spark can reach."""
    with asking_spark(uri):
        first = min(spark.read.text(uri).inputFiles(), default=uri)
        lines = spark.read.text(unquote(first)).selectExpr("CAST(value AS BINARY)")
        return b"".join(bytes(row[0]) + b"\n" for row in lines.head(_SAMPLE_LINES))[:SAMPLE_BYTES]


def suits_spark(layout: Layout, *, several: bool) -> bool:
    """Whether Spark's reader gives the same cells as ours."""
    dialect = layout.dialect
    distinct = len({name.casefold() for name in dialect.names}) == len(dialect.names)
    # Spark checks each file's header against the names, which made-up names would fail.
    checkable = not several or not dialect.unnamed
    is_readable = dialect.is_plain and dialect.encoding == "utf-8" and not dialect.lenient
    return is_readable and distinct and checkable


def load_text(
    spark: SparkSession,
    uri: str,
    paths: Sequence[str],
    settings: Mapping[str, str],
    layout: Layout,
    keys: Sequence[str],
) -> DataFrame:
    """Text files as trimmed strings, followed by the partition columns `keys`."""
    from pyspark.sql.types import StringType, StructField, StructType

    dialect = layout.dialect
    names = dict.fromkeys([*dialect.names, _RAGGED, *keys])
    reader = spark.read.schema(StructType([StructField(name, StringType()) for name in names]))
    reader = reader.options(
        sep=dialect.delimiter,
        header=dialect.skip == 1,
        escape="\\" if dialect.backslashes else '"',
        enforceSchema=bool(dialect.unnamed),
        ignoreLeadingWhiteSpace=True,
        ignoreTrailingWhiteSpace=True,
        columnNameOfCorruptRecord=_RAGGED,
        **settings,
    )
    with asking_spark(uri):
        frame = reader.format("csv").load(list(paths))
        partitions = [name for name in frame.columns if name not in (*dialect.names, _RAGGED)]
    return frame.where(_is_row(layout, without_credentials(uri))).select(
        *(_plain(name, layout).alias(name) for name in layout.columns),
        *(_cell(name).cast("string") for name in partitions),
    )


def text_source(
    name: str, frame: DataFrame, where: str | None, warnings: Sequence[str]
) -> SparkSource:
    """The rows of a frame of strings that pass `where`, read as it is in-process."""
    if where is not None:
        from carspark.tables.where.condition import Condition

        schema = pa.schema([(column, pa.string()) for column in frame.columns])
        where = Condition(where, leaves(schema, name)).spark_sql()
    return filtered(name, frame, where, warnings)


def _cell(name: str) -> Column:
    from pyspark.sql import functions as F

    return F.col("`" + name.replace("`", "``") + "`")


def _plain(name: str, layout: Layout) -> Column:
    from pyspark.sql import functions as F

    text = F.nullif(F.btrim(_cell(name), F.lit(BLANKS)), F.lit(""))
    for fits, steps in layout.rewrites[name]:
        new = text
        for pattern, replacement in steps:
            new = F.regexp_replace(new, pattern, replacement.replace("\\", "$"))
        text = F.when(text.rlike(fits), new).otherwise(text)
    return text


def _is_row(layout: Layout, name: str) -> Column:
    """False for a blank row, and an error for a bad one."""
    from pyspark.sql import functions as F

    # Naming every cell makes Spark parse whole rows, and so notice ragged ones.
    cells = [_cell(column) for column in layout.dialect.names]
    joined = F.concat_ws("", *cells)

    def refusal(reason: str) -> Column:
        quoted = f"{name} {reason}: ".replace("\\", "\\\\").replace("'", "\\'")
        row = ", ".join(
            "`" + column.replace("`", "``") + "`" for column in layout.dialect.names[:8]
        )
        return F.expr(refusal_sql(f"concat('{quoted}', left(concat_ws(', ', {row}), 60))"))

    longest = F.array_max(F.array(*map(F.octet_length, cells)))
    ragged = "has a ragged row or a quoted line break. Mend it, or pass --lenient. It starts"
    too_long = f"has a cell past the limit of {MAX_CELL_BYTES:,} bytes, in the row that starts"
    garbled = "is not all valid UTF-8. Name its encoding with --encoding. See the row that starts"
    checks = F.when(F.btrim(joined, F.lit(BLANKS)) == "", False)
    checks = checks.when(F.col(_RAGGED).isNotNull(), refusal(ragged))
    checks = checks.when(longest > MAX_CELL_BYTES, refusal(too_long))
    if layout.guessed_encoding:
        checks = checks.when(joined.contains("\ufffd"), refusal(garbled))
    return checks.otherwise(True)
