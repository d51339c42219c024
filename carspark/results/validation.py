"""`Result.validate`: test stored rules on new rows."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from contextlib import closing
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from carspark.arrays import Array
from carspark.corrections.direct import adjust
from carspark.declare import build, require
from carspark.engines.choice import engine_for
from carspark.errors import InputError
from carspark.items.roles import find, find_one
from carspark.meaning.classes import MinedClasses
from carspark.meaning.rule_set import RuleSet
from carspark.results.counting import Question, retest
from carspark.results.counting_by_design import design_columns, retest_by_design
from carspark.results.in_use import RulesInUse, warn_of_unknown
from carspark.results.options import ValidateOptions
from carspark.rules.figures import figures
from carspark.statistic.family import Tests
from carspark.statistic.fisher import log_p_values
from carspark.tables.labels import is_values
from carspark.tables.opening import open_table
from carspark.tables.options import ReadOptions

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

log = logging.getLogger("carspark")
_FIGURES = ("count", "antecedent_count", "confidence", "base_rate", "p_value", "log10_p")


def validate(
    result: RuleSet, data: Any, spark: SparkSession | None, given: Mapping[str, Any], label: Any
) -> pa.Table:
    """Count each rule's rows in `data`, and test it again under the result's design.

    `label` is None, or each row's.
    """
    options, reading = build(given, ValidateOptions, ReadOptions)
    require(label is None or is_values(label), "label", label, "a Series or an array")
    used, mined = RulesInUse.of(result, options.rules, options.form), MinedClasses.of(result)
    source = open_table(
        data,
        reading,
        spark,
        notations=used.notations,
        needed=[*used.names, mined.column, *(name for name, _ in design_columns(result))],
        added=None if label is None else {mined.column: label},
    )
    fields = used.fields_among(source.fields)
    if mined.takes_baskets:
        fields.append(find(source.fields, mined.column, "label")[0])
    else:
        fields.append(find_one(source.fields, mined.column, "label"))

    rules, names = used.rules, pa.array(list(result.class_totals))
    classes = pc.index_in(rules["consequent"], names).to_numpy().astype(np.int64)
    question = Question(used.matcher, mined, classes, fields)
    with closing(engine_for(source, spark)) as engine:
        if result.design and len(rules):
            tests, totals, known, warnings = retest_by_design(question, source, engine, result)
        else:
            tests, totals, known, warnings = retest(question, source, engine)

    for warning in (*source.warnings, *warnings):
        log.warning("%s", warning)
    _check_totals(totals, mined, result)
    warn_of_unknown(name for name, found in zip(used.names, known, strict=True) if not found)
    alpha = options.alpha or result.options["alpha"]
    return _verdicts(rules, tests, totals, options.correction, alpha)


def _check_totals(totals: Array, mined: MinedClasses, result: RuleSet) -> None:
    """Refuse, or warn of, labels that are not those that were mined."""
    label, others = mined.column, totals[-1]
    if not totals.sum():
        raise InputError(f"The table has no row with a label in {label!r}.")
    if result.options["target"] is not None:
        if not totals[0]:
            log.warning("%s", f"No row's label in {label!r} is {mined.named[0]!r}, the target.")
    elif others == totals.sum():
        raise InputError(f"The label {label!r} has none of the mined classes, {mined.named[:9]}.")
    elif others:
        log.warning("%s", f"{others:,} rows are of classes that the mined table did not have.")


def _verdicts(rules: pa.Table, tests: Tests, totals: Array, method: str, alpha: float) -> pa.Table:
    mined = np.where(rules["lift"].to_numpy() < 1, -1, 1)
    adjusted, threshold = adjust(np.exp(tests.log_p), method, alpha)
    status = np.select(
        [
            (adjusted <= alpha) & (tests.directions(totals) == mined),
            adjusted <= alpha,
            np.exp(_best_log_p(tests, totals, mined)) > threshold,
        ],
        ["holds", "reversed", "too few rows"],
        "not confirmed",
    )
    found = figures(tests, totals)
    return pa.table(
        {
            **{name: rules[name] for name in ("rule_id", "shortest", "consequent")},
            "status": pa.array(status.tolist(), pa.string()),
            "mined_confidence": rules["confidence"],
            **{name: pa.array(found[name], from_pandas=True) for name in _FIGURES},
            "p_adjusted": adjusted,
            **{name: pa.array(found[name], from_pandas=True) for name in ("lift", "odds_ratio")},
        }
    )


def _best_log_p(tests: Tests, totals: Array, directions: Array) -> Array:
    """The least log p-value that each rule could have had: in its direction, without strata."""
    if tests.within:
        return tests.within.best_log_p
    n, k, m = totals.sum(), totals[tests.classes], tests.coverage
    extreme = np.where(directions > 0, np.minimum(k, m), np.maximum(0, k + m - n))
    return log_p_values(n, k, m, extreme)
