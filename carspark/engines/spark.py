"""The Spark engine: DataFrame calls, so that it runs on Spark Connect as on classic Spark."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from math import ceil
from typing import Any, TypeVar
from weakref import WeakSet

import pyarrow as pa
from pyspark.sql import DataFrame, Row, SparkSession

from carspark.engines import executor
from carspark.engines.cluster import cluster_of, result_limit
from carspark.engines.engine import Shared
from carspark.engines.guard import Step, guarded
from carspark.engines.local import LocalEngine
from carspark.engines.queries import Queries, Query
from carspark.tables.frames.spark import select
from carspark.tables.source import Field, LocalSource, Source

T = TypeVar("T")

#: How many answers of unknown size, some megabytes each, one job may bring to the driver.
ANSWERS_PER_JOB = 32
#: How many answers one task merges.
FAN_IN = 16
#: Tasks that read the table, for each worker: enough to even out partitions of unequal size.
READERS_PER_WORKER = 4
#: The mean size of what one task sends to the driver. Hashing makes some pieces several times
#: that, and the JVM holds several copies of each: with 32 MB, a heap of 1 GB runs out.
PIECE_BYTES = 8 << 20
#: Numbered tasks go out in about this many jobs, so that their progress can be seen.
WAVES = 16
SMALLEST_WAVE = 8
#: Jobs beyond those that fill the cluster, which keep it busy while others end.
SPARE_WAVES = 3


class SparkEngine:
    """Runs work on the executors of `spark`, which it neither stops nor configures."""

    def __init__(self, spark: SparkSession, threads: int | None = None) -> None:
        self._spark = spark
        self._cluster = cluster_of(spark)
        self._local = LocalEngine(threads)
        self._running: WeakSet[Queries] = WeakSet()

    @property
    def name(self) -> str:
        return self._cluster.name

    @property
    def workers(self) -> int:
        return self._cluster.workers

    def scan(
        self,
        source: Source,
        fields: Sequence[Field],
        work: Callable[[Iterator[pa.RecordBatch]], Iterator[T]],
        *,
        merge: Callable[[T, T], T] | None = None,
        expected_bytes: int = 0,
    ) -> Iterator[T]:
        """Call `work` once in each Spark task, or in threads for a table of this process."""
        if isinstance(source, LocalSource):
            return self._local.scan(source, fields, work)
        # Joining partitions needs no shuffle, and bounds the number of tasks without counting them.
        readers = max(ANSWERS_PER_JOB, READERS_PER_WORKER * self.workers)
        table = select(source, fields).coalesce(readers)
        step = partial(executor.scan_partition, work, merge, [field.name for field in fields])
        description = f"read {source.name}"
        if merge is not None:
            fetch = partial(_fetch_merged, table, step, merge, readers)
            return self._answers([Query(description, fetch)])
        limit = result_limit(self._spark)
        slices = [table]
        if not self._cluster.streams_results:
            slices = _sliced(table, ceil(expected_bytes / (limit // 4)))
        pieces = ceil(expected_bytes / len(slices) / min(PIECE_BYTES, limit // 8))
        fetch = partial(self._fetch_pieces, step, pieces)
        return self._answers([Query(description, partial(fetch, rows)) for rows in slices])

    def share(self, value: T) -> Shared[T]:
        return self._cluster.share(value)

    def run(self, task: Callable[[int], T], count: int) -> Iterator[T]:
        """Give each number a Spark task of its own."""
        workers = self.workers
        size = min(ANSWERS_PER_JOB, max(SMALLEST_WAVE, workers, ceil(count / WAVES)))
        step = partial(executor.run_partition, task)
        waves = [range(start, min(start + size, count)) for start in range(0, count, size)]
        queries = [
            Query(
                f"tasks {wave.start + 1} to {wave.stop} of {count}",
                partial(self._fetch_wave, wave, step),
            )
            for wave in waves
        ]
        return self._answers(queries, at_once=ceil(workers / size) + SPARE_WAVES)

    def close(self) -> None:
        for queries in list(self._running):
            queries.cancel()
        self._local.close()
        self._cluster.close()

    def _answers(self, queries: Sequence[Query], at_once: int = 1) -> Iterator[Any]:
        if not queries:
            return iter(())
        running = Queries(self._cluster, queries, at_once)
        self._running.add(running)
        return running.answers()

    def _fetch_pieces(self, step: Step, pieces: int, table: DataFrame) -> Iterable[Row]:
        answers = _mapped(table, step)
        if pieces <= 1:
            return answers.collect()
        # The shuffle lets the whole scan run at once, and keeps its answers on executors' disks.
        return self._cluster.stream(_dealt(answers, pieces))

    def _fetch_wave(self, wave: range, step: Step) -> Iterable[Row]:
        return _mapped(self._spark.range(wave.start, wave.stop, 1, len(wave)), step).collect()


def _mapped(frame: DataFrame, step: Step) -> DataFrame:
    return frame.mapInArrow(guarded(step), executor.ANSWER_SCHEMA)


def _dealt(answers: DataFrame, partitions: int) -> DataFrame:
    """`answers`, spread over `partitions` in a way that a repeated task repeats."""
    keyed = answers.selectExpr("spark_partition_id() AS origin", "serial", "answer")
    return keyed.repartition(partitions, "origin", "serial").select("answer")


def _fetch_merged(
    table: DataFrame, step: Step, merge: Callable[[T, T], T], tasks: int
) -> Iterable[Row]:
    """Merge the one answer of each of `tasks` tasks in a tree, until few enough are left."""
    answers = _mapped(table, step)
    while tasks > ANSWERS_PER_JOB:
        tasks = ceil(tasks / FAN_IN)
        answers = _mapped(_dealt(answers, tasks), partial(executor.merge_partition, merge))
    return answers.collect()


def _sliced(table: DataFrame, count: int) -> list[DataFrame]:
    """`table` in `count` slices. They go by content, as partitions may differ between queries."""
    if count <= 1:
        return [table]
    return [table.where(f"pmod(xxhash64(*), {count}) = {index}") for index in range(count)]
