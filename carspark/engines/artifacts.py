"""Share values on Spark Connect, which has no broadcasts and limits a message to 128 MB."""

from __future__ import annotations

import mmap
import uuid
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, Generic, TypeVar, cast

import numpy as np

from carspark.engines.packing import unpack

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

T = TypeVar("T")


@dataclass
class Mapped(Generic[T]):
    """Refers to a value in a file of the session, whose arrays are mapped rather than read.

    The mapping lasts only while the caller holds the value, so a task that goes through many
    values never has more than a few of them in memory.
    """

    name: str
    #: Where the file is on the client. Executors ask Spark.
    folder: Path | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Mapped, (self.name,)

    @property
    def value(self) -> T:
        with self._path().open("rb") as file:
            # Copy-on-write: for read-only arrays Numba would compile every kernel a second time.
            data = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY)
        return cast(T, unpack(np.frombuffer(data, np.uint8)))

    def _path(self) -> Path:
        if self.folder is not None:
            return self.folder / self.name
        from pyspark import SparkFiles

        return Path(SparkFiles.get(self.name))


class Artifacts:
    """Ships packed values to the executors of one Connect session, as files."""

    def __init__(self, spark: SparkSession) -> None:
        self._spark = spark
        self._folder: TemporaryDirectory[str] | None = None

    def add(self, sections: list[memoryview]) -> Mapped[Any]:
        self._folder = self._folder or TemporaryDirectory(
            prefix="carspark-", ignore_cleanup_errors=True
        )
        path = Path(self._folder.name, f"carspark-{uuid.uuid4().hex}.bin")
        with path.open("wb") as file:
            file.writelines(sections)
        self._spark.addArtifacts(str(path), file=True)
        return Mapped(path.name, path.parent)

    def close(self) -> None:
        """Remove the client's copies. Spark keeps the server's until the session ends."""
        if self._folder is not None:
            self._folder.cleanup()
        self._folder = None
