"""Start a classic Spark session for the command line: quietly, and on loopback where local."""

from __future__ import annotations

import logging
import os
import re
import shutil
import signal
import sys
import tempfile
import threading
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, TYPE_CHECKING

from carspark.basics.errors import InputError
from carspark.engines.local import usable_cores

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

LOOPBACK = "127.0.0.1"
LOCAL_SETTINGS = {
    "spark.driver.bindAddress": LOOPBACK,
    "spark.driver.host": LOOPBACK,
    "spark.ui.enabled": "false",
    # With any lower limit, Spark measures a batch for Python anew after every row.
    "spark.sql.execution.arrow.maxBytesPerBatch": str(2**31 - 1),
}
#: A local JVM runs the tasks too, and Spark's default of 1 GB does not grow with their number.
HEAP_MB_PER_CORE = 512
ECHOING_LOGGERS = ("DataFrameQueryContextLogger", "SQLQueryContextLogger")
JAVA_ADVICE = "Install Java 17 and set JAVA_HOME, or leave out --master to run in-process."


@contextmanager
def launched(master: str | None) -> Iterator[SparkSession]:
    """Start a session, and stop it at the end. Without `master`, Spark's settings name it."""
    from pyspark import SparkConf, SparkContext
    from pyspark.sql import SparkSession

    with ExitStack() as stack:
        submitted = "PYSPARK_GATEWAY_PORT" in os.environ
        if not submitted:
            _start_jvm(master, stack)
        SparkContext._ensure_initialized()
        conf = SparkConf()  # with the JVM up, it holds spark-submit's flags and the defaults file
        if master is not None:
            conf.setMaster(master)
        conf.set("spark.ui.showConsoleProgress", "false")
        if not submitted:
            conf.setAppName("carspark")
        if conf.get("spark.master", "local").startswith("local"):
            for key, value in LOCAL_SETTINGS.items():
                conf.setIfMissing(key, value)
            if not submitted:
                stack.enter_context(environment({"PYSPARK_PYTHON": sys.executable}))
        try:
            with _same_interrupt_handler():
                spark = SparkSession.builder.config(conf=conf).getOrCreate()
        except Exception as error:
            raise _start_failure(conf.get("spark.master"), str(error)) from error
        try:
            yield spark
        finally:
            with suppress(ConnectionError):  # never hide the error that took the JVM away
                spark.stop()


@contextmanager
def environment(values: Mapping[str, str]) -> Iterator[None]:
    """Set environment variables for a while."""
    before = {name: os.environ.get(name) for name in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


def _start_jvm(master: str | None, stack: ExitStack) -> None:
    """Start the JVM with its output in a file, which is read only if it fails to start."""
    from pyspark import SparkConf, SparkContext
    from pyspark.java_gateway import launch_gateway

    if SparkContext._gateway is not None:
        return
    _require_java()
    conf = SparkConf(loadDefaults=False)
    values = {"PYSPARK_DRIVER_PYTHON": sys.executable}
    if master is not None:
        conf.setMaster(master)
    if master is not None and master.startswith("local"):
        # Unlike a setting, this variable gives way to spark-defaults.conf.
        heap = f"{HEAP_MB_PER_CORE * max(2, usable_cores())}m"
        values["SPARK_DRIVER_MEMORY"] = os.environ.get("SPARK_DRIVER_MEMORY", heap)
        values["SPARK_LOCAL_IP"] = LOOPBACK
        # Spark caches in arrays of 4 MB. In smaller regions, each would set off a collection.
        given = os.environ.get("SPARK_SUBMIT_OPTS", "")
        values["SPARK_SUBMIT_OPTS"] = f"-XX:G1HeapRegionSize=16m {given}"
    log: IO[bytes] = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    try:
        with environment(values):
            gateway = launch_gateway(conf, {"stdout": log, "stderr": log})  # type: ignore[no-untyped-call]
    except Exception as error:
        log.seek(0)
        raise _start_failure(master, log.read().decode(errors="replace") or str(error)) from error
    SparkContext._ensure_initialized(gateway=gateway)


def _require_java() -> None:
    home = os.environ.get("JAVA_HOME")
    if home and not shutil.which("java", path=Path(home, "bin")):
        raise InputError(f"JAVA_HOME is {home!r}, which has no bin/java. {JAVA_ADVICE}")
    if not home and not shutil.which("java"):
        raise InputError(f"Spark needs Java, and there is none on the PATH. {JAVA_ADVICE}")


def _start_failure(master: str | None, output: str) -> InputError:
    if "UnsupportedClassVersionError" in output:
        return InputError(f"This Java is too old for Spark. {JAVA_ADVICE}")
    reasons = re.findall(r"(?:Exception|Error): (.+)", output) or output.strip().splitlines()[-1:]
    where = f" with master {master!r}" if master else ""
    return InputError(f"Spark did not start{where}: {''.join(reasons[:1]).strip()}")


@contextmanager
def _same_interrupt_handler() -> Iterator[None]:
    """Undo pyspark's Ctrl-C handler, which garbles any call to the JVM that is under way."""
    handler = signal.getsignal(signal.SIGINT)
    try:
        yield
    finally:
        if handler is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, handler)


@contextmanager
def quiet() -> Iterator[None]:
    """Drop pyspark's notices to programmers, and its logs of errors that it also raises."""

    def keep(record: logging.LogRecord) -> bool:
        return record.name not in ECHOING_LOGGERS and "py4j" not in Path(record.pathname).parts

    loggers = [logging.getLogger()]
    with suppress(ImportError):  # Spark 3.5 has no such loggers
        from pyspark.logger import PySparkLogger

        loggers += map(PySparkLogger.getLogger, ECHOING_LOGGERS)
    for logger in loggers:
        logger.addFilter(keep)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", category=FutureWarning, module="pyspark")
            yield
    finally:
        for logger in loggers:
            logger.removeFilter(keep)
