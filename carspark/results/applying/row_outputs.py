"""Where the rows of `apply` and `predict` go: one file, or a new folder of Parquet."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Iterator
from itertools import chain
from typing import TYPE_CHECKING

import pyarrow as pa

from carspark.basics.errors import InputError
from carspark.results.storing import shared_folders
from carspark.results.storing.export import parquet_chunks
from carspark.results.storing.file_systems import spark_may_reach
from carspark.results.storing.folder import Folder
from carspark.results.storing.row_files import RowFile, is_row_file
from carspark.tables.locations import scheme, scrubbed, without_credentials

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

_OTHER_FORMAT = re.compile(r"\.(tsv|txt|jsonl?|orc|avro|xlsx?|gz|zip)$", re.IGNORECASE)
#: How Hadoop refuses a place. It does so as the job, or its first task, starts.
_UNWRITABLE = re.compile(r"(No FileSystem for scheme|Mkdirs failed).*")


def check(
    location: str,
    overwrite: bool,
    last_columns: Collection[str],
    *,
    on_spark: bool,
    spark: SparkSession | None = None,
) -> None:
    """Refuse an output before the work starts. `spark` is the session, if it has started.

    An earlier output, which may be replaced, is known by ending in one of `last_columns`.
    """
    name = without_credentials(location)
    if found := _OTHER_FORMAT.search(name):
        raise InputError(
            f"Cannot write {found[0]} files. Name a .csv file, a .parquet file or a folder."
        )
    if is_row_file(location):
        RowFile(location, spark).check(overwrite, last_columns=last_columns)
    elif not (on_spark and scheme(location)):  # Spark checks its own URIs, before it writes
        folder = Folder(location)
        if not on_spark:  # a cluster's plain paths need not be this machine's
            folder.check_writable()
        if folder.is_used():
            raise _taken(name)


def write(
    rows: pa.RecordBatchReader, location: str, overwrite: bool, spark: SparkSession | None
) -> None:
    """Write from this process."""
    check(location, overwrite, rows.schema.names[-1:], on_spark=False, spark=spark)
    if is_row_file(location):
        RowFile(location, spark).write(rows)
    else:
        folder = Folder(location)
        folder.replace("part-00000.parquet", parquet_chunks(rows))
        folder.write("_SUCCESS", [])


def write_frame(frame: DataFrame, location: str) -> None:
    """Write a folder from the executors, and refuse one that they do not share with the driver."""
    from pyspark.sql import Observation, functions

    if spark_may_reach(location) or scheme(location) not in ("", "file"):
        _write_parquet(frame, location)
        return
    spark, name = frame.sparkSession, without_credentials(location)
    shared_folders.require_shared(spark, location, name)
    # That check misses Spark Connect, and executors that join later. So the rows are counted too.
    written = Observation()
    _write_parquet(frame.observe(written, functions.count("*").alias("rows")), location)
    saved = spark.read.schema(frame.schema).parquet(shared_folders.without_globs(location))
    if (arrived := saved.count()) < (rows := written.get["rows"]):
        shared_folders.unmark_success(spark, location)
        raise shared_folders.unshared(
            name, f"only {arrived:,} of {rows:,} rows arrived there, so delete it"
        )


def _write_parquet(frame: DataFrame, location: str) -> None:
    name = without_credentials(location)
    try:
        frame.write.mode("error").parquet(location)
    except Exception as error:
        if "PATH_ALREADY_EXISTS" in str(error):
            raise _taken(name) from None
        if found := _UNWRITABLE.search(str(error)):
            raise InputError(f"Cannot write to {name}: {scrubbed(found[0], location)}.") from None
        raise


def frame_batches(frame: DataFrame) -> pa.RecordBatchReader:
    """Bring a frame's rows to the driver in order, a partition at a time."""

    # Nested, so that it travels by value and the executors need no carspark.
    def pack(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            sink = pa.BufferOutputStream()
            with pa.ipc.new_stream(sink, batch.schema) as writer:
                writer.write_batch(batch)
            yield pa.RecordBatch.from_pydict({"packed": [sink.getvalue().to_pybytes()]})

    # Columns go by position, since mapInArrow trips over names with dots.
    numbered = frame.toDF(*(f"c{place}" for place in range(len(frame.columns))))
    batches = (
        pa.RecordBatch.from_arrays(batch.columns, frame.columns)
        for row in numbered.mapInArrow(pack, "packed binary").toLocalIterator()
        for batch in pa.ipc.open_stream(bytes(row.packed))
    )
    if (first := next(batches, None)) is None:
        return pa.RecordBatchReader.from_batches(_arrow_schema(frame), [])
    return pa.RecordBatchReader.from_batches(first.schema, chain([first], batches))


def _arrow_schema(frame: DataFrame) -> pa.Schema:
    if hasattr(type(frame), "toArrow"):
        return frame.limit(0).toArrow().schema
    from pyspark.sql.pandas.types import to_arrow_schema  # Spark 3.5

    return to_arrow_schema(frame.schema)


def _taken(name: str) -> InputError:
    return InputError(
        f"The folder {name} exists, and a folder cannot be replaced safely. Choose a new one, or "
        "use --overwrite with a .parquet file or with --output-table."
    )
