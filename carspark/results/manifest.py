"""run.json: how a result was made, and which files belong to it."""

import json
from collections.abc import Mapping
from dataclasses import MISSING, fields
from typing import Any

from carspark.errors import InputError
from carspark.meaning.rule_set import RuleSet
from carspark.results.export import finite

#: Format 2 adds `notations`, and keys of `columns`, without which its rules would be misread.
#: Format 1 opens with their defaults: see `RuleSet` and meaning/recorded.py.
FORMAT_VERSION = 2
RUN = "run.json"
RULES = "rules.parquet"
REPORT = "report.html"

_FIELDS = [field.name for field in fields(RuleSet) if field.name not in ("rules", "findings")]
_REQUIRED = [
    field.name
    for field in fields(RuleSet)
    if field.name in _FIELDS and field.default is MISSING and field.default_factory is MISSING
]


def encode(result: RuleSet, digests: Mapping[str, str]) -> bytes:
    """The run.json of `result`, whose other files have these SHA-256 digests."""
    run = {name: getattr(result, name) for name in _FIELDS}
    manifest = {"format_version": FORMAT_VERSION, "sha256": dict(digests), **finite(run)}
    text = json.dumps(manifest, indent=2, ensure_ascii=False, allow_nan=False) + "\n"
    # A file name can hold a lone surrogate, which this turns into its JSON escape.
    return text.encode("utf-8", "backslashreplace")


def decode(data: bytes, folder: str) -> dict[str, Any] | None:
    """The content of the run.json in `folder`, or None if it is not one of carspark's."""
    try:
        manifest = json.loads(data)
    except ValueError:
        return None
    if not isinstance(manifest, dict) or not isinstance(manifest.get("format_version"), int):
        return None
    if manifest["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{RUN} in {folder} has format version {manifest['format_version']}, and this release "
            f"reads up to version {FORMAT_VERSION}. Upgrade carspark."
        )
    digests = manifest.get("sha256")
    listed = isinstance(digests, dict) and all(
        isinstance(digests.get(name), str) and digests[name].isalnum() for name in (RULES, REPORT)
    )
    return manifest if listed and all(name in manifest for name in _REQUIRED) else None


def result_fields(manifest: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of a `Result` but its rules. Keys that a later release added are left out."""
    return {name: manifest[name] for name in _FIELDS if name in manifest}
