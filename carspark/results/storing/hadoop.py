"""The file systems of a classic Spark session, with its credentials, as an Arrow file system."""

from __future__ import annotations

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import pyarrow.fs as pafs

from carspark.tables.locations import scrubbed

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_CHUNK_BYTES = 1 << 22  # what crosses to or from the JVM in one call


def hadoop_filesystem(spark: SparkSession, uri: str) -> pafs.FileSystem:
    """Return the file system in which `spark` finds `uri`. Its paths are whole URIs."""
    return pafs.PyFileSystem(_Hadoop(spark, uri))


@contextmanager
def _as_os_errors(uri: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if not type(error).__module__.startswith(("pyspark.", "py4j.")):
            raise
        reason = str(getattr(error, "java_exception", error))
        kind = FileNotFoundError if "FileNotFoundException" in reason else OSError
        raise kind(scrubbed(reason, uri)) from None


class _Hadoop(pafs.FileSystemHandler):  # type: ignore[misc]
    """What a `Folder` asks of a file system.

    Hadoop does not rename over a file, so `move` first sets that file aside. Whenever a file is
    absent, the one that was set aside stands for it. So a kill between the two steps loses nothing.
    """

    def __init__(self, spark: Any, uri: str) -> None:
        self._uri, self._apache = uri, spark._jvm.org.apache
        with _as_os_errors(uri):
            self._path = self._apache.hadoop.fs.Path
            settings = spark._jsparkSession.sessionState().newHadoopConf()
            self._store = self._path(uri).getFileSystem(settings)

    def get_type_name(self) -> str:
        return "hadoop"

    def normalize_path(self, path: str) -> str:
        return path

    def get_file_info(self, paths: list[str]) -> list[pafs.FileInfo]:
        with _as_os_errors(self._uri):
            return [pafs.FileInfo(path, self._type(self._standing(path))) for path in paths]

    def get_file_info_selector(self, selector: pafs.FileSelector) -> list[pafs.FileInfo]:
        with _as_os_errors(self._uri):
            folder = self._path(selector.base_dir)
            listed = self._store.listStatus(folder) if self._store.exists(folder) else []
            return [pafs.FileInfo(f"{selector.base_dir}/{s.getPath().getName()}") for s in listed]

    def open_input_file(self, path: str) -> pa.NativeFile:
        with _as_os_errors(self._uri):
            file = self._standing(path)
            size, stream = self._store.getFileStatus(file).getLen(), self._store.open(file)
            reader = _Reader(stream, self._uri, size, self._apache.commons.io.IOUtils)
        return pa.PythonFile(io.BufferedReader(reader), "r")

    open_input_stream = open_input_file

    def open_output_stream(self, path: str, metadata: object) -> pa.NativeFile:
        with _as_os_errors(self._uri):
            return pa.PythonFile(_Writer(self._store.create(self._path(path)), self._uri), "w")

    def copy_file(self, source: str, target: str) -> None:
        with self.open_input_file(source) as old, self.open_output_stream(target, None) as new:
            while chunk := old.read(_CHUNK_BYTES):
                new.write(chunk)

    def move(self, source: str, target: str) -> None:
        with _as_os_errors(self._uri):
            aside = self._aside(target)
            if self._store.exists(self._path(target)):
                self._store.delete(aside, False)
                self._rename(self._path(target), aside)
            try:
                self._rename(self._path(source), self._path(target))
            except Exception:
                if self._store.exists(aside) and not self._store.exists(self._path(target)):
                    self._rename(aside, self._path(target))
                raise
            self._store.delete(aside, False)

    def delete_file(self, path: str) -> None:
        with _as_os_errors(self._uri):
            self._store.delete(self._aside(path), False)
            self._store.delete(self._path(path), False)

    def _unused(self, *_: object) -> None:
        raise NotImplementedError

    create_dir = delete_dir = delete_dir_contents = delete_root_dir_contents = _unused
    open_append_stream = _unused

    def _rename(self, source: Any, target: Any) -> None:
        if not self._store.rename(source, target):
            raise OSError(f"Cannot rename {source.getName()} to {target.getName()}")

    def _aside(self, path: str) -> Any:
        folder, _, name = path.rpartition("/")
        return self._path(f"{folder}/.carspark-aside-{name}.tmp")

    def _standing(self, path: str) -> Any:
        """Return the file itself, or else the one that was set aside for it."""
        file = self._path(path)
        if file.isRoot() or self._store.exists(file):
            return file
        return aside if self._store.exists(aside := self._aside(path)) else file

    def _type(self, file: Any) -> pafs.FileType:
        if not self._store.exists(file):
            return pafs.FileType.NotFound
        is_folder = self._store.getFileStatus(file).isDirectory()
        return pafs.FileType.Directory if is_folder else pafs.FileType.File


class _Stream(io.RawIOBase):
    """A stream of the JVM, as a Python file."""

    def __init__(self, stream: Any, uri: str) -> None:
        self._stream, self._uri = stream, uri

    def close(self) -> None:
        if not self.closed:
            super().close()
            with _as_os_errors(self._uri):
                self._stream.close()


class _Writer(_Stream):
    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        view = memoryview(data)
        with _as_os_errors(self._uri):
            for start in range(0, len(view), _CHUNK_BYTES):
                self._stream.write(bytes(view[start : start + _CHUNK_BYTES]))
        return len(view)


class _Reader(_Stream):
    def __init__(self, stream: Any, uri: str, size: int, io_utils: Any) -> None:
        super().__init__(stream, uri)
        self._size, self._io_utils, self._at = size, io_utils, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._at = offset + (0, self._at, self._size)[whence]
        return self._at

    def readinto(self, buffer: Any) -> int:
        count = max(0, min(len(buffer), _CHUNK_BYTES, self._size - self._at))
        if count:
            with _as_os_errors(self._uri):
                self._stream.seek(self._at)
                buffer[:count] = self._io_utils.toByteArray(self._stream, count)
        self._at += count
        return count
