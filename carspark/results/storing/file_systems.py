"""The ways to reach a folder: with pyarrow, or with a Spark session's file systems."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, TypeVar

from carspark.basics.errors import InputError
from carspark.results.storing.bundles import ConnectFolder
from carspark.results.storing.folder import Folder, Unreachable
from carspark.results.storing.hadoop import hadoop_filesystem
from carspark.tables.locations import scheme, without_credentials

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

T = TypeVar("T")
AnyFolder = Folder | ConnectFolder


def spark_may_reach(location: str) -> bool:
    """Return whether Spark might reach a location. One with credentials is meant for pyarrow."""
    is_remote = scheme(location) not in ("", "file") or location.startswith("/Volumes/")
    return is_remote and without_credentials(location) == location


def attempt(location: str, spark: SparkSession | None, action: Callable[[AnyFolder], T]) -> T:
    """Do `action` by the first way to `location` for which it raises no `Unreachable`."""
    reasons = []
    for way in _ways(location, spark):
        try:
            return action(way())
        except Unreachable as error:
            reasons.append(str(error))
    raise InputError(" ".join(dict.fromkeys(reasons)))


def writable(location: str, spark: SparkSession | None) -> AnyFolder:
    """Open a folder in the first way that can write to it."""

    def checked(folder: AnyFolder) -> AnyFolder:
        folder.check_writable()
        return folder

    return attempt(location, spark, checked)


def _ways(location: str, spark: SparkSession | None) -> list[Callable[[], AnyFolder]]:
    def by_arrow() -> AnyFolder:
        return Folder(location)

    if not spark_may_reach(location) or (session := spark or _active_session()) is None:
        return [by_arrow]
    if ".connect." in type(session).__module__:  # it cannot write plain files, so it comes last
        return [by_arrow, lambda: ConnectFolder(session, location)]

    def by_hadoop() -> AnyFolder:
        try:
            return Folder(location, hadoop_filesystem(session, location))
        except OSError as error:
            raise Unreachable(f"Spark cannot reach {location}: {error}.") from None

    is_mounted = scheme(location) in ("", "dbfs")  # Databricks shows these to the driver as files
    return [by_arrow, by_hadoop] if is_mounted else [by_hadoop, by_arrow]


def _active_session() -> SparkSession | None:
    if "pyspark" in sys.modules or "DATABRICKS_RUNTIME_VERSION" in os.environ:
        from carspark.engines.session import active_session

        with suppress(InputError):
            return active_session()
    return None
