"""Read large text files with Spark's CSV reader, with the cells and refusals of our own."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING
from urllib.parse import unquote

from carspark.basics.errors import REFUSAL_MARK, InputError
from carspark.basics.limits import MAX_CELL_BYTES
from carspark.conditions.notations import Notations
from carspark.conditions.quoting import backticked
from carspark.tables.files.listing import Listing
from carspark.tables.frames.spark_readers import SparkRefusal, asking_spark, filtered
from carspark.tables.locations import without_credentials
from carspark.tables.options import ReadOptions
from carspark.tables.source import SparkSource
from carspark.tables.text.reader import SAMPLE_BYTES, TextSample, sample_text
from carspark.tables.text.records import BLANKS

if TYPE_CHECKING:
    from pyspark.sql import Column, DataFrame, SparkSession

_SAMPLE_LINES = 20_000
_RAGGED = "_carspark_ragged"


def open_listed_text(
    spark: SparkSession,
    uri: str,
    listing: Listing,
    paths: Sequence[str],
    settings: Mapping[str, str],
    options: ReadOptions,
    known: Notations,
) -> SparkSource:
    """Open text files that this process can sample, and that Spark finds at `paths`."""
    name, first = without_credentials(uri), listing.files[0]
    options.check_for(listing.format)
    sample = sample_text(first.head(SAMPLE_BYTES), first.name, options, known)
    if not (_suits_spark(sample, several=len(listing.files) > 1) and first.spark_can_unpack()):
        raise SparkRefusal(f"{name} is not plain enough for Spark's CSV reader.")
    frame = _load(spark, uri, paths, settings, sample, list(first.partition))
    warnings = [*listing.warnings, *sample.warnings]
    return filtered(name, frame, options.where, warnings, sample.notations)


def open_unlisted_text(
    spark: SparkSession, uri: str, options: ReadOptions, known: Notations
) -> SparkSource:
    """Open text files that only Spark can reach."""
    name = without_credentials(uri)
    options.check_for("csv")
    sample = sample_text(_head(spark, uri), name, options, known)
    if not _suits_spark(sample, several=False):
        raise InputError(
            f"Only Spark can reach {name}, and it is not plain UTF-8 with one line a row. "
            "Copy it to where the driver can read it, or describe it with --reader-options."
        )
    frame = _load(spark, uri, [uri], {}, sample, [])
    return filtered(name, frame, options.where, sample.warnings, sample.notations)


def _head(spark: SparkSession, uri: str) -> bytes:
    """Return the start of a text file that only Spark can reach."""
    with asking_spark(uri):
        first = min(spark.read.text(uri).inputFiles(), default=uri)
        lines = spark.read.text(unquote(first)).selectExpr("CAST(value AS BINARY)")
        return b"".join(bytes(row[0]) + b"\n" for row in lines.head(_SAMPLE_LINES))[:SAMPLE_BYTES]


def _suits_spark(sample: TextSample, *, several: bool) -> bool:
    """Tell whether Spark's reader gives the same cells as ours."""
    dialect = sample.dialect
    distinct = len({name.casefold() for name in dialect.names}) == len(dialect.names)
    # Spark checks each file's header against the names, which made-up names would fail.
    checkable = not several or not dialect.unnamed
    is_readable = dialect.is_plain and dialect.encoding == "utf-8" and not dialect.lenient
    return is_readable and distinct and checkable


def _load(
    spark: SparkSession,
    uri: str,
    paths: Sequence[str],
    settings: Mapping[str, str],
    sample: TextSample,
    keys: Sequence[str],
) -> DataFrame:
    """Load text files as trimmed strings, followed by the partition columns `keys`."""
    from pyspark.sql.types import StringType, StructField, StructType

    dialect = sample.dialect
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
    return frame.where(_is_row(sample, without_credentials(uri))).select(
        *(_trimmed(name).alias(name) for name in sample.columns),
        *(_column(name).cast("string") for name in partitions),
    )


def _column(name: str) -> Column:
    from pyspark.sql import functions as F

    return F.col(backticked([name]))


def _trimmed(name: str) -> Column:
    from pyspark.sql import functions as F

    return F.nullif(F.btrim(_column(name), F.lit(BLANKS)), F.lit(""))


def _is_row(sample: TextSample, name: str) -> Column:
    """Return a filter that drops a blank row, and fails the job on a bad one."""
    from pyspark.sql import functions as F

    # Naming every cell makes Spark parse whole rows, and so notice ragged ones.
    cells = [_column(column) for column in sample.dialect.names]
    joined = F.concat_ws("", *cells)

    def refusal(reason: str) -> Column:
        start = F.substring(F.concat_ws(", ", *cells[:8]), 1, 60)
        as_json = F.to_json(F.array(F.concat(F.lit(f"{name} {reason}: "), start)))
        return F.raise_error(F.concat(F.lit(REFUSAL_MARK), F.substr(as_json, F.lit(2))))

    longest = F.array_max(F.array(*map(F.octet_length, cells)))
    ragged = "has a ragged row or a quoted line break. Mend it, or pass --lenient. It starts"
    too_long = f"has a cell past the limit of {MAX_CELL_BYTES:,} bytes, in the row that starts"
    garbled = "is not all valid UTF-8. Name its encoding with --encoding. See the row that starts"
    checks = F.when(F.btrim(joined, F.lit(BLANKS)) == "", False)
    checks = checks.when(F.col(_RAGGED).isNotNull(), refusal(ragged))
    checks = checks.when(longest > MAX_CELL_BYTES, refusal(too_long))
    if sample.guessed_encoding:
        checks = checks.when(joined.contains("\ufffd"), refusal(garbled))
    return checks.otherwise(True)
