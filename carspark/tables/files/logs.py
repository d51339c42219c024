"""Read the logs that say which of a folder's files belong to its table.

Files that a log has retired, or never committed, repeat rows, and that breaks the error rate. The
logs of streams and Databricks' commit markers are obeyed. Loose files of other tables are refused.
"""

import json
import os
import posixpath
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cache
from typing import Any

from pyarrow import fs

from carspark.tables.files.file import ContentRefusal, File
from carspark.tables.files.formats import format_by_name
from carspark.tables.files.globs import entries
from carspark.tables.stored import reading

STREAM_LOG = "_spark_metadata"
#: The folders in which a table keeps its log, and the format that reads it.
TABLE_LOGS = {"_delta_log": "delta", ".hoodie": "hudi", "metadata": "iceberg"}
#: The formats of those tables' data files.
LOGGED_FORMATS = ("parquet", "orc", "avro")
TRANSACTION = re.compile(r"-tid-(\d+)-")


def loose_files_refusal(name: str, table: str, kind: str) -> ContentRefusal:
    """Return the error for a path that reaches a table's files, but is not that table's folder."""
    # Spark opens an Iceberg table by its path only if no catalog keeps it.
    by_name = "its name in the catalog as --table, or else " * (kind == "iceberg")
    return ContentRefusal(
        f"{name} takes in files of the {kind.capitalize()} table {table}, and only its log says "
        f"which of them are current. Give {by_name}{table} itself, with no other format than "
        f"{kind}, and choose rows with where."
    )


def folders_above(path: str) -> Iterator[str]:
    """Yield the folders that hold `path`, from the nearest up."""
    while (parent := posixpath.dirname(path)) != path and parent:
        yield parent
        path = parent


def table_format(store: fs.FileSystem, folder: str) -> str | None:
    """Return the format of the table whose log is in this folder, if there is one."""
    for log, kind in TABLE_LOGS.items():
        with suppress(OSError):  # a folder above the table may not be open to us
            names = [entry.base_name for entry in entries(store, posixpath.join(folder, log))]
            if any(kind != "iceberg" or name.endswith(".metadata.json") for name in names):
                return kind
    return None


def current_files(
    files: Sequence[File],
    kind: str,
    name: str,
    shown: Callable[[str], str],
    listed: tuple[str, Iterable[str]] | None = None,
) -> tuple[list[File], bool]:
    """Return those of `files` that no log rules out, and whether any log had a say.

    `listed` is a folder and the paths of all files below it, which spares looking for logs there.
    `shown` gives a path as people write it.
    """
    store, (top, paths) = files[0].store, listed or ("", ())
    steps = (path.split("/") for path in paths)
    marks = (STREAM_LOG, *TABLE_LOGS)
    with_logs = {"/".join(s[:at]) for s in steps for at, step in enumerate(s) if step in marks}

    @cache
    def committed_in(folder: str, may_be_logged: bool) -> set[str] | None:
        """Return the names that the log of a stream, at or above this folder, has committed."""
        if not (listed and f"{folder}/".startswith(f"{top}/")) or folder in with_logs:
            if may_be_logged and (table := table_format(store, folder)):
                raise loose_files_refusal(name, shown(folder), table)
            if _is_folder(store, log := posixpath.join(folder, STREAM_LOG)):
                with reading(shown(log)):
                    return _streamed_names(store, entries(store, log), shown(log))
        parent = next(folders_above(folder), None)
        return None if parent is None else committed_in(parent, may_be_logged)

    markers_in = cache(lambda folder: _Markers(store, folder, shown(folder)))
    # A link may lead into a table, whose log is above the place that it points to.
    real = cache(os.path.realpath if isinstance(store, fs.LocalFileSystem) else str)
    kept, is_logged = [], False
    for file in files:
        folder, base = posixpath.split(file.path)
        may_be_logged = (format_by_name(base) or kind) in LOGGED_FORMATS
        committed = committed_in(folder, may_be_logged)
        if committed is None:
            committed = committed_in(real(folder), may_be_logged)
        has_transaction = TRANSACTION.search(base) is not None
        is_logged |= committed is not None
        if (committed is None or base in committed) and (
            not has_transaction or markers_in(folder).allow(base)
        ):
            kept.append(file)
    return kept, is_logged or len(kept) < len(files)


def _is_folder(store: fs.FileSystem, path: str) -> bool:
    with suppress(OSError):  # a folder above the table may not be open to us
        return bool(store.get_file_info(path).type == fs.FileType.Directory)
    return False


def _streamed_names(store: fs.FileSystem, log: list[fs.FileInfo], name: str) -> set[str]:
    """Return the file names in a stream's log, which are unique even if the folder moves.

    The log has a file for each batch. One that ends in .compact holds all the batches up to it.
    """
    numbered = (re.fullmatch(r"(\d+)(\.compact)?", entry.base_name) for entry in log)
    batches = sorted(
        (int(m[1]), bool(m[2]), e.path) for m, e in zip(numbered, log, strict=True) if m
    )
    first = max((number for number, is_compact, _ in batches if is_compact), default=0)
    live = [(number, path) for number, _, path in batches if number >= first]
    names: set[str] = set()
    for expected, (number, path) in enumerate(live, first):
        if number != expected:
            raise ContentRefusal(
                f"The log {name} lacks batch {expected}, so its files are unknown."
            )
        for entry in _json_lines(store, path, f"{name}/{posixpath.basename(path)}", "v1"):
            change = names.add if entry.get("action", "add") == "add" else names.discard
            change(posixpath.basename(str(entry.get("path"))))
    return names


class _Markers:
    """Reads the _started_ and _committed_ files that Databricks writes for each transaction."""

    def __init__(self, store: fs.FileSystem, folder: str, name: str) -> None:
        self._known: set[str] = set()  # the transactions that have a marker
        self._added: set[str] = set()
        self._removed: set[str] = set()
        with reading(name):
            found = entries(store, folder)
        for entry in found:
            if marker := re.fullmatch(r"_(started|committed)_(\w+)", entry.base_name):
                self._known.add(marker[2])
                if marker[1] == "committed":
                    for commit in _json_lines(store, entry.path, f"{name}/{entry.base_name}"):
                        self._added.update(commit.get("added", ()))
                        self._removed.update(commit.get("removed", ()))

    def allow(self, name: str) -> bool:
        """Tell whether a file is part of the table, as it is once its markers are cleaned away."""
        is_marked = any(number in self._known for number in TRANSACTION.findall(name))
        return name not in self._removed and (name in self._added or not is_marked)


def _json_lines(store: fs.FileSystem, path: str, name: str, heading: str = "") -> list[Any]:
    try:
        with store.open_input_file(path) as stream:
            text = stream.read().decode()
        if not text.startswith(heading):
            raise ValueError(f"it does not start with {heading}")
        found = [json.loads(line) for line in text[len(heading) :].split("\n") if line.strip()]
        if not all(isinstance(entry, dict) for entry in found):
            raise ValueError("a line holds no JSON object")
    except (OSError, ValueError) as error:
        raise ContentRefusal(
            f"Cannot read {name}, which says which files are part of the table: {error}."
        ) from None
    return found
