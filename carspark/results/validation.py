"""`Result.validate`: test stored rules on new rows."""

from __future__ import annotations

import logging
import operator
from collections.abc import Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from carspark.arrays import Array
from carspark.compiled.bits import popcount
from carspark.compiled.kernel import kernel
from carspark.corrections.direct import adjust
from carspark.declare import build
from carspark.engines.choice import engine_for
from carspark.errors import InputError
from carspark.items.classes import are_numbers
from carspark.items.roles import find_one
from carspark.meaning import cells
from carspark.meaning.matching import Matcher, bitmap, chosen_rules, matcher_for
from carspark.meaning.rule_set import RuleSet
from carspark.options import ValidateOptions
from carspark.rules.figures import figures
from carspark.statistic.family import Tests, score_rules
from carspark.statistic.fisher import log_p_values
from carspark.tables.opening import open_table
from carspark.tables.options import ReadOptions

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

log = logging.getLogger("carspark")
_FIGURES = ("count", "antecedent_count", "confidence", "base_rate", "p_value", "log10_p")


def validate(
    result: RuleSet, data: Any, spark: SparkSession | None, given: Mapping[str, Any]
) -> pa.Table:
    options, reading = build(given, ValidateOptions, ReadOptions)
    source, rules = open_table(data, reading, spark), chosen_rules(result, options.rules)
    label, names = find_one(source.fields, result.options["label"], "label"), [*result.class_totals]
    classes = pc.index_in(rules["consequent"], pa.array(names)).to_numpy().astype(np.int64)
    # Under a target, the second class is every other label. Otherwise those make one more class.
    known = names[:1] if result.options["target"] is not None else names
    spellings = pa.array([cells.as_word(name, label.type) for name in known], pa.string())
    matcher = matcher_for(result, rules, source.fields)
    counter = _Counter(matcher, spellings, classes, are_numbers(pa.array(known)))
    with closing(engine_for(source, spark)) as engine:
        parts = engine.scan(source, [*counter.matcher.fields, label], counter, merge=operator.add)
        counts = sum(parts, counter.zeros())
    coverage, hits, totals = np.split(counts, [len(rules), 2 * len(rules)])

    for warning in source.warnings:
        log.warning("%s", warning)
    if not totals.sum():
        raise InputError(f"The table has no row with a label in {label.name!r}.")
    if known == names and totals[-1]:
        if totals[-1] == totals.sum():
            raise InputError(
                f"The label {label.name!r} has none of the mined classes, {names[:9]}."
            )
        log.warning("%s", f"{totals[-1]:,} rows are of classes that the mined table did not have.")
    tests = score_rules(np.arange(len(rules)), classes, coverage, hits, totals)
    return _verdicts(
        rules, tests, totals, options.correction, options.alpha or result.options["alpha"]
    )


def _verdicts(rules: pa.Table, tests: Tests, totals: Array, method: str, alpha: float) -> pa.Table:
    mined = np.where(rules["lift"].to_numpy() < 1, -1, 1)
    adjusted, threshold = adjust(np.exp(tests.log_p), method, alpha)
    n, k, m = totals.sum(), totals[tests.classes], tests.coverage
    extreme = np.where(mined > 0, np.minimum(k, m), np.maximum(0, k + m - n))
    status = np.select(
        [
            (adjusted <= alpha) & (tests.directions(totals) == mined),
            adjusted <= alpha,
            np.exp(log_p_values(n, k, m, extreme)) > threshold,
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
        }
    )


@dataclass(frozen=True)
class _Counter:
    """Counts each rule's rows, then those of them in its class, then the rows of each class."""

    matcher: Matcher
    spellings: pa.StringArray  # of each class but the last
    classes: Array  # int64[rules]
    is_numeric: bool  # so that a label such as NA is missing

    def zeros(self) -> Array:
        return np.zeros(2 * len(self.classes) + len(self.spellings) + 1, np.int64)

    def __call__(self, batches: Iterator[pa.RecordBatch]) -> Iterator[Array]:
        counts, other = self.zeros(), len(self.spellings)
        for batch in batches:
            for part, bitmaps in self.matcher.matches(batch):
                indices, values = cells.words(part.column(part.num_columns - 1))
                codes = pc.index_in(values, self.spellings).fill_null(other).to_numpy()
                blank = cells.is_blank(values, self.matcher.na_values)
                blank |= self.is_numeric & cells.is_nothing(values)
                labels = np.append(np.where(blank, -1, codes), -1)[indices]
                members = np.stack([bitmap(labels == code) for code in range(other + 1)])
                _count(bitmaps, bitmap(labels >= 0), members, self.classes, counts)
                counts[-other - 1 :] += np.bincount(labels + 1, minlength=other + 2)[1:]
        yield counts


@kernel
def _count(bitmaps: Array, labelled: Array, members: Array, classes: Array, out: Array) -> None:
    for rule, label in enumerate(classes):
        for i, word in enumerate(bitmaps[rule]):
            out[rule] += popcount(word & labelled[i])
            out[len(classes) + rule] += popcount(word & members[label, i])
