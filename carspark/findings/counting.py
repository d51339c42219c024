"""The pass that counts candidates on all the rows: by the rules matched, the stratum and class."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from carspark.arrays import Array, summed
from carspark.engines.engine import Spread
from carspark.errors import table_changed
from carspark.findings.coded import CodedRows
from carspark.findings.language import Language, Rule, Term
from carspark.findings.logistic import Cells
from carspark.findings.sample import deciding_codes

#: A key has a bit for each rule, and the rest for the stratum and the class.
MOST_RULES = 32


class Counts(NamedTuple):
    """Figures that sum over rows."""

    keys: Array  # uint64, rising: (stratum * classes + class) << MOST_RULES | the rules matched
    rows: Array  # float64[keys]
    #: For each of `Counter.runs`, float64[2, bins]: the rows that meet the rule's other terms, of
    #: the other classes and then of its own.
    along: list[Array]

    def merge(self, other: "Counts") -> "Counts":
        keys, rows = summed(np.append(self.keys, other.keys), np.append(self.rows, other.rows))
        return Counts(keys, rows, [a + b for a, b in zip(self.along, other.along, strict=True)])


@dataclass(frozen=True)
class Counter:
    """The step that counts rules, each of which speaks of its entry of `labels`."""

    language: Language
    rules: list[Rule]
    labels: list[int]
    n_classes: int

    @cached_property
    def runs(self) -> list[tuple[int, Term]]:
        """The thresholds and ranges, each with the number of its rule."""
        terms = ((number, term) for number, rule in enumerate(self.rules) for term in rule)
        return [(number, term) for number, term in terms if self.language.is_run(term)]

    @property
    def columns(self) -> frozenset[int]:
        return frozenset(term.column for rule in self.rules for term in rule)

    def __call__(self, parts: Iterator[CodedRows]) -> Iterator[Counts]:
        return map(self.count, parts)

    def count_all(self, parts: Spread[CodedRows], totals: Array) -> Counts:
        """Of rows that must have these class totals."""
        size = 16 * min(int(totals.sum()), self.n_classes << min(len(self.rules), 16))
        counts = parts.map(self).reduce(Counts.merge, size + 4000 * len(self.runs))
        if counts is None or (self.cells(counts).counts.sum(axis=0) != totals).any():
            raise table_changed()
        return counts

    def count(self, rows: CodedRows) -> Counts:
        flags = self._meeting(rows)
        keys = (rows.strata * self.n_classes + rows.labels).astype(np.uint64)
        keys <<= np.uint64(MOST_RULES)
        for number, rule in enumerate(self.rules):
            matches = np.logical_and.reduce([flags[term] for term in rule])
            keys |= matches.astype(np.uint64) << np.uint64(number)
        along = []
        for number, term in self.runs:
            others = [flags[other] for other in self.rules[number] if other != term]
            chosen = np.flatnonzero(np.logical_and.reduce([rows.weights > 0, *others]))
            slots, shape = rows.labels == self.labels[number], (2, self.language.n_codes)
            first = self.language.firsts[term.column]
            found = rows.histogram(chosen, slots.astype(np.int64), rows.weights, shape)
            along.append(found[:, first : first + self.language.columns[term.column].n_values])
        if (rows.weights == 1).all():
            distinct, counts = np.unique(keys, return_counts=True)
            return Counts(distinct, counts.astype(float), along)
        return Counts(*summed(keys[rows.weights > 0], rows.weights[rows.weights > 0]), along)

    def cells(self, counts: Counts) -> Cells:
        masks = (counts.keys & np.uint64((1 << MOST_RULES) - 1)).astype(np.int64)
        places = (counts.keys >> np.uint64(MOST_RULES)).astype(np.int64)
        strata, labels = np.divmod(places, self.n_classes)
        strata = np.unique(strata, return_inverse=True)[1]
        keys, numbers = np.unique(strata << MOST_RULES | masks, return_inverse=True)
        table = np.zeros((len(keys), self.n_classes))
        table[numbers, labels] = counts.rows
        matches = keys[:, None] >> np.arange(len(self.rules)) & 1
        return Cells(matches > 0, keys >> MOST_RULES, table)

    def _meeting(self, rows: CodedRows) -> dict[Term, Array]:
        """bool[rows] for each term."""
        terms, flags = sorted({term for rule in self.rules for term in rule}), {}
        for start in range(0, len(terms), 64):
            bits = np.zeros(self.language.n_codes, np.uint64)
            for bit, term in enumerate(terms[start : start + 64]):
                bits[deciding_codes(term, self.language)] |= np.uint64(1 << bit)
            gathered = rows.gathered(bits)
            for bit, term in enumerate(terms[start : start + 64]):
                flags[term] = (gathered & np.uint64(1 << bit) != 0) != term.is_complement
        return flags
