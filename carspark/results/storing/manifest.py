"""run.json: how a result was made, and which files belong to it."""

import json
import math
from collections.abc import Mapping
from dataclasses import MISSING, fields
from typing import Any

import pyarrow as pa

from carspark.basics.errors import InputError
from carspark.conditions.rule_set import RuleSet
from carspark.conditions.schema import FINDINGS, MEAN_FINDINGS
from carspark.results.storing.export import finite

#: Format 2 adds the findings, and what its rules would be misread or wrongly tested without:
#: `notations`, `design`, and keys of `columns`. Format 1 opens with the defaults of those: see
#: `RuleSet` and conditions/recorded.py. Format 3 adds each finding's `topic`, keys of `search`,
#: and findings about a mean.
FORMAT_VERSION = 3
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
    """Write the run.json of `result`, whose other files have these SHA-256 digests."""
    manifest = {"format_version": FORMAT_VERSION, "sha256": dict(digests), **plain_fields(result)}
    text = json.dumps(manifest, indent=2, ensure_ascii=False, allow_nan=False) + "\n"
    # A file name can hold a lone surrogate, which this turns into its JSON escape.
    return text.encode("utf-8", "backslashreplace")


def decode(data: bytes, folder: str) -> dict[str, Any] | None:
    """Return the content of the run.json in `folder`, or None if it is not one of carspark's."""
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


def plain_fields(result: RuleSet) -> dict[str, Any]:
    """Return the fields of a `Result` but its rules, as strict JSON data."""
    findings = result.findings.to_pylist()
    for finding in findings:
        for name in _figures(result.findings.schema):
            if finding[name] is not None and not math.isfinite(finding[name]):
                finding[name] = json.dumps(finding[name])  # such as "Infinity", for an odds ratio
    return {name: finite(getattr(result, name)) for name in _FIELDS} | {
        "findings": finite(findings)
    }


def result_fields(manifest: Mapping[str, Any]) -> dict[str, Any]:
    """Turn JSON data back into a result's fields, without keys that a later release added."""
    schema = MEAN_FINDINGS if manifest["options"].get("outcome") == "mean" else FINDINGS
    findings = [
        {"topic": number, **finding}  # before format 3, each finding was a topic of its own
        | {name: float(finding[name]) for name in _figures(schema) if finding[name] is not None}
        for number, finding in enumerate(manifest.get("findings", ()), 1)
    ]
    found = {name: manifest[name] for name in _FIELDS if name in manifest}
    return found | {"findings": pa.Table.from_pylist(findings, schema)}


def _figures(schema: pa.Schema) -> list[str]:
    return [field.name for field in schema if pa.types.is_floating(field.type)]
