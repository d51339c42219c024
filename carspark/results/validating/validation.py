"""`Result.validate`: test stored rules on new rows."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from contextlib import closing
from itertools import compress
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from carspark.basics.arrays import Array
from carspark.basics.declare import build, require
from carspark.basics.errors import InputError
from carspark.conditions.classes import MinedClasses
from carspark.conditions.rule_set import RuleSet, is_about_mean, means_findings, was_mined
from carspark.engines.choice import engine_for
from carspark.prepared.roles import find, find_one
from carspark.results.applying.bound_rules import BoundRules, warn_of_unknown
from carspark.results.options import ValidateOptions
from carspark.results.validating.counting import RowsToCount, count_rules
from carspark.results.validating.design_rows import design_columns, rows_by_design
from carspark.results.validating.means import count_levels, mean_verdicts
from carspark.results.validating.verdicts import condition_tests, verdicts
from carspark.tables.labels import is_values
from carspark.tables.opening import open_table
from carspark.tables.options import ReadOptions
from carspark.tables.source import Field, Source

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

log = logging.getLogger("carspark")


def validate(
    result: RuleSet, data: Any, spark: SparkSession | None, given: Mapping[str, Any], label: Any
) -> pa.Table:
    """Count each rule's rows in `data`, and test it again under the result's design.

    `label` is None, or each row's.
    """
    options, reading = build(given, ValidateOptions, ReadOptions)
    require(label is None or is_values(label), "label", label, "a Series or an array")
    used, mined = BoundRules.of(result, options.rules, options.form), MinedClasses.of(result)
    source = open_table(
        data,
        reading,
        spark,
        notations=used.notations,
        needed=[mined.column, *used.names, *(name for name, _ in design_columns(result))],
        added=None if label is None else {mined.column: label},
    )
    fields = used.fields_among(source.fields)
    if mined.takes_baskets:
        fields.append(find(source.fields, mined.column, "label")[0])
    else:
        fields.append(find_one(source.fields, mined.column, "label"))

    alpha = options.alpha or result.options["alpha"]
    if is_about_mean(result):
        return _of_a_mean(result, used, fields, source, spark, options.correction, alpha)

    rules, names = used.rules, pa.array(list(result.class_totals))
    classes = pc.index_in(rules["consequent"], names).to_numpy().astype(np.int64)
    are_findings = means_findings("rules", options.rules, was_mined(result))
    conditions = condition_tests(used.matcher) if are_findings else None
    matcher = used.matcher.extended([test.others for test in conditions or ()])
    counted_classes = np.append(classes, classes[[test.finding for test in conditions or ()]])
    with closing(engine_for(source, spark)) as engine:
        if result.design and len(rules):
            rows = rows_by_design(fields, source, engine, result)
        else:
            scanned = list(dict.fromkeys(fields))  # a label of baskets may give items too
            rows = RowsToCount(engine.read(source, scanned), list(map(scanned.index, fields)))
        counts = count_rules(matcher, counted_classes, mined, rows)

    for warning in (*source.warnings, *(rows.strata.warnings if rows.strata else ())):
        log.warning("%s", warning)
    _check_totals(counts.table.sum(axis=0), mined, result)
    warn_of_unknown(name for name, found in zip(used.names, counts.known, strict=True) if not found)
    return verdicts(rules, classes, counts, conditions, options.correction, alpha)


def _of_a_mean(
    result: RuleSet,
    used: BoundRules,
    fields: list[Field],
    source: Source,
    spark: SparkSession | None,
    method: str,
    alpha: float,
) -> pa.Table:
    conditions, counted = condition_tests(used.matcher), None
    if len(used.rules):
        with closing(engine_for(source, spark)) as engine:
            rows = rows_by_design(fields, source, engine, result)
            counted = count_levels(
                used.matcher.extended([test.others for test in conditions]), rows
            )
        for own in filter(None, (source, rows.roles, rows.strata)):
            for warning in own.warnings:
                log.warning("%s", warning)
        warn_of_unknown(compress(used.names, ~counted[0].known))
    return mean_verdicts(used.rules, counted, conditions, method, alpha)


def _check_totals(totals: Array, mined: MinedClasses, result: RuleSet) -> None:
    """Refuse, or warn of, labels that are not those that were mined."""
    label, others = mined.column, totals[-1]
    if not totals.sum():
        raise InputError(f"The table has no row with a label in {label!r}.")
    if result.options["target"] is not None:
        if not totals[0]:
            log.warning("%s", f"No row's label in {label!r} is {mined.named[0]!r}, the target.")
    elif others == totals.sum():
        raise InputError(f"The label {label!r} has none of the earlier classes, {mined.named[:9]}.")
    elif others:
        log.warning("%s", f"{others:,} rows are of classes that the earlier table did not have.")
