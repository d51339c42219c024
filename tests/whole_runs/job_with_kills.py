"""Runs a job on a union of repartitioned frames, while a task of each step kills its executor.

It runs in a folder with first.parquet, second.parquet and kills/, and takes the name of
the job, its options as JSON, and the size of the findings' sample.
"""

import itertools
import json
import os
import sys

import psutil
from pyspark import TaskContext
from pyspark.sql import SparkSession

import carspark
from carspark.engines import spark_spread
from carspark.prepared import sample

SETTINGS = {
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.driver.host": "127.0.0.1",
    "spark.ui.enabled": "false",
    "spark.executor.extraJavaOptions": os.environ["SPARK_SUBMIT_OPTS"],
    "spark.deploy.maxExecutorRetries": -1,
    "spark.locality.wait": 0,
    "spark.shuffle.io.maxRetries": 0,
    # Spark gives up after four losses, and here there are many more.
    "spark.task.maxFailures": 20,
    "spark.stage.maxConsecutiveAttempts": 20,
}


def with_a_kill(step, victim, marker):
    """`step`, but its task of partition `victim` dies once, when it has done its work."""

    def deadly(batches):
        yield from step(batches)
        if TaskContext.get().partitionId() != victim:
            return
        try:
            os.mkdir(marker)
        except FileExistsError:
            return
        next(p for p in psutil.Process().parents() if "--executor-id" in p.cmdline()).kill()
        os._exit(1)

    return deadly


def main():
    markers = (os.path.abspath(f"kills/{number}") for number in itertools.count())
    fragments = spark_spread.SparkSpread._fragments

    def deadly_fragments(spread, last):
        # A later task, so that the executor takes finished work with it.
        return fragments(spread, with_a_kill(last, min(2, spread.tasks - 1), next(markers)))

    spark_spread.SparkSpread._fragments = deadly_fragments
    job, options = getattr(carspark, sys.argv[1]), json.loads(sys.argv[2])
    sample.ROWS = int(sys.argv[3])
    if options.get("shard_rows") == "auto":
        # The rows then come to the driver through a shuffle, as those of a large table do.
        spark_spread.SparkSpread.collect_limit = 100_000
        spark_spread.USUAL_BYTES = 1
    builder = SparkSession.builder.master("local-cluster[2,1,1024]").config(map=SETTINGS)
    with builder.getOrCreate() as spark:
        first, second = (spark.read.parquet(f"{name}.parquet") for name in ("first", "second"))
        frame = first.repartition(3).union(second.repartition(2))
        job(frame, **options).save("out")


if __name__ == "__main__":
    main()
