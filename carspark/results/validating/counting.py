"""One pass counts the rows of stored rules in another table, under any design."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from carspark.basics.arrays import Array, summed
from carspark.compiled.bits import popcount
from carspark.compiled.kernel import kernel
from carspark.conditions.classes import NO_LABEL, MinedClasses
from carspark.conditions.matching import Matcher, bitmap, flags_of
from carspark.engines.cancel import checkpoint
from carspark.engines.engine import Spread
from carspark.prepared.designs.strata import Strata
from carspark.prepared.profiling.amounts import AmountTally
from carspark.prepared.profiling.labels import labelled
from carspark.prepared.roles import ColumnRoles
from carspark.statistic.stratified import StratumCounts

_NO_COUNTS = StratumCounts(np.empty(0, np.int64), np.empty(0, np.int64))
_BYTES_A_RULE = 32  # two keys and two counts, in one stratum


class RowsToCount(NamedTuple):
    """A table's independent rows, and where their batches hold what is counted."""

    batches: Spread[pa.RecordBatch]
    places: list[int]  # in a batch, of each of the matcher's columns and then of the label
    roles: ColumnRoles | None = None  # under a design
    strata: Strata | None = None
    amounts: AmountTally | None = None  # under a design, or for a mean


class RuleCounts(NamedTuple):
    """The rows of some rules, by weight. The classes are `MinedClasses.named`, and then the rest.

    A test asks only which rows have the rule's class. So `matched` counts all its other rows under
    one other class, and does not grow with the number of classes.
    """

    matched: StratumCounts
    table: Array  # int64[strata, classes]: all the rows
    known: Array  # bool[the matcher's columns]: whether it holds a value that was mined

    def merge(self, other: RuleCounts) -> RuleCounts:
        matched = self.matched.merge(other.matched)
        return RuleCounts(matched, self.table + other.table, self.known | other.known)

    def of_rule(self, rule: int) -> Array:
        """Return one rule's counts, in the shape of `table`."""
        (keys, counts), first = self.matched, rule * self.table.size
        own = slice(*np.searchsorted(keys, [first, first + self.table.size]))
        found = np.zeros_like(self.table)
        found.flat[keys[own] - first] = counts[own]
        return found


def count_rules(
    matcher: Matcher, classes: Array, mined: MinedClasses, rows: RowsToCount
) -> RuleCounts:
    """Count each rule's rows in each stratum. `classes`, int64[rules], are the consequents."""
    counter = _RuleCounter(matcher, classes, mined, rows.places, rows.roles, rows.strata)
    each_bytes = _BYTES_A_RULE * len(classes) + 8 * math.prod(counter.shape)
    found = rows.batches.map(counter).reduce(RuleCounts.merge, each_bytes)
    return found or next(counter(iter(())))


@dataclass(frozen=True)
class _RuleCounter:
    """The step that counts one part of a table."""

    matcher: Matcher
    classes: Array
    mined: MinedClasses
    places: list[int]
    roles: ColumnRoles | None
    strata: Strata | None

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.strata.sizes) if self.strata else 1, len(self.mined.named) + 1

    def __call__(self, batches: Iterator[pa.RecordBatch]) -> Iterator[RuleCounts]:
        table, parts = np.zeros(self.shape, np.int64), [_NO_COUNTS]
        known = np.zeros(len(self.matcher.columns), np.bool_)
        plain = np.zeros((len(self.classes), 1, 2), np.int64)
        for whole in batches:
            batch, weights = whole, None
            if self.roles:
                batch, _, weights, *_ = labelled(whole, self.roles)
            if not batch.num_rows:
                continue
            *arrays, label = map(batch.column, self.places)
            for place in np.flatnonzero(~known):
                known[place] = self.matcher.columns[place].holds_known(arrays[place])
            codes, is_plain = self.mined.codes(label), weights is None and not self.strata
            if is_plain:
                table[0] += np.bincount(codes[codes != NO_LABEL], minlength=table.size)
            else:
                weights = np.where(codes == NO_LABEL, 0, 1 if weights is None else weights)
                strata = self.strata.of_rows(batch)[0] if self.strata else np.zeros(len(codes), int)
                np.add.at(table, (strata, codes.clip(0)), weights)
            for rows, bitmaps in self.matcher.matches(arrays, batch.num_rows):
                checkpoint()
                run = slice(rows.start, rows.stop)
                if is_plain:
                    members = np.stack([bitmap(codes[run] == code) for code in range(table.size)])
                    has_label = bitmap(codes[run] != NO_LABEL)
                    _count_bits(bitmaps, has_label, members, self.classes, plain)
                    continue
                assert weights is not None
                parts.append(self._weighted(bitmaps, codes[run], strata[run], weights[run]))
                if sum(len(part.keys) for part in parts[1:]) > len(parts[0].keys):
                    parts = [merged_counts(parts)]
        parts.append(self._keyed(plain, np.zeros(1, np.int64)))
        yield RuleCounts(merged_counts(parts), table, known)

    def _weighted(
        self, bitmaps: Array, codes: Array, strata: Array, weights: Array
    ) -> StratumCounts:
        """Count from the rules' bitmaps, uint64[rules, words], and each row's class and stratum."""
        met = flags_of(bitmaps, len(codes))
        rules, rows = np.nonzero(met)
        distinct, places = np.unique(strata, return_inverse=True)
        slots = (rules * len(distinct) + places[rows]) * 2 + (codes[rows] != self.classes[rules])
        # Doubles hold these sums exactly, since a table has at most MAX_ROWS by weight.
        counts = np.bincount(slots, weights[rows], len(met) * len(distinct) * 2)
        return self._keyed(counts.reshape(len(met), len(distinct), 2), distinct)

    def _keyed(self, counts: Array, strata: Array) -> StratumCounts:
        """Key the hits and the misses, [rules, some `strata`, 2]. The keys are not yet sorted."""
        (rules, places, is_miss), (n_strata, n_classes) = np.nonzero(counts), self.shape
        classes = (self.classes[rules] + is_miss) % n_classes
        keys = (rules * n_strata + strata[places]) * n_classes + classes
        return StratumCounts(keys, counts[rules, places, is_miss].astype(np.int64))


def merged_counts(parts: list[StratumCounts]) -> StratumCounts:
    """Add up counts, whose keys need not be sorted."""
    return StratumCounts(*summed(*map(np.concatenate, zip(*parts, strict=True))))


@kernel
def _count_bits(
    bitmaps: Array, has_label: Array, members: Array, classes: Array, out: Array
) -> None:
    """Add each rule's rows of its class, and its other labelled rows, to `out`, int64[rules, 1, 2].

    The bitmaps are uint64: the rules' [rules, words], `has_label` [words], and the classes'
    `members` [classes, words]. `classes` is int64[rules].
    """
    for rule, label in enumerate(classes):
        coverage = hits = 0
        for i, word in enumerate(bitmaps[rule]):
            coverage += popcount(word & has_label[i])
            hits += popcount(word & members[label, i])
        out[rule, 0, 0] += hits
        out[rule, 0, 1] += coverage - hits
