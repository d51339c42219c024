"""Hide all that differs between a classic Spark session and a Spark Connect one."""

import gc
import re
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import Any, TypeVar, cast

from pyspark import InheritableThread, __version__
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, Row, SparkSession

from carspark.engines.artifacts import Artifacts
from carspark.engines.engine import CannotShare, Held, Shared
from carspark.engines.local import usable_cores
from carspark.engines.packing import pack
from carspark.engines.scratch import Scratch, SharedFile

T = TypeVar("T")

#: For a cluster that grows on demand, or that does not tell its size.
ASSUMED_WORKERS = 64
DEFAULT_RESULT_BYTES = 1 << 30
#: On Spark Connect, values travel inside the tasks' closures until they add up to this.
CLOSURE_BYTES = 16 << 20
SCRATCH_ADVICE = (
    "Set scratch to a folder that the driver and the executors share, such as a volume."
)


class Classic:
    """Drives a session that has a SparkContext."""

    name = "spark"
    #: `toLocalIterator` runs one job for each partition, so its total size has no limit.
    streams_results = True
    can_cache = True

    def __init__(self, spark: SparkSession) -> None:
        self.spark = spark
        self._context = spark.sparkContext
        self._broadcasts: list[Any] = []

    @property
    def workers(self) -> int:
        grows = setting(self.spark, "spark.dynamicAllocation.enabled").lower() == "true"
        return max(self._context.defaultParallelism, ASSUMED_WORKERS if grows else 1)

    def share(self, value: T, scratch: Scratch | None) -> Shared[T]:
        broadcast = self._context.broadcast(value)
        self._broadcasts.append(broadcast)
        return broadcast

    def unshare(self, shared: Shared[Any]) -> None:
        with suppress(Exception):  # a stopped context has let go of it already
            self._broadcasts.pop(self._broadcasts.index(shared)).destroy()

    def progress(self, tag: str) -> tuple[int, int]:
        """Count the ended tasks, and all the tasks, of the stages running under a tag."""
        context: Any = self._context
        tracker = context.statusTracker()
        jobs = map(tracker.getJobInfo, context._jsc.sc().statusTracker().getJobIdsForTag(tag))
        own = {stage for job in jobs if job for stage in job.stageIds}
        running = map(tracker.getStageInfo, own.intersection(tracker.getActiveStageIds()))
        counts = [(stage.numCompletedTasks, stage.numTasks) for stage in running if stage]
        return sum(ended for ended, _ in counts), sum(total for _, total in counts)

    def remove_shuffle_files(self) -> None:
        """Collect garbage in the JVM, upon which Spark removes unused shuffle files."""
        gc.collect()
        jvm: Any = self._context._jvm
        jvm.System.gc()

    def stream(self, frame: DataFrame) -> Iterator[Row]:
        """Yield the rows of `frame`, a partition at a time."""
        # The frame's own iterator starts its jobs after its query has ended, and Spark 4.3 then
        # keeps their results in the driver's heap for good.
        return frame.rdd.toLocalIterator(prefetchPartitions=True)

    def close(self) -> None:
        for broadcast in list(self._broadcasts):
            self.unshare(broadcast)

    def new_thread(self, target: Callable[[], None]) -> threading.Thread:
        """Return a thread whose jobs keep the caller's group, tags and scheduler pool."""
        # Only from Spark 4 on has a classic session tags of its own.
        options: dict[str, Any] = {} if __version__.startswith("3.") else {"session": self.spark}
        return InheritableThread(target, name="carspark", daemon=True, **options)

    @contextmanager
    def labelled(self, tag: str, description: str) -> Iterator[None]:
        """Mark the jobs of this thread, which is one from `new_thread`."""
        self._context.addJobTag(tag)
        self._context.setJobDescription(description)
        self._context.setInterruptOnCancel(True)
        try:
            yield
        finally:
            with suppress(Exception):  # never hide the error that took the JVM away
                self._context.removeJobTag(tag)

    def cancel(self, tag: str) -> None:
        self._context.cancelJobsWithTag(tag)


