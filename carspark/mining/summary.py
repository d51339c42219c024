"""The fields that a result has of mining, made from a correction's verdict."""

from collections import Counter
from typing import Any

import numpy as np
import pyarrow as pa

from carspark.conditions.schema import RULES
from carspark.mining.corrections.direct import settle
from carspark.mining.corrections.verdict import Verdict, count_on_grid, p_grid
from carspark.mining.remarks import warnings_of
from carspark.mining.rules.rule_table import describe, kept_rules, key_columns
from carspark.options import MineOptions
from carspark.prepared.column_entries import columns_of, notations_of
from carspark.prepared.table import PreparedTable


def summary_of(table: PreparedTable, verdict: Verdict, options: MineOptions) -> dict[str, Any]:
    """Describe the rules, find the key ones, and return the fields that a result has of mining."""
    mined, held, alpha = verdict.mined, verdict.holdout, options.alpha
    with table.stages("result"):
        kept = kept_rules(verdict, options)
        columns = describe(verdict, kept, table.classes.names, options, table.source.notations)
    with table.stages("explain"):
        columns |= key_columns(verdict, kept, columns["rule_id"], alpha)
    holdout = held and {
        "exploratory_rows": mined.dataset.size,
        "evaluation_rows": held.evaluation.size,
        "exploratory_tests": mined.tests.size,
    }
    minima = np.empty(0) if verdict.minima is None else verdict.minima
    codings, items = mined.dataset.codings, Counter(i.condition.column for i in mined.dataset.items)
    return {
        "rules": pa.table({name: columns[name] for name in RULES.names}, schema=RULES),
        "n_patterns": len(mined.tested),
        "n_tests": verdict.tests.size,
        "n_uncorrected": int(np.count_nonzero(settle(np.exp(verdict.tests.log_p), alpha) <= alpha)),
        "n_significant": int(np.count_nonzero(verdict.adjusted.p <= alpha)),
        "min_support": mined.patterns.support,
        "threshold": float(verdict.adjusted.threshold),
        "columns": columns_of(table, codings, [items[coding.field.name] for coding in codings]),
        "warnings": warnings_of(table, mined, options),
        "holdout": holdout or None,
        "p_values": _p_values(verdict),
        "null_minima": np.log10(np.maximum(minima, 1e-300)).tolist(),
        "notations": notations_of(table.source, codings),
    }


def _p_values(verdict: Verdict) -> dict[str, Any]:
    grid = p_grid(verdict.tests.log_p)
    observed = count_on_grid(verdict.tests.log_p, grid)
    permuted = None if verdict.permuted is None else verdict.permuted.tolist()
    return {"log10_p": grid.tolist(), "observed": observed.tolist(), "permuted": permuted}
