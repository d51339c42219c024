"""Make temporary copies of what cannot be read twice or at any offset: pipes and zipped tables."""

import os
import posixpath
import re
import stat
import sys
import tempfile
import weakref
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from lzma import LZMAError
from typing import IO, Any
from zipfile import BadZipFile, ZipFile, ZipInfo

from pyarrow import fs

from carspark.basics.errors import InputError
from carspark.tables.files.file import ContentRefusal, File
from carspark.tables.files.formats import format_by_name

STANDARD_INPUT = "-"
MAX_UNPACKED_BYTES = 4 << 30
#: Past `_SMALL_BYTES`, nothing in an archive may unpack to more than this many times its size.
MAX_EXPANSION = 200
_SMALL_BYTES = 32 << 20
_MAX_DIRECTORY_BYTES = 16 << 20
_BLOCK_BYTES = 1 << 20


def is_pipe(uri: str) -> bool:
    """Tell whether a path names something that only this process can read, and only once."""
    if re.fullmatch(r"-|/dev/stdin|/(dev|proc/self)/fd/\d+", uri):
        return True
    with suppress(OSError, ValueError):
        return stat.S_ISFIFO(os.stat(uri).st_mode)
    return False


def copy_of_pipe(uri: str) -> File:
    """Copy all that a pipe or standard input gives to a temporary file."""
    name = "standard input" if uri in (STANDARD_INPUT, "/dev/stdin") else uri
    if uri == STANDARD_INPUT:
        return copy_of_stream(getattr(sys.stdin, "buffer", sys.stdin), name)
    try:
        with open(uri, "rb") as stream:
            return copy_of_stream(stream, name)
    except OSError as error:
        raise ContentRefusal(f"Cannot read {name}: {error.strerror}.") from None


def copy_of_stream(stream: IO[Any] | None, name: str) -> File:
    """Copy the rest of an open file. The copy is removed once nothing refers to it."""
    if stream is None or (hasattr(stream, "isatty") and stream.isatty()):
        raise ContentRefusal(f"Nothing is piped into {name}. Give the path of a table.")
    handle, path = tempfile.mkstemp(prefix="carspark-")
    try:
        with open(handle, "wb") as copy:
            while block := stream.read(_BLOCK_BYTES):
                try:
                    copy.write(block.encode() if isinstance(block, str) else block)
                    copy.flush()
                except OSError as error:
                    raise ContentRefusal(
                        f"Cannot copy {name} to {os.path.dirname(path)}: {error.strerror}. "
                        "Make room there, or set TMPDIR."
                    ) from None
    except BaseException:
        os.remove(path)
        raise
    file = File(fs.LocalFileSystem(), path, os.path.getsize(path), name, is_copy=True)
    weakref.finalize(file, _remove, path)
    return file


def _remove(path: str) -> None:
    with suppress(OSError):
        os.remove(path)


@contextmanager
def open_archive(file: File) -> Iterator[ZipFile]:
    """Open a zip archive or a workbook. Damage that is found while it is open is refused."""
    try:
        with file.open_unchanged() as stream:
            _check_directory(stream, file)
            with ZipFile(stream) as archive:
                yield archive
    except InputError:
        raise
    except (BadZipFile, EOFError, OSError, LZMAError, zlib.error, ValueError) as error:
        raise ContentRefusal(
            f"{file.name} is damaged or cut short ({error}). Save or download it again."
        ) from None
    except NotImplementedError:
        raise ContentRefusal(
            f"{file.name} is packed in a way that is not read. Unpack it."
        ) from None


def _check_directory(stream: Any, file: File) -> None:
    """Refuse an empty directory, and a vast one: Python makes an object of each entry."""
    stream.seek(max(file.size - (1 << 16) - 22, 0))
    _, found, end = bytes(stream.read()).rpartition(b"PK\x05\x06")
    if found and file.size == len(found + end):
        raise ContentRefusal(f"{file.name} is an empty archive.")
    if found and _MAX_DIRECTORY_BYTES < int.from_bytes(end[8:12], "little") < file.size:
        raise ContentRefusal(f"{file.name} holds too many files to be one table. Unpack it.")


def check_entry(entry: ZipInfo, name: str, limit: int, remedy: str) -> None:
    """Refuse an entry of an archive that is encrypted, or that unpacks to too much."""
    size = entry.file_size
    if entry.flag_bits & 1:
        raise ContentRefusal(f"{name} is encrypted. Unpack it with its password.")
    if size > limit:
        raise ContentRefusal(
            f"{name} is too large: {entry.filename} in it unpacks to {size >> 20:,} MB, and the "
            f"limit is {limit >> 20:,} MB. {remedy}."
        )
    if size > max(MAX_EXPANSION * entry.compress_size, _SMALL_BYTES):
        raise ContentRefusal(
            f"{name} is too large: {entry.filename} in it unpacks to {size >> 20:,} MB, which is "
            f"past the limit of {MAX_EXPANSION} times its packed size. {remedy}."
        )


def table_in_archive(file: File) -> tuple[File, list[str]] | None:
    """Return a copy of a zip archive's one table, and warnings; None for an xlsx workbook."""
    with open_archive(file) as archive:
        names = archive.namelist()
        if "xl/workbook.xml" in names:
            return None
        _refuse_documents(names, file.name)
        entries = [entry for entry in archive.infolist() if _is_content(entry)]
        tables = [entry for entry in entries if format_by_name(entry.filename)] or entries
        if not tables:
            raise ContentRefusal(f"{file.name} is an empty archive.")
        if len(tables) > 1:
            raise ContentRefusal(
                f"{file.name} is an archive of {len(tables):,} files, such as {tables[0].filename} "
                f"and {tables[1].filename}. Unpack it, and give the file or the folder to read."
            )
        check_entry(table := tables[0], file.name, MAX_UNPACKED_BYTES, "Unpack it")
        with archive.open(table) as stream:
            copy = copy_of_stream(stream, f"{file.name}/{table.filename}")
    others = len(entries) - 1
    return copy, [f"Read {copy.name}, and left out {others:,} other file(s)."] if others else []


def _is_content(entry: ZipInfo) -> bool:
    is_hidden = posixpath.basename(entry.filename).startswith(".")
    return not (entry.is_dir() or is_hidden or entry.filename.startswith("__MACOSX/"))


def _refuse_documents(names: list[str], name: str) -> None:
    for mark, what in {
        "xl/workbook.bin": "a binary Excel workbook",
        "META-INF/manifest.xml": "an OpenDocument file",
        "Index/Document.iwa": "an Apple Numbers or Pages file",
        "word/document.xml": "a Word document",
    }.items():
        if mark in names:
            raise ContentRefusal(f"{name} is {what}. Save the table as .xlsx or CSV.")