class Connect:
    """Drives a session on a Spark Connect server."""

    name = "spark-connect"
    #: The server runs one job for all partitions, and holds its results until they are sent.
    streams_results = False

    def __init__(self, spark: SparkSession) -> None:
        self.spark = spark
        self._artifacts = Artifacts(spark)
        self._in_closures: dict[int, int] = {}  # bytes, by the id of the handle
        self._progress = (0, 0)
        self._is_listening = False

    @cached_property
    def can_cache(self) -> bool:
        """Tell whether frames can be cached. If not, session files are taken to be absent too."""
        from pyspark import StorageLevel

        try:
            self.spark.range(0, 0, 17).persist(StorageLevel.DISK_ONLY).unpersist()
        except Exception:  # the vendor's error is not pyspark's
            return False
        return True

    @cached_property
    def workers(self) -> int:
        if (stated := setting(self.spark, "spark.default.parallelism")).isdigit():
            return int(stated)
        local = re.fullmatch(r"local(?:\[(\d+|\*).*\])?", setting(self.spark, "spark.master"))
        if local is None:
            return ASSUMED_WORKERS
        return usable_cores() if local[1] == "*" else int(local[1] or 1)

    def share(self, value: T, scratch: Scratch | None) -> Shared[T]:
        sections = pack(value)
        size = sum(map(len, sections))
        if sum(self._in_closures.values()) + size <= CLOSURE_BYTES:
            held = Held(value)
            self._in_closures[id(held)] = size
            return held
        if scratch is not None:
            return SharedFile(scratch, *scratch.write([value]))
        if self.can_cache:
            with suppress(PySparkException):
                return self._artifacts.add(sections)
        raise CannotShare(
            f"This Spark session cannot send {size / 1e6:,.0f} MB to its tasks. {SCRATCH_ADVICE}"
        )

    def unshare(self, shared: Shared[Any]) -> None:
        self._in_closures.pop(id(shared), None)
        if isinstance(shared, SharedFile):
            shared.scratch.delete([shared.segment])

    def progress(self, tag: str) -> tuple[int, int]:
        """Return the ended tasks and all the tasks, as the server last told. 3.5 never tells."""
        if not self._is_listening and hasattr(type(self.spark), "registerProgressHandler"):
            self.spark.registerProgressHandler(cast(Any, self._note_progress))
            self._is_listening = True
        return self._progress

    def _note_progress(self, stages: Any, **others: Any) -> None:
        running = [stage for stage in stages or () if not stage.done]
        ended = sum(stage.num_completed_tasks for stage in running)
        self._progress = ended, sum(stage.num_tasks for stage in running)

    def remove_shuffle_files(self) -> None:
        """Do nothing, since the server removes its own files."""

    def stream(self, frame: DataFrame) -> Iterator[Row]:
        return frame.toLocalIterator()

    def close(self) -> None:
        self._artifacts.close()
        self._in_closures.clear()
        if self._is_listening:
            self.spark.removeProgressHandler(cast(Any, self._note_progress))
        self._is_listening = False

    def new_thread(self, target: Callable[[], None]) -> threading.Thread:
        """Return a thread whose queries keep the caller's tags."""
        tags = set(self.spark.getTags())

        def tagged() -> None:
            for tag in tags:
                self.spark.addTag(tag)
            target()

        return threading.Thread(target=tagged, name="carspark", daemon=True)

    @contextmanager
    def labelled(self, tag: str, description: str) -> Iterator[None]:
        """Mark the queries of this thread. The server writes the descriptions itself."""
        self.spark.addTag(tag)
        yield

    def cancel(self, tag: str) -> None:
        self.spark.interruptTag(tag)


Backend = Classic | Connect


def backend_of(spark: SparkSession) -> Backend:
    try:
        return Classic(spark)
    except Exception:  # each version of the Connect client, and of Databricks, has its own error
        return Connect(spark)


def setting(spark: SparkSession, key: str) -> str:
    """Return a session's setting; empty if it is unset, or hidden as on Databricks serverless."""
    try:
        return spark.conf.get(key, None) or ""
    except Exception:
        return ""


def result_limit(spark: SparkSession) -> int:
    """Tell how many bytes of results the driver accepts from one job."""
    size = re.fullmatch(
        r"(\d+)([kmgt]?)b?", setting(spark, "spark.driver.maxResultSize").strip().lower()
    )
    if size is None:
        return DEFAULT_RESULT_BYTES
    return int(size[1]) << 10 * " kmgt".index(size[2] or " ") or DEFAULT_RESULT_BYTES
