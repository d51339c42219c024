"""The tests of stored rules on a table whose rows are independent, and count once each."""

from __future__ import annotations

import operator
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from carspark.arrays import Array
from carspark.compiled.bits import popcount
from carspark.compiled.kernel import kernel
from carspark.engines.cancel import checkpoint
from carspark.engines.engine import Engine
from carspark.meaning.classes import NO_LABEL, MinedClasses
from carspark.meaning.matching import Matcher, bitmap
from carspark.statistic.family import Tests, score_rules
from carspark.tables.source import Field, Source


class Question(NamedTuple):
    """Some rules, and where a table has their columns."""

    matcher: Matcher
    mined: MinedClasses
    classes: Array  # int64[rules]: the consequents
    fields: list[Field]  # each of the matcher's columns, and then the label


class Retested(NamedTuple):
    tests: Tests
    totals: Array  # int64: the rows of each class in `MinedClasses.named`, and then of the rest
    known: Array  # for each of the matcher's columns, true if it holds a value that was mined
    warnings: list[str]


def retest(question: Question, source: Source, engine: Engine) -> Retested:
    """Count the rules' rows in one pass, and test them by Fisher's test."""
    matcher, mined, classes, fields = question
    scanned = list(dict.fromkeys(fields))  # a label of baskets may give items too
    counter = _Counter(matcher, mined, classes, [scanned.index(field) for field in fields])
    found = engine.read(source, scanned).map(counter).reduce(operator.add, counter.zeros().nbytes)
    coverage, hits, totals, known = counter.split(counter.zeros() if found is None else found)
    tests = score_rules(np.arange(len(classes)), classes, coverage, hits, totals)
    return Retested(tests, totals, known, [])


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
