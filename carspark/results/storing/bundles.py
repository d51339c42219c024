"""Results in a folder that only a Spark Connect session can write to.

Such a session can neither name nor rename a file: it can only replace a folder with a table. So a
result's files go into one Parquet file, a bundle, which appears whole or not at all. Saves take
turns between two subfolders, and so never touch the newest bundle.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from carspark.basics.errors import InputError
from carspark.results.storing.folder import Folder, Unreachable, foreign, taken
from carspark.results.storing.manifest import REPORT, RULES, RUN
from carspark.results.storing.shared_folders import unshared, without_globs
from carspark.tables.buffers import reader_of
from carspark.tables.frames.spark import spark_frame
from carspark.tables.frames.spark_readers import SparkRefusal, asking_spark

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

SLOTS = ("carspark-a", "carspark-b")
_PIECE_BYTES = 8 << 20  # of a row; Databricks serverless allows 128 MB
_SCHEMA = pa.schema(
    [("serial", pa.int64()), ("name", pa.string()), ("start", pa.int64()), ("piece", pa.binary())]
)


class Bundle(NamedTuple):
    serial: int  # 1 for a folder's first save
    slot: str
    files: dict[str, bytes]


def newest_bundle(place: Folder | ConnectFolder) -> Bundle | None:
    """Return the last bundle that was written whole."""
    found = []
    for slot in SLOTS:
        for data in place.tables_in(slot):
            with suppress(pa.ArrowException, OSError, KeyError):  # cut short, or not a bundle
                found += _unpacked(pq.ParquetFile(reader_of(data)).read(), slot)
    return max(found, key=lambda bundle: bundle.serial, default=None)


def _unpacked(table: pa.Table, slot: str) -> list[Bundle]:
    """Return the bundle in a table, or none for the empty table that a check leaves."""
    rows = table.select(_SCHEMA.names).sort_by("start").to_pylist()
    names = {row["name"] for row in rows}
    files = {name: b"".join(row["piece"] for row in rows if row["name"] == name) for name in names}
    return [Bundle(rows[0]["serial"], slot, files)] if rows else []


def _packed(files: Mapping[str, bytes], serial: int) -> pa.Table:
    rows = [
        {"serial": serial, "name": name, "start": at, "piece": data[at : at + _PIECE_BYTES]}
        for name, data in files.items()
        for at in range(0, len(data), _PIECE_BYTES)
    ]
    return pa.Table.from_pylist(rows, _SCHEMA)


class ConnectFolder:
    """A folder, through the readers and writers of a session."""

    def __init__(self, spark: SparkSession, location: str) -> None:
        self._spark, self.name = spark, location

    def read(self, name: str) -> bytes | None:
        """Return a plain file's bytes, or None if there is no such file."""
        files = self._files(name, "path", "content")
        return next((bytes(data) for path, data in files if path.endswith(f"/{name}")), None)

    def tables_in(self, subfolder: str) -> list[bytes]:
        files = self._files(subfolder, "path", "content")
        return [bytes(data) for path, data in files if path.endswith(".parquet")]

    def check_writable(self) -> None:
        """Refuse a folder that no bundle could be written to, or that has files in the way."""
        if any(self._files(name, "path") for name in (RUN, REPORT)):
            raise InputError(
                f"{self.name} holds {RUN} or {REPORT} as a plain file, which Spark Connect cannot "
                "replace safely. Choose another folder."
            )
        is_ours = any(self._files(slot, "path") for slot in SLOTS)
        if not is_ours and self._files(RULES, "path"):
            raise foreign(self.name, RULES)
        self._write(_SCHEMA.empty_table(), _spare_slot(newest_bundle(self)))

    def check_replaceable(self, overwrite: bool) -> Bundle | None:
        """Return the earlier result, if there is one and it may be replaced."""
        if (earlier := newest_bundle(self)) and not overwrite:
            raise taken(self.name)
        return earlier

    def save(self, files: Mapping[str, bytes], overwrite: bool) -> None:
        """Write the rules as a table for other programs, and then the bundle, which decides."""
        earlier = self.check_replaceable(overwrite)
        try:
            self._write_rules(files)
            self._write(_packed(files, earlier.serial + 1 if earlier else 1), _spare_slot(earlier))
        except BaseException:
            with suppress(InputError):
                if standing := newest_bundle(self):
                    self._write_rules(standing.files)
            raise

    def _write_rules(self, files: Mapping[str, bytes]) -> None:
        self._write(pq.ParquetFile(reader_of(files[RULES])).read(), RULES)

    def _write(self, table: pa.Table, subfolder: str) -> None:
        writer = spark_frame(table, self._spark).coalesce(1).write.option("maxRecordsPerFile", 0)
        with self._asking("write to"):
            writer.mode("overwrite").parquet(f"{self.name.rstrip('/')}/{subfolder}")
        if not self._files(subfolder, "path"):  # Spark writes a file even for no rows
            raise unshared(self.name, "the executors' files did not arrive there")

    def _files(self, name: str, *columns: str) -> list[tuple[Any, ...]]:
        """List the file of this name, or each visible file in the subfolder of this name."""
        literal = without_globs(f"{self.name.rstrip('/')}/{name}")
        try:
            with self._asking("read"):
                frame: DataFrame = self._spark.read.format("binaryFile").load(literal)
                return [tuple(row) for row in frame.select(*columns).collect()]
        except Unreachable as error:
            if "PATH_NOT_FOUND" in str(error):
                return []
            raise

    @contextmanager
    def _asking(self, verb: str) -> Iterator[None]:
        try:
            with asking_spark(self.name):
                yield
        except SparkRefusal as refusal:
            raise Unreachable(str(refusal).replace("open", verb, 1)) from None


def _spare_slot(newest: Bundle | None) -> str:
    return SLOTS[1] if newest and newest.slot == SLOTS[0] else SLOTS[0]
