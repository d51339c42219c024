"""A command gets its Spark session, its table and its stored result here."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING
from zipfile import ZipFile

from carspark.cli.command import Settings
from carspark.cli.options import InputOptions, ResultOptions, SparkOptions
from carspark.cli.streams import tell
from carspark.options import SearchOptions
from carspark.tables.options import ReadOptions

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

    from carspark.conditions.notations import Notations
    from carspark.results.result import Result
    from carspark.tables.source import Source

_log = logging.getLogger("carspark")


def needs_spark(settings: Settings) -> bool:
    asked = any(name in settings.values for name in ("master", "table", "output_table"))
    return asked or settings.job is not None


@contextmanager
def session(settings: Settings) -> Iterator[SparkSession | None]:
    """Start Spark for a job, a master or a catalog table. Otherwise yield None."""
    master, job = settings.checked(SparkOptions).master, settings.job
    if not needs_spark(settings):
        yield None
        return
    if master and job and "PYSPARK_GATEWAY_PORT" in os.environ:
        _log.warning("The option master is ignored: give --master to spark-submit itself.")
        master = None
    if master and not master.startswith("sc://"):
        tell("Starting Spark")
    from carspark.engines.session import spark_session

    with spark_session(master) as spark, _shipped(spark) if job and job.ship else nullcontext():
        yield spark


@contextmanager
def stored_result(settings: Settings) -> Iterator[tuple[Result, SparkSession | None]]:
    """Load RESULT and start the session. A folder that needs no session is read first."""
    from carspark.results.result import load
    from carspark.results.storing.file_systems import spark_may_reach

    folder = settings.checked(ResultOptions).result
    result = None if spark_may_reach(folder) else load(folder)
    with session(settings) as spark:
        yield result or load(folder, spark=spark), spark


def check_input(settings: Settings) -> None:
    """Check the options that `open_input` will use, before Spark starts."""
    settings.checked(InputOptions)
    settings.checked(ReadOptions)


def open_input(
    settings: Settings,
    spark: SparkSession | None,
    notations: Notations,
    needed: Sequence[str],
    words: Sequence[str] = (),
) -> Source:
    """Open INPUT or --table. The last three arguments are those of `open_table`."""
    from carspark.tables.opening import open_catalog_table, open_table

    place, reading = settings.checked(InputOptions), settings.checked(ReadOptions)
    data = open_catalog_table(place.table, reading, spark) if place.table and spark else place.input
    return open_table(data, reading, spark, notations=notations, needed=needed, words=words)


def open_to_search(
    settings: Settings, spark: SparkSession | None, kind: type[SearchOptions]
) -> Source:
    """Open INPUT or --table for a flow that takes options of this kind."""
    from carspark.flows.opening import named_by_words, unparsed_baskets

    options = settings.checked(kind)
    return open_input(
        settings, spark, unparsed_baskets(options), [options.label], named_by_words(options)
    )


def warn_if_catalog_is_forgotten(spark: SparkSession, table: str) -> None:
    """Warn if the table's catalog is in memory, which is easy to miss until the next run."""
    from carspark.results.storing.catalog import is_in_memory

    if is_in_memory(spark, table):
        _log.warning(
            f"This session keeps its catalog in memory, so the next run will not know {table}. "
            "Give Spark a lasting one, such as with spark.sql.catalogImplementation=hive."
        )


@contextmanager
def _shipped(spark: SparkSession) -> Iterator[None]:
    """Send this package to the executors, as --py-files would."""
    package = Path(__file__).resolve().parents[1]
    with TemporaryDirectory() as folder:
        path = os.path.join(folder, "carspark.zip")
        with ZipFile(path, "w", strict_timestamps=False) as archive:
            for file in package.rglob("*.py"):
                archive.write(file, file.relative_to(package.parent))
        if "connect" in type(spark).__module__:
            spark.addArtifacts(path, pyfile=True)
        else:
            spark.sparkContext.addPyFile(path)
        yield
