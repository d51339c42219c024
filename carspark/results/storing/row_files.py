"""A table in one CSV or Parquet file, which appears whole or not at all."""

from __future__ import annotations

from collections.abc import Collection
from contextlib import suppress
from typing import TYPE_CHECKING

import pyarrow as pa
import pyarrow.csv as pacsv
import pyarrow.parquet as pq

from carspark.basics.errors import InputError
from carspark.results.storing.export import csv_chunks, parquet_chunks
from carspark.results.storing.file_systems import AnyFolder, attempt
from carspark.results.storing.folder import Folder, Unreachable
from carspark.tables.locations import without_credentials

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


def is_row_file(location: str) -> bool:
    return without_credentials(location).lower().endswith((".csv", ".parquet"))


def _writable_file(place: AnyFolder) -> tuple[Folder, str]:
    if not isinstance(place, Folder):
        raise Unreachable("Spark Connect cannot write a single file. Name a folder instead.")
    name = place.enter_parent()
    place.check_writable()
    return place, name


class RowFile:
    """A path or URI that ends in .csv or .parquet. A place that can't be written is refused."""

    def __init__(self, location: str, spark: SparkSession | None = None) -> None:
        self.name = without_credentials(location)
        self._folder, self._file = attempt(location, spark, _writable_file)
        self._is_csv = self._file.lower().endswith(".csv")

    def check(self, overwrite: bool, *, last_columns: Collection[str]) -> None:
        """Refuse to replace anything but an earlier output, which is known by its last column."""
        if not self._folder.holds(self._file):
            return
        if not overwrite:
            raise InputError(f"{self.name} exists. Choose another name, or pass --overwrite.")
        if set(self._columns()[-1:]).isdisjoint(last_columns):
            raise InputError(
                f"{self.name} is not an earlier output of this command, so it will not be "
                "replaced. Move it away, or choose another name."
            )

    def write(self, rows: pa.RecordBatchReader) -> None:
        chunks = csv_chunks(rows.schema.names, rows) if self._is_csv else parquet_chunks(rows)
        self._folder.replace(self._file, chunks)

    def _columns(self) -> list[str]:
        """Return the existing file's columns; none if it is no such file."""
        store, path = self._folder.filesystem, self._folder.path(self._file)
        with suppress(OSError, ValueError), store.open_input_file(path) as file:
            if not self._is_csv:
                return list(pq.read_schema(file).names)
            quoted_lines = pacsv.ParseOptions(newlines_in_values=True)
            return list(pacsv.open_csv(file, parse_options=quoted_lines).schema.names)
        return []
