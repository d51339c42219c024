"""`carspark.mine`."""

from __future__ import annotations

import logging
from contextlib import closing
from typing import TYPE_CHECKING, Any

from carspark.declare import build, documented
from carspark.engines.choice import engine_for
from carspark.job import MiningJob
from carspark.options import MineOptions
from carspark.results.result import Result
from carspark.rules.build import build_result
from carspark.tables.opening import open_table
from carspark.tables.options import ReadOptions

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

log = logging.getLogger("carspark")


@documented(MineOptions, ReadOptions)
def mine(data: Any, *, spark: SparkSession | None = None, **options: Any) -> Result:
    """Find the class association rules of a table that survive correction for multiple testing.

    `data` is a Spark DataFrame, which runs on Spark; or a path, a pandas or Polars frame or an
    Arrow table, which run in-process unless a session is given as `spark`.

    By default, the chance that even one significant rule is false is at most `alpha`, if rows are
    independent. The method is that of Liu, Zhang and Wong, "Controlling False Positives in
    Association Rule Mining" (2011). Bad options or input raise `InputError`.
    """
    mining, reading = build(options, MineOptions, ReadOptions)
    source = open_table(data, reading, spark)
    with closing(engine_for(source, spark, mining.threads)) as engine:
        job = MiningJob(source, mining, engine)
        result = build_result(job, job.judge(mining), mining)
    for warning in result.warnings:
        log.warning("%s", warning)
    return result
