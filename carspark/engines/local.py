"""Run work in this process's threads, which run side by side as the kernels release the GIL."""

from __future__ import annotations

import math
import os
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, TypeVar
from weakref import WeakSet

import pyarrow as pa

from carspark.engines.engine import Held, Shared, Spread, Step, merged, then
from carspark.engines.scratch import KeptInFiles, Scratch, Segment
from carspark.engines.thread_pool import ThreadPool, with_checkpoints
from carspark.tables.source import Field, LocalSource, Source

T = TypeVar("T")
U = TypeVar("U")

CPU_QUOTA = Path("/sys/fs/cgroup/cpu.max")


def usable_cores() -> int:
    """Count the cores that this process may run on, within its container's quota."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    with suppress(OSError, ValueError):  # no such file, or the quota is "max"
        quota, period = map(int, CPU_QUOTA.read_text().split())
        cores = min(cores, math.ceil(quota / period))
    return cores


class LocalEngine:
    """Runs work in up to `threads` threads, or in the caller's own where one is enough."""

    name = "local"

    def __init__(self, threads: int | None = None, scratch: str | None = None) -> None:
        self.workers = threads or usable_cores()
        self._pools: WeakSet[ThreadPool[Any, Any]] = WeakSet()
        self._scratch = None if scratch is None else Scratch.create(scratch)
        self._progress = [0, 0]

    @property
    def driver(self) -> LocalEngine:
        return self

    @property
    def scratch(self) -> Scratch:
        """Return the folder for files, which is made when it is first needed."""
        self._scratch = self._scratch or Scratch.create(None)
        return self._scratch

    def read(
        self, source: Source, fields: Sequence[Field], *, again: bool = False
    ) -> LocalSpread[pa.RecordBatch]:
        if not isinstance(source, LocalSource):
            raise TypeError("The in-process engine cannot read a Spark DataFrame.")
        return self.spread(source.parts(fields)).map(batches_of)

    def spread(self, values: Sequence[T]) -> LocalSpread[T]:
        return LocalSpread(self, lambda: nullcontext(values), iter)

    def share(self, value: T) -> Held[T]:
        return Held(value)

    def unshare(self, shared: Shared[Any]) -> None:
        """Do nothing, since a shared value lives as long as its handle."""

    def run(self, task: Callable[[int], T], count: int) -> Iterator[T]:
        return self.work_through(range(count), partial(map, task))

    def progress(self) -> tuple[int, int]:
        return self._progress[0], self._progress[1]

    def close(self) -> None:
        for pool in list(self._pools):
            pool.cancel()
        if self._scratch is not None:
            self._scratch.remove()
        self._scratch = None

    def work_through(self, jobs: Sequence[T], step: Step[T, U]) -> Iterator[U]:
        """Yield what `step` yields in each thread, as the threads take jobs from one queue.

        A late thread may find no jobs left.
        """
        progress = self._progress = [0, len(jobs)]

        def counted(taken: Iterator[T]) -> Iterator[T]:
            for job in taken:
                yield job
                progress[0] += 1

        size = min(self.workers, len(jobs))
        if size <= 1:
            return step(counted(iter(jobs)))
        pool = ThreadPool(jobs, partial(then, counted, step), size)
        self._pools.add(pool)
        return pool.answers()


def batches_of(parts: Iterator[Callable[[], Iterator[T]]]) -> Iterator[T]:
    """Read parts of a table, and yield their batches."""
    return with_checkpoints(chain.from_iterable(part() for part in parts))


@dataclass(frozen=True)
class LocalSpread(Spread[T]):
    """Stands for what `step` yields, as threads work through a list of jobs."""

    engine: LocalEngine
    jobs: Callable[[], AbstractContextManager[Sequence[Any]]]
    step: Step[Any, T]

    @property
    def collect_limit(self) -> float:
        return math.inf

    def map(self, step: Step[T, U]) -> LocalSpread[U]:
        return LocalSpread(self.engine, self.jobs, partial(then, self.step, step))

    def regroup(self, keys: int, merge: Callable[[Any, Any], Any]) -> LocalSpread[Any]:
        scratch = self.engine.scratch

        def read(groups: Iterator[tuple[int, list[Segment]]]) -> Iterator[tuple[int, Any]]:
            for key, segments in groups:
                yield key, next(merged(merge, scratch.read(segments)))

        return LocalSpread(self.engine, self._spilled, read)

    def keep(self, expected_bytes: int = 0) -> KeptInFiles[T]:
        scratch = self.engine.scratch
        return KeptInFiles(self.engine, scratch, list(self.map(scratch.write).collect()))

    def collect(self, expected_bytes: int = 0) -> Iterator[T]:
        with self.jobs() as jobs:
            yield from self.engine.work_through(jobs, self.step)

    def reduce(self, merge: Callable[[T, T], T], each_bytes: int = 0) -> T | None:
        return next(merged(merge, self.map(partial(merged, merge)).collect()), None)

    @contextmanager
    def _spilled(self: LocalSpread[Any]) -> Iterator[list[tuple[int, list[Segment]]]]:
        """Write pairs (key, value) to files, and list where each key's values are."""
        scratch, groups = self.engine.scratch, defaultdict(list)

        def spill(pairs: Iterator[tuple[int, Any]]) -> Iterator[list[tuple[int, Segment]]]:
            keys: list[int] = []

            def values() -> Iterator[Any]:
                for key, value in pairs:
                    keys.append(key)
                    yield value

            segments = list(scratch.write(values()))
            yield list(zip(keys, segments, strict=True))

        for key, segment in chain.from_iterable(self.map(spill).collect()):
            groups[key].append(segment)
        try:
            yield sorted(groups.items())
        finally:
            scratch.delete(chain.from_iterable(groups.values()))
