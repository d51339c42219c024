"""Choose the engine for a job."""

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
    """Choose Spark for a Spark table, in its session, or if `spark` is given; else threads."""
    if isinstance(source, SparkSource):
        spark = source.frame.sparkSession
    if spark is None:
        return LocalEngine(threads, scratch)
    from carspark.engines.spark import SparkEngine

    return SparkEngine(spark, threads, scratch)
