"""From a job's verdict to a `Result`."""

import uuid
from dataclasses import asdict
from datetime import datetime, timezone
from typing import Any

import numpy as np
import pyarrow as pa

from carspark.corrections.direct import settle
from carspark.corrections.verdict import Verdict, count_on_grid, p_grid
from carspark.findings.find import find
from carspark.job import MiningJob
from carspark.meaning.schema import RULES
from carspark.options import MineOptions
from carspark.results.result import Result
from carspark.rules.build import describe, kept_rules, key_columns
from carspark.rules.column_entries import columns_of, notations_of
from carspark.rules.remarks import warnings_of
from carspark.tables.locations import without_credentials
from carspark.version import VERSION


def build_result(job: MiningJob, verdict: Verdict, options: MineOptions) -> Result:
    mined, held, names, alpha = verdict.mined, verdict.holdout, job.classes.names, options.alpha
    with job.stages("result"):
        kept = kept_rules(verdict, options)
        columns = describe(verdict, kept, names, options, job.source.notations)
    with job.stages("explain"):
        columns |= key_columns(verdict, kept, columns["rule_id"], alpha)
    found = {}
    if options.max_findings:
        with job.stages("find"):
            found = find(job, verdict, options)
    holdout = held and {
        "exploratory_rows": mined.dataset.size,
        "evaluation_rows": held.evaluation.size,
        "exploratory_tests": held.n_explored,
    }
    minima = np.empty(0) if verdict.minima is None else verdict.minima
    return Result(
        rules=pa.table({name: columns[name] for name in RULES.names}, schema=RULES),
        n_rows=int(job.classes.totals.sum()),
        n_patterns=len(mined.tested),
        n_tests=verdict.tests.size,
        n_uncorrected=int(np.count_nonzero(settle(np.exp(verdict.tests.log_p), alpha) <= alpha)),
        n_significant=int(np.count_nonzero(verdict.adjusted.p <= alpha)),
        min_support=mined.patterns.support,
        threshold=float(verdict.adjusted.threshold),
        class_totals=dict(zip(names, job.classes.totals.tolist(), strict=True)),
        columns=columns_of(job, mined.dataset),
        warnings=warnings_of(job, mined, options),
        options=_recorded(options),
        holdout=holdout or None,
        p_values=_p_values(verdict),
        null_minima=np.log10(np.maximum(minima, 1e-300)).tolist(),
        stage_seconds=job.stages.seconds,
        source=job.source.name,
        engine=job.engine.name,
        run_id=uuid.uuid4().hex,
        run_time=datetime.now(timezone.utc).isoformat(timespec="seconds"),
        version=VERSION,
        design=job.design,
        notations=notations_of(job.source, mined.dataset),
        **found,
    )


def _p_values(verdict: Verdict) -> dict[str, Any]:
    grid = p_grid(verdict.tests.log_p)
    observed = count_on_grid(verdict.tests.log_p, grid)
    permuted = None if verdict.permuted is None else verdict.permuted.tolist()
    return {"log10_p": grid.tolist(), "observed": observed.tolist(), "permuted": permuted}


def _recorded(options: MineOptions) -> dict[str, Any]:
    """The options as JSON data, with no credentials."""
    values = {k: list(v) if isinstance(v, tuple) else v for k, v in asdict(options).items()}
    return values | {"scratch": options.scratch and without_credentials(options.scratch)}
