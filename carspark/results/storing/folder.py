"""A folder of files, on a disk or in an object store, each of which is replaced in one step."""

import errno
import hashlib
import os
import sys
import uuid
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress

import pyarrow.fs as pafs

from carspark.basics.errors import InputError
from carspark.tables.locations import filesystem, without_credentials

_CHUNK_BYTES = 1 << 22


class Unreachable(InputError):
    """A folder cannot be read or written in one way. There may be another."""


def taken(folder: str) -> InputError:
    return InputError(
        f"{folder} already holds a result. Choose another folder, or replace it with "
        "--overwrite (overwrite=True in Python)."
    )


def foreign(folder: str, name: str) -> InputError:
    return InputError(
        f"{name} in {folder} is not part of a carspark result, or has been changed since, so "
        "it will not be replaced. Move it away, or choose another folder."
    )


def hidden_name(role: str) -> str:
    """Name a working file so that Spark, Arrow and shells all pass over it."""
    return f".carspark-{role}.tmp"


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


class Folder:
    """The files directly in one folder, by name. The folder need not exist yet."""

    def __init__(
        self, location: str | os.PathLike[str], store: pafs.FileSystem | None = None
    ) -> None:
        """Open a location in `store`, whose paths are whole URIs, or else as pyarrow would."""
        location = os.fspath(location)
        if not location:
            raise InputError("The name of the folder is empty. Use . for the current folder.")
        self.name = without_credentials(location)
        try:
            self.filesystem, path = filesystem(location) if store is None else (store, location)
        except InputError as error:
            raise Unreachable(str(error)) from None
        self._path = path.rstrip("/") or "/"
        self._is_local = isinstance(self.filesystem, pafs.LocalFileSystem)

    def enter_parent(self) -> str:
        """Treat the location as a file's: move to the folder that holds it, and return its name."""
        parent, _, name = self._path.rpartition("/")
        self._path = parent or "/"
        return name

    def path(self, name: str) -> str:
        return f"{self._path.rstrip('/')}/{name}"

    def holds(self, name: str) -> bool:
        """Return whether a file or a folder has this name."""
        return bool(self._type(self.path(name)) != pafs.FileType.NotFound)

    def holds_file(self, name: str) -> bool:
        return bool(self._type(self.path(name)) == pafs.FileType.File)

    def names(self) -> list[str]:
        selector = pafs.FileSelector(self._path, allow_not_found=True)
        return [info.base_name for info in self.filesystem.get_file_info(selector)]

    def is_used(self) -> bool:
        """Return whether anything is here, hidden files aside."""
        is_file = self._type(self._path) == pafs.FileType.File
        return is_file or any(not name.startswith(".") for name in self.names())

    def read(self, name: str) -> bytes | None:
        """Return a file's bytes, or None if there is no such file."""
        with suppress(FileNotFoundError):
            if self.holds_file(name):
                with self.filesystem.open_input_stream(self.path(name), compression=None) as file:
                    return bytes(file.read())
        return None

    def tables_in(self, subfolder: str) -> list[bytes]:
        """Return the content of each finished Parquet file in a subfolder, which need not exist."""
        if self._type(self.path(subfolder)) != pafs.FileType.Directory:
            return []
        listed = self.filesystem.get_file_info(pafs.FileSelector(self.path(subfolder)))
        names = [info.base_name for info in listed if info.base_name.endswith(".parquet")]
        return [self.read(f"{subfolder}/{name}") or b"" for name in names if name[0] not in "._"]

    def digest(self, name: str) -> str | None:
        """Return a file's SHA-256, or None if there is no such file."""
        if not self.holds_file(name):
            return None
        running = hashlib.sha256()
        with self.filesystem.open_input_stream(self.path(name), compression=None) as file:
            while chunk := file.read(_CHUNK_BYTES):
                running.update(chunk)
        return running.hexdigest()

    def check_writable(self) -> None:
        """Refuse a folder that no file could be written to."""
        if self._is_local:
            nearest = os.path.abspath(self._path)
            while not os.path.lexists(nearest):
                nearest = os.path.dirname(nearest)
            if not os.path.isdir(nearest):
                raise Unreachable(f"Cannot write to {self.name}: {nearest} is not a folder.")
            if not os.access(nearest, os.W_OK | os.X_OK):
                raise Unreachable(f"Cannot write to {self.name}: no permission for {nearest}.")
            return
        probe = hidden_name("probe")
        try:
            if self._type(self._path) == pafs.FileType.File:
                raise Unreachable(f"Cannot write to {self.name}: it is a file, not a folder.")
            self.write(probe, [b""])
            self.delete(probe)
        except OSError as error:
            raise Unreachable(f"Cannot write to {self.name}: {str(error).rstrip('.')}.") from None

    def create(self) -> None:
        if self._is_local:  # elsewhere, writing a file makes its folder
            os.makedirs(self._path, exist_ok=True)

    def write(self, name: str, chunks: Iterable[bytes]) -> None:
        with self.filesystem.open_output_stream(self.path(name), compression=None) as file:
            for chunk in chunks:
                file.write(chunk)
        self._sync(self.path(name))

    def replace(self, name: str, chunks: Iterable[bytes]) -> None:
        """Write a file that takes its name only once it is whole."""
        draft = hidden_name(f"draft-{uuid.uuid4().hex}")
        self.create()
        try:
            self.write(draft, chunks)
            self.move(draft, name)
        except BaseException:
            with suppress(OSError):
                self.delete(draft)
            raise

    def copy(self, name: str, to: str) -> None:
        self.filesystem.copy_file(self.path(name), self.path(to))
        self._sync(self.path(to))

    def move(self, name: str, to: str) -> None:
        """Rename a file. A reader of `to` gets all of the old file or all of the new."""
        try:
            self.filesystem.move(self.path(name), self.path(to))
        except NotImplementedError:  # Azure's flat containers
            self.copy(name, to)
            self.delete(name)
        self._sync(self._path)

    def delete(self, name: str) -> None:
        with suppress(FileNotFoundError):
            self.filesystem.delete_file(self.path(name))

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Wait for other writers, where the file system has locks. A killed holder lets go."""
        with ExitStack() as stack:
            if sys.platform != "win32" and self._is_local:
                import fcntl

                with suppress(OSError):
                    descriptor = os.open(self._path, os.O_RDONLY)
                    stack.callback(os.close, descriptor)
                    fcntl.flock(descriptor, fcntl.LOCK_EX)
            yield

    def _type(self, path: str) -> pafs.FileType:
        return self.filesystem.get_file_info(path).type

    def _sync(self, path: str) -> None:
        """Keep the order of the steps through a power cut."""
        if sys.platform == "win32" or not self._is_local:
            return
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS):  # mounted stores
                raise
        finally:
            os.close(descriptor)
