"""Open what the user gave as a source, which either this process or Spark reads."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from carspark.basics.errors import InputError
from carspark.conditions.notations import Notations
from carspark.tables.files.copies import copy_of_pipe, copy_of_stream, is_pipe
from carspark.tables.files.file import ContentRefusal, File
from carspark.tables.files.listing import list_files, list_one
from carspark.tables.frames.in_memory import comes_from, open_in_memory
from carspark.tables.frames.spark_readers import SparkRefusal, asking_spark, filtered
from carspark.tables.in_process import READ_HERE, check_read_here, open_files
from carspark.tables.labels import with_labels
from carspark.tables.locations import scheme, without_credentials
from carspark.tables.on_spark import open_listed, open_unlisted
from carspark.tables.options import ReadOptions
from carspark.tables.source import LocalSource, Source, SparkSource
from carspark.tables.spellings import with_spellings
from carspark.tables.stored import OpenedTable, local_source

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_SYNONYMS = {"jsonl": "json", "ndjson": "json", "excel": "xlsx", "arrow": "feather"}


def open_table(
    data: Any,
    options: ReadOptions,
    spark: SparkSession | None = None,
    *,
    notations: Notations | None = None,
    needed: Sequence[str] = (),
    words: Sequence[str] = (),
    added: Mapping[str, Any] | None = None,
) -> Source:
    """Open a path, a pipe, a frame, an array or an Arrow table. A source that is open stays open.

    With `spark`, a path goes to Spark's readers unless it is better read in this process.
    `notations` say how to read columns of text whose own cells do not show it. The columns that
    are `needed` can be had by name even from sparse data, and the first of them chooses a
    workbook's sheet. Outside text files, columns of `words` are not looked at for dates or
    amounts. `added` are labels, one for each row.
    """
    known, added = notations or {}, added or {}
    opened: Source | OpenedTable
    if isinstance(data, LocalSource | SparkSource):
        name, opened = data.name, data
    elif file := _copy_if_read_once(data, options):
        name = file.name
        opened = open_files(name, list_one(file, _format(options)), options, known, needed)
    elif isinstance(data, str | os.PathLike):
        name = without_credentials(data)
        opened = _open_path(os.fspath(data), options, known, needed, None if added else spark)
    else:
        options.check_for("a frame or a table in memory", also=("format", "reader_options"))
        if comes_from(data, "pyspark") and hasattr(type(data), "mapInArrow"):
            name = "the Spark frame"
            opened = filtered(name, data, options.where)
        else:
            name, opened = open_in_memory(data, [*needed, *added])
    if isinstance(opened, OpenedTable):
        opened = local_source(name, with_labels(opened, data, added), options.where)
    elif added:
        raise InputError(
            f"label must name a column of {name}, whose rows have no order in which to pair them "
            "with a Series or an array. Join the labels to it first."
        )
    return with_spellings(opened, options, known, words)


def open_catalog_table(name: str, options: ReadOptions, spark: SparkSession) -> SparkSource:
    """Open a table or view of Spark's catalog."""
    options.check_for("a catalog table", also=("format",))
    with asking_spark(name, options.reader_options):
        frame = spark.read.options(**options.reader_options or {}).table(name)
        _ = frame.schema  # Spark Connect opens nothing until asked
    return filtered(name, frame, options.where)


def _format(options: ReadOptions) -> str | None:
    return options.format and _SYNONYMS.get(options.format.lower(), options.format.lower())


def _copy_if_read_once(data: Any, options: ReadOptions) -> File | None:
    """Copy a pipe or an open file, since a job makes several passes. None for other data."""
    is_open_file = hasattr(type(data), "read") and not hasattr(type(data), "schema")
    if not (is_open_file or (isinstance(data, str | os.PathLike) and is_pipe(os.fspath(data)))):
        return None
    if options.reader_options:
        raise InputError("reader_options are for Spark's reader, which cannot read a pipe.")
    check_read_here(_format(options) or "csv")
    if _format(options) == "delta":
        raise InputError("A Delta table is a folder, and cannot come through a pipe.")
    return copy_of_stream(data, "the open file") if is_open_file else copy_of_pipe(os.fspath(data))


def _open_path(
    uri: str,
    options: ReadOptions,
    known: Notations,
    needed: Sequence[str],
    spark: SparkSession | None,
) -> SparkSource | OpenedTable:
    if not uri:
        raise InputError("The path of the table is empty.")
    kind = _format(options)
    if uri.lower().startswith("jdbc:"):
        kind = kind or "jdbc"
    if spark is None:
        if options.reader_options:
            raise InputError("reader_options are for Spark's reader. Run on Spark, with --master.")
        if kind:
            check_read_here(kind)
        return open_files(uri, list_files(uri, kind), options, known, needed)
    if kind and kind not in READ_HERE:
        # The name of a source may be that of a class, so it keeps its letter case.
        return open_unlisted(uri, options.format or kind, options, known, spark)
    try:
        listing = list_files(uri, kind)
    except ContentRefusal:
        raise
    except InputError as unseen:
        # The cluster may have a file system, or credentials, that this process lacks.
        try:
            return open_unlisted(uri, kind, options, known, spark)
        except SparkRefusal as refusal:
            raise InputError(f"{unseen} {refusal}" if scheme(uri) else str(unseen)) from None
    try:
        if source := open_listed(uri, listing, options, known, spark):
            return source
    except SparkRefusal as refusal:
        if options.reader_options or listing.format not in READ_HERE:
            raise
        warning = f"{refusal} The driver reads it instead."
        listing = replace(listing, warnings=[*listing.warnings, warning])
    return open_files(uri, listing, options, known, needed)
