"""The Spark engine: DataFrame calls, so that it runs on Spark Connect as on classic Spark."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from math import ceil
from typing import Any, TypeVar
from weakref import WeakSet

import pyarrow as pa
from pyspark import StorageLevel, cloudpickle
from pyspark.sql import DataFrame, SparkSession

from carspark.conditions.cells import kind_of
from carspark.engines import steps
from carspark.engines.backends import backend_of, setting
from carspark.engines.engine import CannotShare, Shared, Spread, Step
from carspark.engines.frame_cells import batches_from
from carspark.engines.local import LocalEngine, batches_of
from carspark.engines.queries import Queries, Query
from carspark.engines.scratch import Scratch
from carspark.engines.spark_spread import SparkSpread
from carspark.tables.source import Field, LocalSource, Source, SparkSource

T = TypeVar("T")

log = logging.getLogger("carspark")

#: A task costs a tenth of a second and sends an answer of its own, so a worker gets several only if
#: each has some shards or files to go through. Several even out tasks of unequal length.
TASKS_PER_WORKER, FEWEST_PARTS = 4, 8
#: A task takes at most this many shards or files, in case the cluster is larger than it says.
PARTS_PER_TASK = 32
#: Numbered tasks go out in about this many jobs, so that their progress can be seen.
WAVES = 16
SMALLEST_WAVE, LARGEST_WAVE = 8, 32
#: Jobs beyond those that fill the cluster, which keep it busy while others end.
SPARE_WAVES = 3
#: Up to so many values, such as files, travel with every task. More are shared.
CARRIED_VALUES = 1000


class SparkEngine:
    """Runs work on the executors of `spark`, which it neither stops nor configures."""

    def __init__(
        self, spark: SparkSession, threads: int | None = None, scratch: str | None = None
    ) -> None:
        self.backend = backend_of(spark)
        self.driver = LocalEngine(threads, scratch)
        self.scratch: Scratch | None = None if scratch is None else self.driver.scratch
        self._spark = spark
        self._running: WeakSet[Queries] = WeakSet()
        self._latest: Queries | None = None
        self._cached: list[DataFrame] = []
        #: Whether there are shuffle files large enough to be worth a garbage collection.
        self.has_shuffled = False

    @property
    def name(self) -> str:
        return self.backend.name

    @property
    def workers(self) -> int:
        return self.backend.workers

    @property
    def can_keep(self) -> bool:
        """Whether values can stay with the executors."""
        return self.scratch is not None or self.backend.can_cache

    def read(
        self, source: Source, fields: Sequence[Field], *, again: bool = False
    ) -> Spread[pa.RecordBatch]:
        """Read in Spark's tasks, or in threads for a table of this process."""
        if isinstance(source, LocalSource):
            return self.driver.read(source, fields)
        if parts := self._plain_parts(source, fields):
            return self.spread(parts).map(batches_of)
        # Joining partitions needs no shuffle, and bounds the number of tasks without counting them.
        # A cluster that is still starting can be larger than it says.
        is_local = setting(self._spark, "spark.master").split("[")[0] == "local"
        tasks = max(2 * self.workers, 0 if is_local else LARGEST_WAVE)
        frame, restore = batches_from(source, fields)
        table = SparkSpread(self, frame.coalesce(tasks), restore, tasks, f"read {source.name}")
        return table.keep().values() if again and self.can_keep else table

    def spread(self, values: Sequence[T]) -> SparkSpread[T]:
        tasks = max(1, min(len(values), self.tasks_for(len(values))))
        frame = self._spark.range(0, len(values), 1, tasks)
        step: Step[Any, T] = partial(steps.numbered, values)
        if len(values) > CARRIED_VALUES:
            with suppress(CannotShare):
                step = partial(steps.numbered_from, self.share(_pickled(values)))
        return SparkSpread(self, frame, step, tasks)

    def tasks_for(self, parts: int) -> int:
        """The most tasks among which to share so many shards or files."""
        each = min(TASKS_PER_WORKER, parts // (FEWEST_PARTS * self.workers))
        return self.workers * max(1, each, ceil(parts / (PARTS_PER_TASK * self.workers)))

    def share(self, value: T) -> Shared[T]:
        return self.backend.share(value, self.scratch)

    def unshare(self, shared: Shared[Any]) -> None:
        self.backend.unshare(shared)

    def run(self, task: Callable[[int], T], count: int) -> Iterator[T]:
        """Give each number a Spark task of its own."""
        workers = self.workers
        size = min(LARGEST_WAVE, max(SMALLEST_WAVE, workers, ceil(count / WAVES)))
        numbers = partial(steps.numbered, range(count))
        queries = []
        for start in range(0, count, size):
            stop = min(start + size, count)
            frame = self._spark.range(start, stop, 1, stop - start)
            name = f"tasks {start + 1} to {stop} of {count}"
            queries.append(
                SparkSpread(self, frame, numbers, size, name).map(partial(map, task)).query()
            )
        return self.answers(queries, at_once=ceil(workers / size) + SPARE_WAVES)

    def answers(self, queries: Sequence[Query], at_once: int = 1) -> Iterator[Any]:
        if not queries:
            return iter(())
        running = self._latest = Queries(self.backend, queries, at_once)
        self._running.add(running)
        return running.answers()

    def cache(self, frame: DataFrame) -> None:
        """Have the executors keep a frame on their disks."""
        self._cached.append(frame)
        frame.persist(StorageLevel.DISK_ONLY)

    def uncache(self, frame: DataFrame) -> None:
        self._cached = [other for other in self._cached if other is not frame]
        with suppress(Exception):  # a session that has ended has let go of it already
            frame.unpersist(blocking=True)

    def progress(self) -> tuple[int, int]:
        with suppress(Exception):  # the session may be ending
            return self._latest.progress() if self._latest else self.driver.progress()
        return 0, 0

    def close(self) -> None:
        with ExitStack() as stack:  # so that a second Ctrl-C skips one step at most
            stack.callback(self._remove_shuffle_files)
            stack.callback(self.backend.close)
            stack.callback(self.driver.close)
            for frame in self._cached:
                stack.callback(self.uncache, frame)
            for queries in list(self._running):
                stack.callback(queries.cancel)

    def _remove_shuffle_files(self) -> None:
        self._latest = None
        if self.has_shuffled:
            with suppress(Exception):  # never hide the error that took the JVM away
                self.backend.remove_shuffle_files()

    def _plain_parts(self, source: SparkSource, fields: Sequence[Field]) -> Sequence[Any]:
        """Parts that tasks can open with pyarrow, if they give the cells that Spark would."""
        theirs = {field.path: field for field in source.files.fields} if source.files else {}
        if source.files is None or not all(_is_alike(theirs.get(f.path), f) for f in fields):
            return []
        parts = source.files.parts([theirs[field.path] for field in fields])
        if parts and not self.spread([_pickled(parts[0])]).map(steps.can_open).reduce(min):
            log.info("Tasks cannot open %s themselves, so Spark reads it.", source.name)
            return []
        return parts


def _pickled(value: object) -> bytes:
    return bytes(cloudpickle.dumps(value))  # type: ignore[no-untyped-call]


def _is_alike(found: Field | None, field: Field) -> bool:
    """Whether cells of the one give the items of the other."""
    if found is None or found.type == field.type:
        return found is not None
    if kind_of(found.type) == kind_of(field.type) == "list":
        return bool(found.type.value_type == field.type.value_type)
    return kind_of(found.type) == kind_of(field.type) == "text"
