"""The end of every flow: a `Result` is made, and its warnings are logged."""

import logging
import uuid
from collections.abc import Iterator
from dataclasses import asdict, replace
from datetime import datetime, timezone
from typing import Any

import numpy as np

from carspark.basics.errors import brief
from carspark.conditions.schema import RULES
from carspark.findings.job import MOST_FINDINGS
from carspark.options import SearchOptions
from carspark.prepared.column_entries import columns_of, notations_of
from carspark.prepared.doubts.remarks import remarks_on_sample
from carspark.prepared.table import PreparedTable
from carspark.results.result import Result
from carspark.tables.locations import without_credentials
from carspark.version import VERSION

log = logging.getLogger("carspark")


def result_of(table: PreparedTable, options: SearchOptions, fields: dict[str, Any]) -> Result:
    """Make a result of the `fields` that mining and findings gave."""
    fields["warnings"] = [*fields["warnings"], *_about_untold_classes(table, options, fields)]
    for warning in fields["warnings"]:
        log.warning("%s", warning)
    recorded = {k: list(v) if isinstance(v, tuple) else v for k, v in asdict(options).items()}
    if "outcome" in recorded:
        recorded["outcome"] = table.roles.outcome
    return Result(
        n_rows=table.n_rows,
        class_totals=table.class_totals,
        options=recorded | {"scratch": options.scratch and without_credentials(options.scratch)},
        stage_seconds=table.stages.seconds,
        source=table.source.name,
        engine=table.engine.name,
        run_id=uuid.uuid4().hex,
        run_time=datetime.now(timezone.utc).isoformat(timespec="seconds"),
        version=VERSION,
        design=table.design,
        **fields,
    )


def _about_untold_classes(
    table: PreparedTable, options: SearchOptions, fields: dict[str, Any]
) -> Iterator[str]:
    """Warn if the findings ran out before the classes did. One class needs none of its own."""
    told = fields["findings"]["consequent"].to_pylist() if "findings" in fields else []
    untold = sorted({*table.class_totals} - {*told})
    if len(untold) > 1 and 0 < min(options.max_findings, MOST_FINDINGS) <= len(told):
        yield (
            f"max_findings stops at {len(told)}, and {len(untold):,} of the "
            f"{len(table.class_totals):,} classes have no finding, so predict may never give "
            f"them: {brief(untold)}. Raise it, up to {MOST_FINDINGS}, or ask about one with target."
        )


def without_rules(table: PreparedTable, options: SearchOptions, support: int) -> dict[str, Any]:
    """Return the fields that mining would give, for a run that mines nothing."""
    codings = table.columns.codings(table.support(options), options)
    # Findings have cuts of their own.
    uncut = [replace(coding, cuts=np.empty(0)) for coding in codings]
    is_constant = [len(own.shares) == 1 and own.shares[0] == 1 for own in table.columns.counted]
    items = [0 if same else coding.size for coding, same in zip(codings, is_constant, strict=True)]
    return {
        "rules": RULES.empty_table(),
        **dict.fromkeys(["n_patterns", "n_tests", "n_uncorrected", "n_significant"], 0),
        "min_support": support,
        "threshold": 0.0,
        "columns": columns_of(table, uncut, items),
        "warnings": remarks_on_sample(table, codings, options),
        "holdout": None,
        "p_values": {"log10_p": [], "observed": [], "permuted": None},
        "null_minima": [],
        "notations": notations_of(table.source, codings),
    }
