"""The files behind a path, a folder or a glob, and their format."""

import posixpath
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from fnmatch import fnmatchcase
from urllib.parse import unquote

import pyarrow as pa
from pyarrow import fs

from carspark.errors import InputError
from carspark.tables.locations import filesystem, scheme, without_credentials
from carspark.tables.stored import LARGE_BYTES, reading

_FORMATS = {
    **dict.fromkeys(("csv", "psv"), "csv"),
    **dict.fromkeys(("tsv", "tab"), "tsv"),
    **dict.fromkeys(("parquet", "parq", "pq"), "parquet"),
    **dict.fromkeys(("json", "jsonl", "ndjson"), "json"),
    "orc": "orc",
    "avro": "avro",
}
_PACKED = (".gz", ".bz2", ".zst")
_CODECS = {rb"\x1f\x8b": "gzip", rb"BZh[1-9]1AY": "bz2", rb"\x28\xb5\x2f\xfd": "zstd"}
_TYPICAL_COMPRESSION = 5
#: Like Delta, these mark a table whose log says which of its files are current.
_TABLE_LOGS = {
    r"\.hoodie/": "hudi",
    r"metadata/.*\.metadata\.json$": "iceberg",
}


@dataclass(frozen=True)
class File:
    """One file of a table."""

    store: fs.FileSystem
    path: str
    size: int
    name: str  # for people
    partition: dict[str, str | None] = field(default_factory=dict)  # from folders named key=value

    def open(self) -> pa.NativeFile:
        """The file's bytes, decompressed."""
        raw = self.store.open_input_file(self.path)
        codec = _codec(raw)
        return pa.CompressedInputStream(raw, codec) if codec else raw

    def open_unchanged(self) -> pa.NativeFile:
        """The file for random access, by offsets that were read from its footer earlier."""
        raw = self.store.open_input_file(self.path)
        if raw.size() != self.size:
            raw.close()
            raise InputError(
                f"{self.name} changed while it was read. Run again once it is written."
            )
        return raw

    def spark_can_unpack(self) -> bool:
        """Spark goes by the name, and has a codec for zstd only on some clusters."""
        with reading(self.name), self.store.open_input_file(self.path) as raw:
            codec = _codec(raw)
        return codec is None or (codec, self.path[-3:]) in (("gzip", ".gz"), ("bz2", "bz2"))

    def head(self, size: int | None) -> bytes:
        """The first `size` bytes after decompression, or all of them."""
        with reading(self.name), self.open() as stream:
            return bytes(stream.read(size))


def _codec(raw: pa.NativeFile) -> str | None:
    start = raw.read(8)
    raw.seek(0)
    return next((codec for magic, codec in _CODECS.items() if re.match(magic, start)), None)


@dataclass(frozen=True)
class Listing:
    """The files of a table."""

    format: str
    files: Sequence[File]
    root: str  # the file or folder, or the part of a glob before its first wildcard
    complete: bool  # Spark, given the root alone, would read just these files
    warnings: Sequence[str] = ()


def is_large(files: Sequence[File]) -> bool:
    """Whether the text in these files is too much to keep in memory."""
    sizes = (f.size * (_TYPICAL_COMPRESSION if f.path.endswith(_PACKED) else 1) for f in files)
    return sum(sizes) > LARGE_BYTES


def format_of(path: str) -> str | None:
    """The format that a file's name shows."""
    name = posixpath.basename(path).lower()
    name = name.rpartition(".")[0] if name.endswith(_PACKED) else name
    return _FORMATS.get(posixpath.splitext(name)[1][1:])


def list_files(uri: str, wanted: str | None) -> Listing:
    """The data files at `uri`, in order of name. `wanted` is the format, if the user gave one."""
    name = without_credentials(uri)
    store, path = filesystem(uri)
    with reading(name):
        info = store.get_file_info(path)
        if info.is_file:
            file = File(store, path, info.size, name)
            return Listing(wanted or format_of(path) or _sniff(file), [file], path, True)
        is_folder = info.type == fs.FileType.Directory
        has_log = is_folder and _entries(store, f"{path}/_delta_log")
        if has_log and wanted in (None, "delta"):
            return Listing("delta", [], path, True)
        root, found = (path, _below(store, path)) if is_folder else _glob(store, path, name)

    start = len(root.rstrip("/")) + 1
    by_name = {info.path[start:]: info for info in sorted(found, key=lambda info: info.path)}
    for log, kind in _TABLE_LOGS.items():
        if wanted in (None, kind) and any(re.match(log, relative) for relative in by_name):
            return Listing(kind, [], root, True)
    shown = f"{scheme(uri)}://{root}" if scheme(uri) not in ("", "dbfs") else root
    files = [
        File(store, info.path, info.size, f"{shown}/{relative}", _partition(relative))
        for relative, info in by_name.items()
        if info.size and not any(map(_is_hidden, relative.split("/")))
    ]
    if not files:
        raise InputError(f"{name} holds no data files.")
    kind, kept = _of_one_format(files, wanted, name)
    for file in kept:
        if list(file.partition) != list(kept[0].partition):
            raise InputError(
                f"{kept[0].name} and {file.name} are not partitioned by the same columns. "
                "Give the folder of one table, or a glob."
            )
    warnings = []
    if others := sorted({file.name for file in files} - {file.name for file in kept}):
        warnings.append(f"Left out {len(others):,} file(s) that are not {kind}: {others[0]}.")
    nested = any(file.path[start:].count("/") > len(file.partition) for file in kept)
    return Listing(kind, kept, root, is_folder and not others and not nested, warnings)


