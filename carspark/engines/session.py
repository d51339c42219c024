"""Find the Spark session that is there, or open one for the length of a job."""

from __future__ import annotations

import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any, cast
from urllib.parse import urlsplit

from carspark.basics.errors import InputError
from carspark.engines.launch import environment, launched, quiet

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

CONNECT_PORT = 15002
CONNECT_SECONDS = 10
LOOPBACK_HOSTS = ("localhost", "127.0.0.1", "::1")
PROXY_VARIABLES = ("grpc_proxy", "https_proxy", "http_proxy")


def active_session() -> SparkSession:
    """Return the session that this process already has."""
    if spark := _existing():
        return spark
    raise InputError(
        "There is no active Spark session. Start one with SparkSession.builder.getOrCreate(), "
        "or give --master on the command line."
    )


@contextmanager
def spark_session(master: str | None) -> Iterator[SparkSession]:
    """Open a session on `master`, or with None the one of spark-submit or Databricks.

    A session that is already there is used as it is and left running, unless `master` names a
    Spark Connect server. One that starts here is stopped at the end.
    """
    existing = _existing()
    remote = master or (None if existing else os.environ.get("SPARK_REMOTE"))
    if remote is not None and remote.startswith("sc://"):
        with quiet(), _connected(remote) as spark:
            yield spark
    elif existing:
        yield existing
    elif master is None and remote is not None:  # spark-submit --remote local[...]
        from pyspark.sql import SparkSession

        with quiet(), SparkSession.builder.getOrCreate() as spark:
            yield spark
    else:
        with quiet(), launched(master) as spark:
            yield spark


def _existing() -> SparkSession | None:
    if find_spec("pyspark") is None:
        raise InputError("Running on Spark needs pyspark. Install it with: pip install pyspark")
    from pyspark.errors import PySparkException
    from pyspark.sql import SparkSession

    if "DATABRICKS_RUNTIME_VERSION" in os.environ:
        return SparkSession.builder.getOrCreate()
    try:
        return SparkSession.active()
    except PySparkException:
        return None


@contextmanager
def _connected(url: str) -> Iterator[SparkSession]:
    from pyspark.sql import SparkSession

    _require_server(url)
    # pyspark reads this variable to choose between its classic and its Connect functions.
    with environment({"SPARK_CONNECT_MODE_ENABLED": "1"}):
        try:
            spark = SparkSession.builder.remote(url).create()
        except ImportError as error:
            raise InputError(
                f"Spark Connect lacks a package: {error} Install 'pyspark[connect]'."
            ) from error
        if ";session_id=" in url:  # it is someone else's, and we only disconnect
            cast(Any, spark).release_session_on_close = False
        try:
            yield spark
        finally:
            spark.stop()


def _require_server(url: str) -> None:
    """Refuse a server that is not there, which pyspark would keep trying for ten minutes."""
    # Messages show the address alone: the parameters after it may hold a token.
    try:
        parts = urlsplit(url.partition(";")[0])
        host, port = parts.hostname, parts.port or CONNECT_PORT
    except ValueError:
        host = None
    if not host:
        raise InputError("A Spark Connect address has the form sc://host:port.")
    if any(name in os.environ for name in PROXY_VARIABLES) and host not in LOOPBACK_HOSTS:
        return  # gRPC may get through where a plain socket does not
    try:
        socket.create_connection((host, port), CONNECT_SECONDS).close()
    except OSError as error:
        raise InputError(
            f"No Spark Connect server answers at {host}:{port} ({error}). Check --master."
        ) from error
