"""Findings as the plain data of a result."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from carspark.arrays import Array
from carspark.findings.language import Language, Rule, Term
from carspark.meaning.ids import hashes_of, rule_ids
from carspark.meaning.notations import Notations
from carspark.meaning.schema import FINDINGS
from carspark.rules.antecedents import sql_writers
from carspark.statistic.fisher import log_p_values

_MOST_BINS, _ROWS_FOR_FINE_BINS = 24, 2000
_DETECTED_SHARE = 0.1
_LIKELY = 0.84  # the normal deviate of a power of 80%


def findings_table(
    language: Language,
    rules: Sequence[Rule],
    consequents: Sequence[tuple[str, str]],
    notations: Notations,
    figures: dict[str, Any],
) -> pa.Table:
    """Each consequent is (the label, a class). A column that is not among `figures` is null."""
    items = [[language.item(term) for term in rule] for rule in rules]
    conditions = [[item.condition for item in own] for own in items]
    names = [[item.name for item in own] for own in items]
    writers = sql_writers(language.codings, notations)
    sums = np.array([hashes_of(own).sum() for own in conditions], np.uint64)
    columns = figures | {
        "antecedent": names,
        "shortest": names,
        "consequent": [name for _, name in consequents],
        "conditions": [list(map(tuple, own)) for own in conditions],
        "sql": [" AND ".join(writers[c.column].predicate(c) for c in own) for own in conditions],
        "rule_id": rule_ids(sums + hashes_of(consequents)),
        "significant": [True] * len(rules),
        "topic": range(1, len(rules) + 1),
    }
    blank = [None] * len(rules)
    return pa.table({name: columns.get(name, blank) for name in FINDINGS.names}, schema=FINDINGS)


def slope(language: Language, term: Term, along: Array) -> dict[str, Any]:
    """A column's counts in a few bins, from `along`, float64[2, bins]: the others and the hits."""
    column, rows = language.columns[term.column], along.sum(axis=0)
    cuts = np.flatnonzero(column.levels <= (rows.sum() >= _ROWS_FOR_FINE_BINS)) + 1
    cuts = np.union1d(cuts[:: -(-len(cuts) // _MOST_BINS) or 1], language.span(term))
    cuts = cuts[(cuts > 0) & (cuts < column.n_values)]
    firsts = np.append(0, cuts)
    return {
        "column": column.coding.field.name,
        "cuts": column.coding.cuts[cuts - 1].tolist(),
        "rows": np.add.reduceat(rows, firsts).astype(np.int64).tolist(),
        "hits": np.add.reduceat(along[1], firsts).astype(np.int64).tolist(),
    }


def detectable(n_rows: int, class_rows: int, support: int, log_level: float) -> dict[str, Any]:
    """The rate at which a rule of a tenth of the rows would likely reach a p-value's logarithm."""
    covered = min(max(round(n_rows * _DETECTED_SHARE), support, 1), n_rows)
    expected, most = covered * class_rows / n_rows, min(covered, class_rows)
    steps = np.geomspace(0.5, max(most - expected, 0.5), 200)
    counts = np.unique(np.ceil(expected + steps).clip(max=most)).astype(np.int64)
    passing = counts[log_p_values(n_rows, class_rows, covered, counts) <= log_level]
    rate = None
    if len(passing):
        # The rate that gives that count or more four times in five, by Wilson's bound.
        x, z = float(passing[0]), _LIKELY
        rate = (x + z * z / 2 + z * math.sqrt(x * (1 - x / covered) + z * z / 4)) / (
            covered + z * z
        )
        rate = min(rate, most / covered)
    return {"base_rate": class_rows / n_rows, "share": covered / n_rows, "rate": rate}