def _below(store: fs.FileSystem, folder: str) -> list[fs.FileInfo]:
    found = store.get_file_info(fs.FileSelector(folder, recursive=True))
    return [info for info in found if info.is_file]


def _entries(store: fs.FileSystem, folder: str) -> list[fs.FileInfo]:
    if store.get_file_info(folder).type != fs.FileType.Directory:
        return []
    return list(store.get_file_info(fs.FileSelector(folder)))


def _glob(store: fs.FileSystem, path: str, name: str) -> tuple[str, list[fs.FileInfo]]:
    steps = path.split("/")
    wild = [index for index, step in enumerate(steps) if re.search(r"[*?\[{]", step)]
    # A folder that exists under just that name, brackets and all, is no pattern.
    wild = [
        index
        for index in wild
        if store.get_file_info("/".join(steps[: index + 1])).type == fs.FileType.NotFound
    ]
    if not wild:
        raise _missing(store, path, name)
    root = "/".join(steps[: wild[0]]) or "/"
    found = {info.path: info for info in _matches(store, root, steps[wild[0] :])}
    if not found:
        raise InputError(f"No file matches {name}.")
    if any("/_delta_log/" in path for path in found):
        raise InputError(f"{name} matches a Delta table. Give the table's folder, not a glob.")
    return root, list(found.values())


def _matches(store: fs.FileSystem, folder: str, steps: Sequence[str]) -> list[fs.FileInfo]:
    step, rest = steps[0], steps[1:]
    found = _matches(store, folder, rest) if step == "**" and rest else []
    for entry in _entries(store, folder):
        is_folder = entry.type == fs.FileType.Directory
        if not any(fnmatchcase(entry.base_name, pattern) for pattern in _expanded(step)):
            continue
        if not rest:
            found += _below(store, entry.path) if is_folder else [entry]
        elif is_folder:
            found += _matches(store, entry.path, steps if step == "**" else rest)
    return found


def _expanded(pattern: str) -> list[str]:
    """The patterns that `{a,b}` stands for."""
    if not (braces := re.search(r"\{([^{}]*)\}", pattern)):
        return [pattern]
    before, after = pattern[: braces.start()], pattern[braces.end() :]
    return [one for choice in braces[1].split(",") for one in _expanded(before + choice + after)]


def _missing(store: fs.FileSystem, path: str, name: str) -> InputError:
    folder, base = posixpath.split(path)
    while folder.strip("/") and store.get_file_info(folder).type == fs.FileType.NotFound:
        folder, base = posixpath.split(folder)
    entries = _entries(store, folder) if folder else []
    known = {entry.base_name.casefold(): entry.base_name for entry in entries}
    before, found, after = name.rpartition(base)
    nearest = get_close_matches(base.casefold(), known, n=1)
    hint = f" Did you mean {before}{known[nearest[0]]}{after}?" if nearest and found else ""
    return InputError(f"There is no file or folder {name}.{hint}")


def _is_hidden(step: str) -> bool:
    return step.startswith((".", "_")) and "=" not in step


def _partition(relative: str) -> dict[str, str | None]:
    pairs = (folder.split("=", 1) for folder in relative.split("/")[:-1] if "=" in folder)
    return {
        unquote(key): None if value in ("__HIVE_DEFAULT_PARTITION__", "") else unquote(value)
        for key, value in pairs
    }


def _of_one_format(files: list[File], wanted: str | None, name: str) -> tuple[str, list[File]]:
    shown = sorted({kind for file in files if (kind := format_of(file.path))})
    if not wanted and len(shown) > 1:
        raise InputError(f"{name} holds {' and '.join(shown)} files. Choose one with --format.")
    kind = wanted or (shown[0] if shown else _sniff(files[0]))
    return kind, [file for file in files if format_of(file.path) == kind] or files


def _sniff(file: File) -> str:
    start = file.head(64)
    if start.startswith(b"PAR1"):
        return "parquet"
    if re.match(rb"ORC[\x00-\x1f]", start):
        return "orc"
    return "json" if re.match(rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"', start) else "csv"
