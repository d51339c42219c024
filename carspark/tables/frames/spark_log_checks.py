"""Look for a table's log around files that only Spark can reach.

Spark lists no file whose name starts with an underscore, so the logs cannot be read here. But it
does tell whether a path exists.
"""

from __future__ import annotations

import os
import posixpath
import re
from collections import defaultdict
from typing import TYPE_CHECKING
from urllib.parse import unquote

from carspark.tables.files.file import ContentRefusal
from carspark.tables.files.formats import TEXT
from carspark.tables.files.logs import (
    LOGGED_FORMATS,
    STREAM_LOG,
    TABLE_LOGS,
    TRANSACTION,
    loose_files_refusal,
)
from carspark.tables.frames.spark_readers import SparkRefusal, asking_spark, literal_path
from carspark.tables.locations import without_credentials

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_MOST_FOLDERS = 40  # each costs a call to the cluster


def check_no_log(spark: SparkSession, uri: str, kind: str) -> None:
    """Refuse files whose log Spark's reader of that format would pass over."""
    if kind not in (*LOGGED_FORMATS, *TEXT, "json"):
        return
    name, reader = without_credentials(uri), spark.read.format("binaryFile")
    with asking_spark(uri):
        # Given twice, a folder is listed even if it is a stream's.
        files = reader.option("recursiveFileLookup", True).load([uri, uri]).inputFiles()
    paths = sorted({unquote(path) for path in files})
    folders = {folder for path in paths for folder in _folders_above(path)}
    logs = {STREAM_LOG: "stream"}
    if kind in LOGGED_FORMATS:
        logs |= {
            f"{log}/*.metadata.json" if k == "iceberg" else log: k for log, k in TABLE_LOGS.items()
        }
    for folder in sorted(folders, key=lambda f: (f.count("/"), f))[:_MOST_FOLDERS]:
        if not _exists(spark, folder, "{" + ",".join(logs) + "}"):
            continue
        found = next(table for log, table in logs.items() if _exists(spark, folder, log))
        if found != "stream":
            raise loose_files_refusal(name, without_credentials(folder), found)
        if not _is_same_folder(uri, folder):
            raise ContentRefusal(
                f"{name} takes in files of a stream, and only its log says which are committed. "
                f"Give {without_credentials(folder)} itself, and choose rows with where."
            )
    # Databricks' own Spark obeys its markers, but not under a glob.
    if "*" in uri or not _is_databricks(spark):
        _check_transactions(spark, paths, name)


def _check_transactions(spark: SparkSession, paths: list[str], name: str) -> None:
    """Refuse a folder in which Databricks' markers may rule files out."""
    transactions = defaultdict(set)
    for folder, base in map(posixpath.split, paths):
        for number in TRANSACTION.findall(base):
            transactions[folder].add(number)
    for folder in sorted(transactions, key=lambda f: -len(transactions[f]))[:_MOST_FOLDERS]:
        number, *others = transactions[folder]
        if _exists(spark, folder, "_{started,committed}_*") and (
            others or not _exists(spark, folder, f"_committed_{number}")
        ):
            raise ContentRefusal(
                f"Only Databricks' _started_ and _committed_ files say which files of {name} are "
                "current, and this Spark cannot read them. Read the whole folder on Databricks, or "
                "give a path that the driver can reach."
            )


def _is_databricks(spark: SparkSession) -> bool:
    return "DATABRICKS_RUNTIME_VERSION" in os.environ or (
        "databricks" in str(getattr(getattr(spark, "_client", None), "host", ""))
    )


def _folders_above(uri: str) -> list[str]:
    """Return the folders that hold a file, down from the root of its file system."""
    root = re.match(r"[^/]*(//[^/]*)?", uri)
    start = root.end() if root else 0
    return [uri[:at] for at in range(start, len(uri)) if uri[at] == "/"]


def _is_same_folder(uri: str, folder: str) -> bool:
    """Tell whether `uri`, which may lack its scheme or host, names Spark's full path `folder`."""
    given, full = (re.sub(r"^[\w+.-]+:(//[^/]*)?", "", path).rstrip("/") for path in (uri, folder))
    return given == full or (not given.startswith("/") and full.endswith(f"/{given}"))


def _exists(spark: SparkSession, folder: str, pattern: str) -> bool:
    path = f"{literal_path(folder)}/{pattern}"
    try:
        with asking_spark(folder):
            spark.read.format("binaryFile").load([path, path]).inputFiles()
    except SparkRefusal:
        return False
    return True
