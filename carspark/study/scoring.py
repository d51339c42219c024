"""Judge reported rules against one planted rule, as in section 5.2 of the paper.

A planted rule makes its sub-patterns and super-patterns significant too. So a reported rule is a
false positive only if it shares no row with the planted rule, or would still pass the cut-off if
the rows that they share had the class at its base rate.
"""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from carspark.basics.arrays import Array
from carspark.compiled.bits import popcount
from carspark.compiled.kernel import kernel
from carspark.statistic.fisher import TIE, log_p_values
from carspark.study.generator import EVALUATION, LABEL

#: The Jaccard overlap of rows from which a rule stands for a planted one.
NEAR = 0.9


class Verdicts(NamedTuple):
    """Says how each reported rule stands to the planted one. Each field is bool[rules]."""

    planted: Array  # the planted rule itself
    near: Array  # its class, and nearly its rows
    false: Array  # a false positive, by the paper's definition
    #: A false positive even allowing for the rows outside the planted rule. Class totals are
    #: fixed, so those rows really do have less of the planted class.
    false_net: Array


class Judge:
    """Judges reported rules against the rule that is planted in a generated table."""

    def __init__(self, table: pa.Table, planted: Mapping[str, Any]) -> None:
        self._planted = planted
        covered = covered_rows(table, planted["antecedent"])
        self._classes, labels = _coded(table, LABEL)
        self._totals = np.bincount(labels, minlength=len(self._classes))
        self._inside = np.bincount(labels[covered], minlength=len(self._classes))
        self._class_bits = _bitsets(labels[covered], len(self._classes))
        items, bits = [], []
        for name in table.column_names:
            if name not in (LABEL, EVALUATION):
                values, codes = _coded(table, name)
                items += [f"{name}={value}" for value in values]
                bits.append(_bitsets(codes[covered], len(values)))
        self._items, self._item_bits = pa.array(items), np.concatenate(bits)

    def verdicts(self, rules: pa.Table, cut_off: float) -> Verdicts:
        """Judge `rules`, which passed `cut_off` on this table's rows."""
        count, coverage = rules["count"].to_numpy(), rules["antecedent_count"].to_numpy()
        label = pc.index_in(rules["consequent"], pa.array(self._classes)).to_numpy()
        shared, shared_count = self._shared_rows(rules["antecedent"], label)
        rows, planted_rows = self._totals.sum(), self._inside.sum()
        class_count = self._totals[label]

        def passes(adjusted_count: Array) -> Array:
            fewest = np.maximum(0, coverage + class_count - rows)
            whole = np.clip(np.rint(adjusted_count), fewest, np.minimum(coverage, class_count))
            log_p = log_p_values(rows, class_count, coverage, whole)
            return np.asarray(log_p <= (math.log(cut_off) + TIE if cut_off else -math.inf))

        base_rate = class_count / rows
        adjusted = count - shared_count + shared * base_rate
        false = (shared == 0) | passes(adjusted)
        outside_rate = (class_count - self._inside[label]) / (rows - planted_rows)
        false_net = false & passes(adjusted + (coverage - shared) * (base_rate - outside_rate))

        same_class = label == self._classes.index(self._planted["consequent"])
        near = same_class & (shared >= NEAR * (coverage + planted_rows - shared))
        planted = near & (shared == coverage) & (shared == planted_rows)
        # In one half of a table, a sub-pattern can have the same rows without being the rule.
        for at in np.flatnonzero(planted):
            planted[at] = set(rules["antecedent"][at].as_py()) >= set(self._planted["antecedent"])
        return Verdicts(planted, near, false, false_net)

    def _shared_rows(self, antecedents: pa.ChunkedArray, label: Array) -> Array:
        """Count the rows shared with the planted rule, and those of the class: int64[2, rules]."""
        items = np.array(pc.index_in(pc.list_flatten(antecedents), self._items), np.int64)
        ends = np.cumsum(pc.list_value_length(antecedents).to_numpy(), dtype=np.int64)
        shared = np.zeros((2, len(ends)), np.int64)
        _intersect(items, ends, label.astype(np.int64), self._item_bits, self._class_bits, shared)
        return shared


def covered_rows(table: pa.Table, antecedent: Iterable[str]) -> Array:
    """Tell which rows of a generated table match an antecedent: bool[rows]."""
    covered = np.ones(len(table), bool)
    for item in antecedent:
        name, value = item.split("=")
        values, codes = _coded(table, name)
        covered &= codes == values.index(value)
    return covered


def _coded(table: pa.Table, name: str) -> tuple[list[str], Array]:
    column = table[name].combine_chunks()
    return column.dictionary.to_pylist(), column.indices.to_numpy()


def _bitsets(codes: Array, values: int) -> Array:
    """Return, for each value, the positions in `codes` that have it: uint64[values, words]."""
    flags = np.zeros((values, -(-len(codes) // 64) * 64), bool)
    flags[codes, np.arange(len(codes))] = True
    return np.packbits(flags, axis=1).view(np.uint64)


@kernel
def _intersect(
    items: Array, ends: Array, label: Array, item_bits: Array, class_bits: Array, out: Array
) -> None:
    """Add each rule's shared rows, and those of its class, to out, int64[2, rules].

    Rule r has items[ends[r - 1]:ends[r]] and label[r]. `item_bits` is uint64[items, words] and
    `class_bits` uint64[classes, words].
    """
    start = 0
    for rule in range(len(ends)):
        for word in range(item_bits.shape[1]):
            rows = item_bits[items[start], word]
            for at in range(start + 1, ends[rule]):
                rows &= item_bits[items[at], word]
            out[0, rule] += popcount(rows)
            out[1, rule] += popcount(rows & class_bits[label[rule], word])
        start = ends[rule]
