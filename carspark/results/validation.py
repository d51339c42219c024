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
from carspark.declare import build, require
from carspark.engines.cancel import checkpoint
from carspark.engines.choice import engine_for
from carspark.errors import InputError
from carspark.items.roles import find, find_one
from carspark.meaning.classes import NO_LABEL, MinedClasses
from carspark.meaning.matching import Matcher, bitmap
from carspark.meaning.rule_set import RuleSet
from carspark.results.in_use import RulesInUse, warn_of_unknown
from carspark.results.options import ValidateOptions
from carspark.rules.figures import figures
from carspark.statistic.family import Tests, score_rules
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
    """Count each rule's rows in `data`, and test it again. `label` is None, or each row's."""
    options, reading = build(given, ValidateOptions, ReadOptions)
    require(label is None or is_values(label), "label", label, "a Series or an array")
    used, mined = RulesInUse.of(result, options.rules, options.form), MinedClasses.of(result)
    source = open_table(
        data,
        reading,
        spark,
        notations=used.notations,
        needed=[*used.names, mined.column],
        added=None if label is None else {mined.column: label},
    )
    fields = used.fields_among(source.fields)
    if mined.takes_baskets:
        fields.append(find(source.fields, mined.column, "label")[0])
    else:
        fields.append(find_one(source.fields, mined.column, "label"))
    scanned = list(dict.fromkeys(fields))  # a label of baskets may give items too

    rules, names = used.rules, pa.array(list(result.class_totals))
    classes = pc.index_in(rules["consequent"], names).to_numpy().astype(np.int64)
    counter = _Counter(used.matcher, mined, classes, [scanned.index(field) for field in fields])
    with closing(engine_for(source, spark)) as engine:
        batches = engine.read(source, scanned)
        found = batches.map(counter).reduce(operator.add, counter.zeros().nbytes)
    coverage, hits, totals, known = counter.split(counter.zeros() if found is None else found)

    for warning in source.warnings:
        log.warning("%s", warning)
    _check_totals(totals, mined, result)
    warn_of_unknown(name for name, found in zip(used.names, known, strict=True) if not found)
    tests = score_rules(np.arange(len(rules)), classes, coverage, hits, totals)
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
    """Counts in one array, which sums over parts of a table; `split` says what they are."""

    matcher: Matcher
    mined: MinedClasses
    classes: Array  # int64[rules]
    places: list[int]  # in a batch, of each of the matcher's columns and then of the label

    def zeros(self) -> Array:
        n_classes = len(self.mined.named) + 1
        return np.zeros(2 * len(self.classes) + n_classes + len(self.matcher.columns), np.int64)

    def split(self, counts: Array) -> list[Array]:
        """Views: each rule's rows; those of its class; each class's rows; and for each column,
        the parts of the table in which it has a known value.
        """
        sizes = [len(self.classes), len(self.classes), len(self.mined.named) + 1]
        return np.split(counts, np.cumsum(sizes))

    def __call__(self, batches: Iterator[pa.RecordBatch]) -> Iterator[Array]:
        counts = self.zeros()
        coverage, hits, totals, known = self.split(counts)
        for batch in batches:
            *arrays, label = map(batch.column, self.places)
            codes = self.mined.codes(label)
            totals += np.bincount(codes[codes != NO_LABEL], minlength=len(totals))
            for place in np.flatnonzero(known == 0):
                known[place] = self.matcher.columns[place].holds_known(arrays[place])
            for rows, bitmaps in self.matcher.matches(arrays, batch.num_rows):
                checkpoint()
                run = codes[rows.start : rows.stop]
                members = np.stack([bitmap(run == code) for code in range(len(totals))])
                _count(bitmaps, bitmap(run != NO_LABEL), members, self.classes, coverage, hits)
        yield counts


@kernel
def _count(
    bitmaps: Array, labelled: Array, members: Array, classes: Array, coverage: Array, hits: Array
) -> None:
    """Add each rule's labelled rows to `coverage`, and those of its class to `hits`.

    The bitmaps are uint64: the rules' [rules, words], `labelled` [words], and the classes'
    `members` [classes, words]. `classes`, `coverage` and `hits` are int64[rules].
    """
    for rule, label in enumerate(classes):
        for i, word in enumerate(bitmaps[rule]):
            coverage[rule] += popcount(word & labelled[i])
            hits[rule] += popcount(word & members[label, i])
