"""From what the user gave to a source: who reads it, and with which reader."""

from __future__ import annotations

import os
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from carspark.errors import InputError, suggest
from carspark.tables.files.columnar import open_delta, open_orc
from carspark.tables.files.jsonlines import open_json
from carspark.tables.files.listing import Listing, is_large, list_files
from carspark.tables.files.parquet import open_parquet, pandas_indexes
from carspark.tables.files.partitions import partitioned
from carspark.tables.frames import spark_readers as cluster
from carspark.tables.frames.in_memory import comes_from, to_arrow
from carspark.tables.locations import scheme, without_credentials
from carspark.tables.options import ReadOptions
from carspark.tables.source import LocalSource, Source, SparkSource
from carspark.tables.stored import held, local_source
from carspark.tables.text import on_spark as spark_text
from carspark.tables.text.reader import SAMPLE_BYTES, open_text, sample_layout

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_TEXT = ("csv", "tsv")
_READ_HERE = (*_TEXT, "parquet", "orc", "json", "delta")
_SYNONYMS = {"jsonl": "json", "ndjson": "json"}


def open_table(data: Any, options: ReadOptions, spark: SparkSession | None = None) -> Source:
    """Open a path, a frame or an Arrow table. A source that is already open is returned as is.

    With `spark`, a path goes to Spark's readers unless it is better read in this process.
    """
    if isinstance(data, LocalSource | SparkSource):
        return data
    if isinstance(data, str | os.PathLike):
        return _open_path(os.fspath(data), options, spark)
    for_files = [name for name in ("format", "reader_options") if getattr(options, name)]
    _refuse([*for_files, *options.for_text], "a frame or a table in memory")
    if comes_from(data, "pyspark") and hasattr(type(data), "mapInArrow"):
        return cluster.filtered("the Spark frame", data, options.where)
    name, table = to_arrow(data)
    return local_source(name, held(table), options.where)


def open_catalog_table(name: str, options: ReadOptions, spark: SparkSession) -> SparkSource:
    """Open a table or view of Spark's catalog."""
    _refuse(["format"] if options.format else options.for_text, "a catalog table")
    with cluster.asking_spark(name, options.reader_options):
        frame = spark.read.options(**options.reader_options or {}).table(name)
        _ = frame.schema  # Spark Connect opens nothing until asked
    return cluster.filtered(name, frame, options.where)


def _refuse(names: list[str], what: str) -> None:
    if names:
        raise InputError(f"The option {names[0]} does not apply to {what}. Leave it out.")


def _open_path(uri: str, options: ReadOptions, spark: SparkSession | None) -> Source:
    if not uri:
        raise InputError("The path of the table is empty.")
    kind = options.format and _SYNONYMS.get(options.format.lower(), options.format.lower())
    if uri.lower().startswith("jdbc:"):
        kind = kind or "jdbc"
    if spark is None:
        if options.reader_options:
            raise InputError("reader_options are for Spark's reader. Run on Spark, with --master.")
        if kind and kind not in _READ_HERE:
            raise _needs_spark(kind)
        return _open_here(uri, list_files(uri, kind), options)
    if kind and kind not in _READ_HERE:
        # The name of a source may be that of a class, so it keeps its letter case.
        return _open_unlisted(uri, options.format or kind, options, spark)
    try:
        listing = list_files(uri, kind)
    except InputError as unseen:
        # The cluster may have a file system, or credentials, that this process lacks.
        try:
            return _open_unlisted(uri, kind, options, spark)
        except cluster.SparkRefusal as refusal:
            raise InputError(f"{unseen} {refusal}" if scheme(uri) else str(unseen)) from None
    try:
        return _open_on_spark(uri, listing, options, spark) or _open_here(uri, listing, options)
    except cluster.SparkRefusal as refusal:
        if options.reader_options or listing.format not in _READ_HERE:
            raise
        warnings = [*listing.warnings, f"{refusal} The driver reads it instead."]
        return _open_here(uri, replace(listing, warnings=warnings), options)


