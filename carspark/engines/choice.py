"""Which engine a job gets."""

from __future__ import annotations

from typing import TYPE_CHECKING

from carspark.engines.engine import Engine
from carspark.engines.local import LocalEngine
from carspark.tables.source import Source, SparkSource

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


def engine_for(
    source: Source,
    spark: SparkSession | None = None,
    threads: int | None = None,
    scratch: str | None = None,
) -> Engine:
    """Spark for a Spark table (in that table's session) or where `spark` is given, else threads."""
    if isinstance(source, SparkSource):
        spark = source.frame.sparkSession
    if spark is None:
        return LocalEngine(threads, scratch)
    from carspark.engines.spark import SparkEngine

    return SparkEngine(spark, threads, scratch)
