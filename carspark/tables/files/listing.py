"""List the files behind a path, a folder or a glob, and tell their format."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from urllib.parse import unquote

from pyarrow import fs

from carspark.basics.errors import InputError
from carspark.tables.files import formats
from carspark.tables.files.copies import table_in_archive
from carspark.tables.files.file import ContentRefusal, File
from carspark.tables.files.formats import format_by_name, format_by_start
from carspark.tables.files.globs import files_below, glob
from carspark.tables.files.logs import current_files, table_format
from carspark.tables.locations import filesystem, scheme, without_credentials
from carspark.tables.stored import LARGE_BYTES, reading

_TYPICAL_COMPRESSION = 5


@dataclass(frozen=True)
class Listing:
    """Holds the files of a table, and their format."""

    format: str
    files: Sequence[File]
    root: str  # the file or folder, or the part of a glob before its first wildcard
    complete: bool  # Spark, given the root alone, would read just these files
    warnings: Sequence[str] = ()

    @property
    def is_copy(self) -> bool:
        """Tell whether the table is in a temporary file, which only this process can read."""
        return any(file.is_copy for file in self.files)


def is_large(files: Sequence[File]) -> bool:
    """Tell whether the text in these files is too much to keep in memory."""
    packed = [file for file in files if file.is_copy or file.path.endswith(formats.PACKED)]
    plain = sum(file.size for file in files) - sum(file.size for file in packed)
    guess = sum(file.size * (1 if file.is_copy else _TYPICAL_COMPRESSION) for file in packed)
    sizes = accumulate((file.unpacked_size for file in packed), initial=plain)
    return plain + guess > LARGE_BYTES or any(size > LARGE_BYTES for size in sizes)


def list_files(uri: str, wanted: str | None) -> Listing:
    """List the data files at `uri` by name. `wanted` is the format, if the user gave one."""
    name = without_credentials(uri)
    store, path = filesystem(uri)

    def shown(inner: str) -> str:
        return f"{scheme(uri)}://{inner}" if scheme(uri) not in ("", "dbfs") else inner

    with reading(name):
        info = store.get_file_info(path)
        if info.is_file:
            listing = list_one(File(store, path, info.size, name), wanted)
            return listing if listing.is_copy else _current(listing, name, shown)
        is_folder = info.type == fs.FileType.Directory
        if is_folder and (kind := table_format(store, path)) and wanted in (None, kind):
            return Listing(kind, [], path, True)
        root, found = (path, files_below(store, path)) if is_folder else glob(store, path, name)

    start = len(root.rstrip("/")) + 1
    by_name = {info.path[start:]: info for info in sorted(found, key=lambda info: info.path)}
    files = [
        File(store, info.path, info.size, f"{shown(root)}/{relative}", _partition(relative))
        for relative, info in by_name.items()
        if info.size and not any(map(_is_hidden, relative.split("/")))
    ]
    if not files:
        raise InputError(f"{name} holds no data files.")
    listed = (root, [info.path for info in found]) if is_folder else None
    current = _current(Listing(wanted or "", files, root, is_folder), name, shown, listed)
    files = list(current.files)
    if len(files) == 1 and _is_zip(files[0]):
        return list_one(files[0], wanted)
    kind, kept = _of_one_format(files, wanted, name)
    for file in kept:
        if list(file.partition) != list(kept[0].partition):
            raise InputError(
                f"{kept[0].name} and {file.name} are not partitioned by the same columns. "
                "Give the folder of one table, or a glob."
            )
    warnings = list(current.warnings)
    if others := sorted({file.name for file in files} - {file.name for file in kept}):
        warnings.append(f"Left out {len(others):,} file(s) that are not {kind}: {others[0]}.")
    nested = any(file.path[start:].count("/") > len(file.partition) for file in kept)
    return Listing(kind, kept, root, current.complete and not others and not nested, warnings)


def list_one(file: File, wanted: str | None) -> Listing:
    """List one file, or the table in it if it is a zip archive."""
    warnings: list[str] = []
    if _is_zip(file):
        if (inside := table_in_archive(file)) is None:
            return Listing("xlsx", [file], file.path, True)
        file, warnings = inside
    return Listing(wanted or _format(file), [file], file.path, True, warnings)


def _is_zip(file: File) -> bool:
    with reading(file.name), file.open_unchanged() as stream:
        return re.match(formats.ZIP, stream.read(4)) is not None


def _current(
    listing: Listing,
    name: str,
    shown: Callable[[str], str],
    listed: tuple[str, list[str]] | None = None,
) -> Listing:
    """Return the listing without the files that a log rules out."""
    kept, is_logged = current_files(listing.files, listing.format, name, shown, listed)
    if not kept:
        raise ContentRefusal(
            f"No file at {name} is current: the writer's log has retired it, or never committed "
            "it. Give the table's folder, once a write to it has finished."
        )
    warnings = list(listing.warnings)
    if others := sorted({file.name for file in listing.files} - {file.name for file in kept}):
        warnings.append(
            f"Left out {len(others):,} file(s) that the writer's log has retired or never "
            f"committed: {others[0]}."
        )
    complete = listing.complete and not is_logged
    return replace(listing, files=kept, complete=complete, warnings=warnings)


def _is_hidden(step: str) -> bool:
    return step.startswith((".", "_", "~$")) and "=" not in step


def _partition(relative: str) -> dict[str, str | None]:
    pairs = (folder.split("=", 1) for folder in relative.split("/")[:-1] if "=" in folder)
    return {
        unquote(key): None if value in ("__HIVE_DEFAULT_PARTITION__", "") else unquote(value)
        for key, value in pairs
    }


def _of_one_format(files: list[File], wanted: str | None, name: str) -> tuple[str, list[File]]:
    named = {kind for file in files if (kind := format_by_name(file.name))}
    # A workbook beside a folder's parts is seldom the table.
    shown = sorted(named - set(formats.ONLY_IN_PROCESS) or named)
    if not wanted and len(shown) > 1:
        raise InputError(f"{name} holds {' and '.join(shown)} files. Choose one with --format.")
    kind = wanted or (shown[0] if shown else _format(files[0]))
    return kind, [file for file in files if format_by_name(file.name) == kind] or files


def _format(file: File) -> str:
    return format_by_name(file.name) or format_by_start(file.head(formats.SNIFFED_BYTES)) or "csv"