def _needs_spark(kind: str) -> InputError:
    return InputError(
        f"The format {kind!r} is not one that is read in-process. {suggest(kind, _READ_HERE)} "
        "For any other, run on Spark, with --master."
    )


def _open_here(uri: str, listing: Listing, options: ReadOptions) -> LocalSource:
    name, kind = without_credentials(uri), listing.format
    if kind not in _READ_HERE:
        raise _needs_spark(kind)
    if kind not in _TEXT:
        _refuse(options.for_text, f"{kind} files")
    if kind == "delta":
        stored = open_delta(uri)
    else:
        table = partitioned(listing.files, options.where, typed=kind not in _TEXT)
        if kind in _TEXT:
            stored = open_text(table, name, options)
        else:
            stored = {"json": open_json, "orc": open_orc, "parquet": open_parquet}[kind](
                table, name
            )
    stored = replace(stored, warnings=[*listing.warnings, *stored.warnings])
    return local_source(name, stored, options.where)


def _open_on_spark(
    uri: str, listing: Listing, options: ReadOptions, spark: SparkSession
) -> SparkSource | None:
    """None for files that are better read in this process; a refusal if that is second best."""
    name, kind = without_credentials(uri), listing.format
    is_optional = kind in _READ_HERE and not options.reader_options
    address = cluster.spark_address(uri, spark)
    is_small_text = kind in (*_TEXT, "json") and not is_large(listing.files)
    if is_optional and is_small_text:
        return None
    if is_optional and address is None:
        if is_large(listing.files):
            raise cluster.SparkRefusal(
                f"Executors may not see {name}; if they do, give it as file://."
            )
        return None
    paths, settings = cluster.spark_paths(address, uri, listing) if address else ([uri], {})
    if is_optional and kind in _TEXT:
        first = listing.files[0]
        layout = sample_layout(first.head(SAMPLE_BYTES), first.name, options)
        several = len(listing.files) > 1
        if not (spark_text.suits_spark(layout, several=several) and first.spark_can_unpack()):
            raise cluster.SparkRefusal(f"{name} is not plain enough for Spark's CSV reader.")
        frame = spark_text.load_text(spark, uri, paths, settings, layout, list(first.partition))
        return spark_text.text_source(
            name, frame, options.where, [*listing.warnings, *layout.warnings]
        )
    _refuse(options.for_text, f"Spark's own {kind} reader")
    frame = cluster.load(spark, uri, paths, kind, {**settings, **(options.reader_options or {})})
    indexes, warnings = pandas_indexes(frame.columns)
    frame = frame.drop(*indexes) if indexes else frame
    source = cluster.filtered(name, frame, options.where, [*listing.warnings, *warnings])
    if kind == "parquet" and is_optional and options.where is None:
        with suppress(InputError):  # Spark reads some files that pyarrow does not
            table = partitioned(listing.files, None, typed=True)
            stored = open_parquet(table, name, for_tasks=True)
            return replace(source, files=local_source(name, stored, None))
    return source


def _open_unlisted(
    uri: str, kind: str | None, options: ReadOptions, spark: SparkSession
) -> SparkSource:
    """A table of which this process sees nothing but what Spark tells it."""
    name = without_credentials(uri)
    kind = kind or cluster.format_by_spark(spark, uri)
    if kind not in _TEXT or options.reader_options:
        _refuse(options.for_text, f"Spark's own {kind} reader")
        frame = cluster.load(spark, uri, [uri], kind, options.reader_options or {})
        return cluster.filtered(name, frame, options.where)
    layout = sample_layout(spark_text.head_by_spark(spark, uri), name, options)
    if not spark_text.suits_spark(layout, several=False):
        raise InputError(
            f"Only Spark can reach {name}, and it is not plain UTF-8 with one line a row. "
            "Copy it to where the driver can read it, or describe it with --reader-options."
        )
    frame = spark_text.load_text(spark, uri, [uri], {}, layout, [])
    return spark_text.text_source(name, frame, options.where, layout.warnings)
