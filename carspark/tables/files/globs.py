"""List what a folder holds, and the files that a glob matches."""

import posixpath
import re
from collections.abc import Sequence
from difflib import get_close_matches
from fnmatch import fnmatchcase

from pyarrow import fs

from carspark.basics.errors import InputError


def files_below(store: fs.FileSystem, folder: str) -> list[fs.FileInfo]:
    """Return the files in a folder and in all those below it."""
    found = store.get_file_info(fs.FileSelector(folder, recursive=True))
    return [info for info in found if info.is_file]


def entries(store: fs.FileSystem, folder: str) -> list[fs.FileInfo]:
    """Return the files and folders in a folder; none if there is no such folder."""
    if store.get_file_info(folder).type != fs.FileType.Directory:
        return []
    return list(store.get_file_info(fs.FileSelector(folder)))


def glob(store: fs.FileSystem, path: str, name: str) -> tuple[str, list[fs.FileInfo]]:
    """Return the part of `path` before its first wildcard, and the files that it matches."""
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
    return root, list(found.values())


def _matches(store: fs.FileSystem, folder: str, steps: Sequence[str]) -> list[fs.FileInfo]:
    step, rest = steps[0], steps[1:]
    found = _matches(store, folder, rest) if step == "**" and rest else []
    for entry in entries(store, folder):
        is_folder = entry.type == fs.FileType.Directory
        if not any(fnmatchcase(entry.base_name, pattern) for pattern in _expanded(step)):
            continue
        if not rest:
            found += files_below(store, entry.path) if is_folder else [entry]
        elif is_folder:
            found += _matches(store, entry.path, steps if step == "**" else rest)
    return found


def _expanded(pattern: str) -> list[str]:
    """Return the patterns that `{a,b}` stands for."""
    if not (braces := re.search(r"\{([^{}]*)\}", pattern)):
        return [pattern]
    before, after = pattern[: braces.start()], pattern[braces.end() :]
    return [one for choice in braces[1].split(",") for one in _expanded(before + choice + after)]


def _missing(store: fs.FileSystem, path: str, name: str) -> InputError:
    folder, base = posixpath.split(path)
    while folder.strip("/") and store.get_file_info(folder).type == fs.FileType.NotFound:
        folder, base = posixpath.split(folder)
    beside = entries(store, folder) if folder else []
    known = {entry.base_name.casefold(): entry.base_name for entry in beside}
    before, found, after = name.rpartition(base)
    nearest = get_close_matches(base.casefold(), known, n=1)
    hint = f" Did you mean {before}{known[nearest[0]]}{after}?" if nearest and found else ""
    return InputError(f"There is no file or folder {name}.{hint}")
