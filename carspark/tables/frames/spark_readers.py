"""Open tables with Spark's own readers."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import TYPE_CHECKING

from carspark.basics.errors import InputError
from carspark.conditions.notations import Notations
from carspark.tables.files.formats import format_by_name
from carspark.tables.files.listing import Listing
from carspark.tables.frames.spark import respelt_frame, spark_source
from carspark.tables.locations import filesystem, scheme, scrubbed, without_credentials
from carspark.tables.source import SparkSource

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

#: What makes Spark read a format as it is read in-process.
_DEFAULTS = {
    "parquet": {"mergeSchema": "true"},
    "orc": {"mergeSchema": "true"},
    "json": {"mode": "FAILFAST"},
    "csv": {"header": "true"},
    "tsv": {"header": "true", "delimiter": "\t"},
}
_SECRET_OPTION = re.compile(r"(?i)password|secret|token|key|credential|url")


class SparkRefusal(InputError):
    """Spark could not open a table, which this process may yet be able to read."""


@contextmanager
def asking_spark(uri: str, settings: Mapping[str, str] | None = None) -> Iterator[None]:
    """Turn Spark's failure to open `uri` into an InputError that holds no credentials."""
    try:
        yield
    except Exception as error:
        if not type(error).__module__.startswith(("pyspark.", "py4j.")):
            raise
        # Py4J's first line only names the call that failed.
        reason = re.sub(r"^An error occurred while calling .*\n: ", "", str(error))
        for key, value in (settings or {}).items():
            if value and _SECRET_OPTION.search(key):
                reason = reason.replace(value, "***")
        raise SparkRefusal(
            f"Spark cannot open {without_credentials(uri)}: {scrubbed(reason, uri)}."
        ) from None


def filtered(
    name: str,
    frame: DataFrame,
    where: str | None,
    warnings: Sequence[str] = (),
    notations: Notations | None = None,
) -> SparkSource:
    """Keep the rows of `frame` that pass `where`. Only a text file's frame has `notations`."""
    if frame.isStreaming:
        raise InputError(f"Cannot mine {name}: it is a stream. Read it with spark.read instead.")
    source = spark_source(name, frame, warnings)
    if where is not None:
        from carspark.tables.where.on_spark import passing_rows

        try:
            with asking_spark(name):
                source = replace(source, frame=passing_rows(frame, where, source.fields, notations))
                source.frame.isLocal()  # makes Spark Connect check the condition now
        except SparkRefusal as error:
            reason = str(error).partition(f"{name}: ")[2]
            raise InputError(f"Spark cannot apply where, {where!r}: {reason}") from None
    return respelt_frame(source, notations or {})


def spark_address(uri: str, spark: SparkSession) -> str | None:
    """Return the executors' name for a path of this process; None if they may not see it."""
    if scheme(uri) not in ("", "file"):
        return uri
    path = filesystem(uri)[1]
    if path.startswith("/dbfs/"):
        return "dbfs:" + path.removeprefix("/dbfs")
    is_classic = ".connect." not in type(spark).__module__
    if scheme(uri) or (is_classic and str(spark.conf.get("spark.master", "")).startswith("local")):
        return "file://" + path
    return path if path.startswith("/Volumes/") else None


def spark_paths(address: str, uri: str, listing: Listing) -> tuple[list[str], dict[str, str]]:
    """Return the paths and reader options with which Spark reads just the listed files."""
    below = len(filesystem(uri)[1]) - len(listing.root)
    root = address.rstrip("/")[: len(address.rstrip("/")) - below]
    if not listing.files:
        return [root], {}
    paths = [root + file.path[len(listing.root) :] for file in listing.files]
    literal = [literal_path(path) for path in ([root] if listing.complete else paths)]
    is_partitioned = listing.files[0].partition and not listing.complete
    return literal, {"basePath": root} if is_partitioned else {}


def literal_path(path: str) -> str:
    """Return `path` with nothing that Hadoop would take for a wildcard."""
    return re.sub(r"[*?\[\]{}\\]", r"\\\g<0>", path)


def load(
    spark: SparkSession, uri: str, paths: Sequence[str], kind: str, settings: Mapping[str, str]
) -> DataFrame:
    """Load any of Spark's sources. One that is not made of files, such as JDBC, gets no path."""
    reader = spark.read.format("csv" if kind == "tsv" else kind)
    reader = reader.options(**{**_DEFAULTS.get(kind, {}), **settings})
    with asking_spark(uri, settings):
        if uri.lower().startswith("jdbc:"):
            frame = reader.option("url", uri).load()
        else:
            frame = reader.load(paths[0] if len(paths) == 1 else list(paths))
        _ = frame.schema  # Spark Connect opens nothing until asked
    return frame


def format_by_spark(spark: SparkSession, uri: str) -> str:
    """Return the format of a path that only Spark can reach."""
    files = spark.read.format("binaryFile")
    with suppress(SparkRefusal), asking_spark(uri):  # there may be no Delta log
        if files.load(uri.rstrip("/") + "/_delta_log/*.json").inputFiles():
            return "delta"
    with asking_spark(uri):
        kinds = {format_by_name(path) for path in files.load(uri).inputFiles()} - {None}
    if len(kinds) != 1:
        raise InputError(f"Name the format of {without_credentials(uri)} with --format.")
    return str(kinds.pop())
