"""Keep values in files: in this machine's temporary folder, or in one that a cluster shares."""

from __future__ import annotations

import errno
import logging
import re
import tempfile
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

from pyarrow import fs

from carspark.basics.errors import InputError
from carspark.engines.engine import Engine, Spread
from carspark.engines.packing import pack, room_for, unpack
from carspark.tables.locations import filesystem, scrubbed, without_credentials

T = TypeVar("T")

log = logging.getLogger("carspark")

#: What the system, Arrow and the JVM say of a full disk.
NO_SPACE = re.compile(r"No space left on device|Disk quota exceeded|File too large")
_MARKER = "carspark"


class Segment(NamedTuple):
    """Says where in a file one value lies."""

    path: str
    start: int
    size: int


@dataclass(frozen=True)
class Scratch:
    """Reads and writes values in a folder of one job's own. It can be sent to tasks."""

    store: fs.FileSystem
    path: str
    location: str  # of the folder above it, for people

    @classmethod
    def create(cls, location: str | None) -> Scratch:
        """Make the folder, in `location` or else in the system's temporary folder."""
        if location is None:
            path = tempfile.mkdtemp(prefix="carspark-")
            return cls(fs.LocalFileSystem(), path, tempfile.gettempdir())
        store, above = filesystem(location)
        path, name = f"{above}/carspark-{uuid.uuid4().hex}", without_credentials(location)
        try:
            store.create_dir(path)
            store.open_output_stream(f"{path}/{_MARKER}").close()
        except OSError as error:
            raise InputError(
                f"Cannot write to scratch, {name}: {scrubbed(error, location)}."
            ) from None
        return cls(store, path, name)

    def require_shared(self) -> None:
        """Refuse, in a task, a folder that is not the one that the driver made."""
        with suppress(OSError):
            if self.store.get_file_info(f"{self.path}/{_MARKER}").is_file:
                return
        raise InputError(
            f"Spark's executors do not see scratch, {self.location}. Name a folder or a URI that "
            "the driver and all executors share, such as a volume."
        )

    def write(self, values: Iterable[Any]) -> Iterator[Segment]:
        """Write the values to a new file. They can be read once this has been gone through."""
        path, start = f"{self.path}/{uuid.uuid4().hex}.bin", 0
        with ExitStack() as stack:
            for value in values:
                sections = pack(value)
                with self._writing():
                    if not start:
                        file = stack.enter_context(self.store.open_output_stream(path))
                    size = sum(file.write(section) for section in sections if len(section))
                del value, sections
                yield Segment(path, start, size)
                start += size
            with self._writing():
                stack.close()

    def read(self, segments: Iterable[Segment]) -> Iterator[Any]:
        return map(self.read_one, segments)

    def read_one(self, segment: Segment) -> Any:
        data = room_for(segment.size)
        with self.store.open_input_file(segment.path) as file:
            file.seek(segment.start)
            if file.readinto(data.data) != segment.size:
                raise OSError(f"A file in {self.location} was cut short while the job ran.")
        return unpack(data)

    def delete(self, segments: Iterable[Segment]) -> None:
        """Delete the files that hold these segments."""
        for path in {segment.path for segment in segments}:
            with suppress(OSError):
                self.store.delete_file(path)

    def remove(self) -> None:
        """Delete the folder. A failure is only told of, since the job's work is done."""
        try:
            with suppress(FileNotFoundError):
                self.store.delete_dir(self.path)
        except OSError as error:
            log.warning(
                "Could not remove %s from %s (%s). It holds the table's values, so delete it.",
                self.path.rpartition("/")[2],
                self.location,
                scrubbed(error, self.location),
            )

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if NO_SPACE.search(str(error)):
                raise full_disk(f"in {self.location}") from None
            raise


def full_disk(where: str) -> OSError:
    return OSError(
        errno.ENOSPC,
        f"There is no space left for shards {where}. They take about 50 bytes a row at 20 columns. "
        "Free some space, or name a larger folder as scratch.",
    )


@dataclass(frozen=True)
class SharedFile(Generic[T]):
    """Shares a value through a file, which each task reads."""

    scratch: Scratch
    segment: Segment

    @property
    def value(self) -> T:
        value: T = self.scratch.read_one(self.segment)
        return value


@dataclass(frozen=True)
class KeptInFiles(Generic[T]):
    """Keeps values in files, which `engine`'s workers read."""

    engine: Engine
    scratch: Scratch
    segments: Sequence[Segment]

    def values(self) -> Spread[T]:
        return self.engine.spread(self.segments).map(self.scratch.read)

    def joined(self, other: KeptInFiles[T]) -> KeptInFiles[T]:
        return KeptInFiles(self.engine, self.scratch, [*self.segments, *other.segments])

    def drop(self) -> None:
        self.scratch.delete(self.segments)
