"""Refuse a folder that Spark's driver and executors do not share.

Each executor would write to its own disk. The driver would find nothing to commit, and Spark would
report a success.
"""

from __future__ import annotations

import os
import re
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from carspark.basics.errors import InputError

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


def unshared(name: str, evidence: str) -> InputError:
    """Return the refusal of a folder or table that is on each machine's own disk."""
    return InputError(
        f"Cannot write to {name}: {evidence}. Choose a place that Spark's driver and all its "
        "executors share, such as a volume or a URI."
    )


def without_globs(location: str) -> str:
    """Escape the characters that Spark's readers take for a pattern."""
    return re.sub(r"[*?\[\]{}\\]", r"\\\g<0>", location)


def require_shared(spark: SparkSession, location: str, name: str) -> None:
    """Refuse a place on the driver's disk if tasks cannot see a file that the driver puts there.

    Only a classic session can be asked, and only the executors that take a task answer.
    """
    if not _has_remote_executors(spark) or (path := _on_drivers_disk(spark, location)) is None:
        return
    folder = next(place for place in (path, *path.parents) if os.path.isdir(place))
    with ExitStack() as stack:
        try:
            marker = stack.enter_context(tempfile.NamedTemporaryFile(prefix=".", dir=folder))
        except OSError:  # the write itself will report it
            return
        tasks = 2 * spark.sparkContext.defaultParallelism
        markers = spark.sparkContext.parallelize([marker.name] * tasks, tasks)
        if not all(markers.map(os.path.exists).collect()):
            raise unshared(name, f"the executors do not see the driver's folder {folder}")


def unmark_success(spark: SparkSession, location: str) -> None:
    """Remove the file that marks a folder as whole, if this process can reach it."""
    if _is_classic(spark) and (path := _on_drivers_disk(spark, location)):
        with suppress(OSError):
            (path / "_SUCCESS").unlink()


def _is_classic(spark: SparkSession) -> bool:
    return ".connect." not in type(spark).__module__


def _has_remote_executors(spark: Any) -> bool:
    return _is_classic(spark) and not re.fullmatch(r"local(\[.*\])?", spark.sparkContext.master)


def _on_drivers_disk(spark: Any, location: str) -> Path | None:
    """Return the path that Spark means by `location`, unless it is in another file system."""
    path = spark._jvm.org.apache.hadoop.fs.Path(location)
    if path.toUri().getScheme() not in (None, "file"):
        return None
    store = path.getFileSystem(spark._jsparkSession.sessionState().newHadoopConf())
    uri = store.makeQualified(path).toUri()
    return Path(uri.getPath()) if uri.getScheme() == "file" else None
