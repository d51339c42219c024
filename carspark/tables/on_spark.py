"""Open files with Spark's readers, where executors can reach them and it pays."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

from carspark.basics.errors import InputError
from carspark.conditions.notations import Notations
from carspark.tables.files.formats import ONLY_IN_PROCESS, TEXT
from carspark.tables.files.listing import Listing, is_large
from carspark.tables.files.partitions import partitioned
from carspark.tables.frames.spark_log_checks import check_no_log
from carspark.tables.frames.spark_readers import (
    SparkRefusal,
    filtered,
    format_by_spark,
    load,
    spark_address,
    spark_paths,
)
from carspark.tables.in_process import READ_HERE
from carspark.tables.locations import without_credentials
from carspark.tables.options import ReadOptions
from carspark.tables.orders import with_orders
from carspark.tables.source import SparkSource
from carspark.tables.stored import local_source
from carspark.tables.text.on_spark import open_listed_text, open_unlisted_text
from carspark.tables.typed.columnar import pandas_indexes
from carspark.tables.typed.parquet import open_parquet

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


def open_listed(
    uri: str, listing: Listing, options: ReadOptions, known: Notations, spark: SparkSession
) -> SparkSource | None:
    """Open files that this process has listed; None if they are better read by it too.

    It raises SparkRefusal where reading them in this process is only second best.
    """
    name, kind = without_credentials(uri), listing.format
    if kind in ONLY_IN_PROCESS or listing.is_copy:
        if options.reader_options:
            raise InputError(f"reader_options are for Spark's reader, and the driver reads {name}.")
        return None
    is_optional = kind in READ_HERE and not options.reader_options
    if is_optional and kind in (*TEXT, "json") and not is_large(listing.files):
        return None
    address = spark_address(uri, spark)
    if is_optional and address is None:
        if is_large(listing.files):
            raise SparkRefusal(f"Executors may not see {name}; if they do, give it as file://.")
        return None
    paths, settings = spark_paths(address, uri, listing) if address else ([uri], {})
    if is_optional and kind in TEXT:
        return open_listed_text(spark, uri, listing, paths, settings, options, known)
    options.check_for(f"Spark's own {kind} reader")
    frame = load(spark, uri, paths, kind, {**settings, **(options.reader_options or {})})
    indexes, warnings = pandas_indexes(frame.columns)
    frame = frame.drop(*indexes) if indexes else frame
    source = filtered(name, frame, options.where, [*listing.warnings, *warnings])
    if kind == "parquet" and is_optional:
        with suppress(InputError):  # Spark reads some files that pyarrow does not
            table = partitioned(listing.files, options.where, typed=True)
            stored = open_parquet(table, name, for_tasks=True)
            files = local_source(name, stored, None) if options.where is None else None
            return replace(source, fields=with_orders(source.fields, stored.orders), files=files)
    return source


def open_unlisted(
    uri: str, kind: str | None, options: ReadOptions, known: Notations, spark: SparkSession
) -> SparkSource:
    """Open a table of which this process sees nothing but what Spark tells it."""
    kind = kind or format_by_spark(spark, uri)
    if kind in ONLY_IN_PROCESS:
        raise SparkRefusal(f"Spark has no reader for {kind}: copy it to where the driver sees it.")
    check_no_log(spark, uri, kind)
    if kind in TEXT and not options.reader_options:
        return open_unlisted_text(spark, uri, options, known)
    options.check_for(f"Spark's own {kind} reader")
    frame = load(spark, uri, [uri], kind, options.reader_options or {})
    return filtered(without_credentials(uri), frame, options.where)
