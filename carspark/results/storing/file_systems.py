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
Place = Folder | ConnectFolder


def spark_may_reach(location: str) -> bool:
    """Whether a session could add a way. A URI that holds credentials is written for pyarrow."""
    is_remote = scheme(location) not in ("", "file") or location.startswith("/Volumes/")
    return is_remote and without_credentials(location) == location


def attempt(location: str, spark: SparkSession | None, action: Callable[[Place], T]) -> T:
    """Do `action` by the first way to `location` for which it raises no `Unreachable`."""
    reasons = []
    for way in _ways(location, spark):
        try:
            return action(way())
        except Unreachable as error:
            reasons.append(str(error))
    raise InputError(" ".join(dict.fromkeys(reasons)))


def writable(location: str, spark: SparkSession | None) -> Place:
    """The folder, by the first way that can write to it."""

    def checked(place: Place) -> Place:
        place.check_writable()
        return place

    return attempt(location, spark, checked)


def _ways(location: str, spark: SparkSession | None) -> list[Callable[[], Place]]:
    def by_arrow() -> Place:
        return Folder(location)

    if not spark_may_reach(location) or (session := spark or _active_session()) is None:
        return [by_arrow]
    if ".connect." in type(session).__module__:  # it cannot write plain files, so it comes last
        return [by_arrow, lambda: ConnectFolder(session, location)]

    def by_hadoop() -> Place:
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
