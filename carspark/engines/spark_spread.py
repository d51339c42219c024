"""Spread values over Spark's executors, as a frame and what tasks make of its batches."""

from __future__ import annotations

import logging
import uuid
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from itertools import chain
from math import ceil
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np
from pyspark.sql import DataFrame

from carspark.basics.memory import require_memory
from carspark.engines import messages, steps
from carspark.engines.backends import SCRATCH_ADVICE, result_limit
from carspark.engines.engine import Kept, Spread, Step, merged, merged_by_key, then
from carspark.engines.guard import guarded
from carspark.engines.queries import Query
from carspark.engines.scratch import KeptInFiles

if TYPE_CHECKING:
    from carspark.engines.spark import SparkEngine

T = TypeVar("T")
U = TypeVar("U")

log = logging.getLogger("carspark")

#: What one job may bring to the driver, whose JVM holds several copies of it.
COLLECT_BYTES = 64 << 20
#: What an answer of unknown size is taken for.
USUAL_BYTES = 2 << 20
#: How many answers one task merges.
FAN_IN = 16


@dataclass(frozen=True)
class SparkSpread(Spread[T]):
    """Stands for what `step` yields from each of at most `tasks` partitions of `frame`."""

    engine: SparkEngine
    frame: DataFrame
    step: Step[Any, T]
    tasks: int
    description: str = "work on shards"
    is_regrouped: bool = False

    @property
    def collect_limit(self) -> float:
        return min(COLLECT_BYTES, result_limit(self.frame.sparkSession) // 4)

    def map(self, step: Step[T, U]) -> SparkSpread[U]:
        fused: Any = partial(then, self.step, step)
        return replace(self, step=fused)  # type: ignore[return-value]

    def regroup(
        self: SparkSpread[Any], keys: int, merge: Callable[[Any, Any], Any]
    ) -> SparkSpread[Any]:
        keyed = partial(steps.as_keyed_fragments, messages.FRAGMENT_BYTES, routes(keys))
        step = partial(then, messages.received, partial(merged_by_key, merge))
        frame = self._fragments(keyed).repartition(keys, "key")
        return SparkSpread(self.engine, frame, step, keys, self.description, is_regrouped=True)

    def keep(self, expected_bytes: int = 0) -> Kept[T]:
        engine = self.engine
        engine.has_shuffled |= expected_bytes > COLLECT_BYTES
        if engine.scratch is not None:
            written = self.map(partial(steps.written, engine.scratch)).collect()
            return KeptInFiles(engine, engine.scratch, sorted(chain.from_iterable(written)))
        if engine.backend.can_cache:
            step = partial(steps.as_fragments, messages.FRAGMENT_BYTES, uuid.uuid4().hex)
            fragments = self._fragments(step)
            engine.cache(fragments)
            return Cached(engine, [fragments], self.tasks, self.description)
        cause = "This Spark session can neither cache nor broadcast, so the rows go to the driver"
        require_memory(expected_bytes, f"{cause}, and", SCRATCH_ADVICE)
        log.warning("%s, and only its cores work on them. %s", cause, SCRATCH_ADVICE)
        scratch = engine.driver.scratch
        segments = list(scratch.write(self.collect(expected_bytes)))
        return KeptInFiles(engine.driver, scratch, segments)

    def collect(self, expected_bytes: int = 0) -> Iterator[T]:
        backend = self.engine.backend
        if expected_bytes <= self.collect_limit or not self.is_regrouped:
            return self.engine.answers([self.query()])
        if backend.streams_results:
            return self.engine.answers([self.query(backend.stream)])
        # A Connect server holds a query's whole answer, so each takes only some of the keys.
        count = min(self.tasks, ceil(expected_bytes / (result_limit(backend.spark) // 4)))
        slices = (f"pmod(hash(key), {self.tasks}) % {count} = {at}" for at in range(count))
        parts = (replace(self, frame=self.frame.where(keys)) for keys in slices)
        return self.engine.answers([part.query(backend.stream) for part in parts])

    def reduce(self, merge: Callable[[T, T], T], each_bytes: int = 0) -> T | None:
        """Merge in a tree of tasks, until few enough answers are left for the driver."""
        answers = self.map(partial(merged, merge))
        while answers.tasks > max(1, self.collect_limit // (each_bytes or USUAL_BYTES)):
            keys = ceil(answers.tasks / FAN_IN)
            pairs = answers.map(partial(steps.keyed_by_task, keys))
            answers = pairs.regroup(keys, merge).map(steps.without_keys)
        return next(merged(merge, answers.collect()), None)

    def query(self, fetch: Callable[[DataFrame], Any] = lambda frame: frame.collect()) -> Query:
        step = partial(steps.as_fragments, messages.LONG_FRAGMENT_BYTES, "")
        return Query(self.description, lambda: fetch(self._fragments(step)), messages.task_of)

    def _fragments(self, last: Step[T, Any]) -> DataFrame:
        return self.frame.mapInArrow(guarded(partial(then, self.step, last)), messages.SCHEMA)


@dataclass(frozen=True)
class Cached(Generic[T]):
    """Keeps values in Spark's cache, which fills when first read, and again if a part is lost."""

    engine: SparkEngine
    frames: Sequence[DataFrame]
    parts: int
    description: str

    def values(self) -> SparkSpread[T]:
        frame = reduce(lambda a, b: a.union(b), self.frames)
        tasks = self.engine.tasks_for(self.parts)
        if tasks < self.parts:
            frame = frame.coalesce(tasks)
        tasks = min(tasks, self.parts)
        return SparkSpread(self.engine, frame, messages.received, tasks, self.description)

    def joined(self, other: Cached[T]) -> Cached[T]:
        return replace(self, frames=[*self.frames, *other.frames], parts=self.parts + other.parts)

    def drop(self) -> None:
        for frame in self.frames:
            self.engine.uncache(frame)


def routes(partitions: int) -> list[int]:
    """Return, for each partition, an integer that Spark's `repartition` sends there.

    Spark takes Murmur3's hash with the seed 42. Were it to take another, some tasks would get
    several keys, and nothing else would change.
    """

    def rotated(words: Any, by: int) -> Any:
        return words << np.uint32(by) | words >> np.uint32(32 - by)

    words = np.arange(32 * partitions, dtype=np.uint32)
    words = rotated(words * np.uint32(0xCC9E2D51), 15) * np.uint32(0x1B873593)
    words = rotated(words ^ np.uint32(42), 13) * np.uint32(5) + np.uint32(0xE6546B64)
    words ^= np.uint32(4)  # the key's length in bytes
    for shift, factor in ((16, 0x85EBCA6B), (13, 0xC2B2AE35), (16, 1)):
        words = (words ^ words >> np.uint32(shift)) * np.uint32(factor)
    found = np.arange(partitions)
    found[words.view(np.int32) % partitions] = np.arange(len(words))
    numbers: list[int] = found.tolist()
    return numbers
