"""Options from a TOML file."""

import os
import re
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from carspark.basics.errors import InputError
from carspark.cli.command import Command
from carspark.cli.flags import suggest_option

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

#: The options that name a file or folder.
_PATHS = ("input", "output", "result", "public_tables")
#: Options that exclude each other, so that a flag for one also overrides the file's other.
_RIVALS = ({"input", "table"}, {"overwrite", "append"})
_URI = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+:/|jdbc:")


def read_config(path: str, command: Command) -> dict[str, Any]:
    """Read a TOML file's options. Relative paths in it start at the file's own folder."""
    file = Path(path).expanduser()
    try:
        values: dict[str, Any] = tomllib.loads(file.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"Cannot read the configuration {path}: {error.strerror}.") from None
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML in UTF-8: {error}.") from None
    known = [declared.name for _, declared, _ in command.options()]
    for key, value in values.items():
        if key in known:
            continue
        command.refuse_unknown({key: value})
        if isinstance(value, dict) and value.keys() & set(known):
            raise InputError(f"Unknown section [{key}] in {path}. Options stand at the top level.")
        raise InputError(f"Unknown key {key!r} in {path}. {suggest_option(key, known)}")
    for key in _PATHS:
        if isinstance(values.get(key), str):
            values[key] = _anchored(values[key], file)
    return values


def merge(from_file: Mapping[str, Any], from_flags: Mapping[str, Any]) -> dict[str, Any]:
    """Return the file's options, overridden by the flags. Mappings are merged key by key."""
    displaced = {name for rivals in _RIVALS if any(map(from_flags.get, rivals)) for name in rivals}
    merged = {name: value for name, value in from_file.items() if name not in displaced}
    for name, value in from_flags.items():
        are_mappings = isinstance(value, dict) and isinstance(merged.get(name), dict)
        merged[name] = merged[name] | value if are_mappings else value
    return merged


def _anchored(location: str, file: Path) -> str:
    if (
        location in ("", "-")
        or _URI.match(location)
        or location.startswith("~")
        or os.path.isabs(location)
    ):
        return location
    path = Path(os.path.normpath(file.parent.resolve() / location))
    here = Path.cwd()
    return str(path.relative_to(here) if path.is_relative_to(here) else path)
