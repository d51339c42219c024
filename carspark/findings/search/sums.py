"""Sums over the sample's rows that match a rule, as a whole and for each code."""

import numpy as np

from carspark.basics.arrays import Array
from carspark.findings.language.rules import Rule
from carspark.findings.search.sample import Sample

_MOST_COUNTS = 1 << 21  # of slots x codes; past it, each sum takes a pass over the rows
_KEPT_SUMS = 1 << 24


class RuleSums:
    """Sums figures over rules' rows. Row i adds row_terms[slots[i]], times its weight."""

    def __init__(self, sample: Sample, slots: Array, row_terms: Array) -> None:
        self._sample, self._slots, self._row_terms = sample, slots, row_terms
        self._totals: dict[Rule, Array] = {}
        self._by_code: dict[Rule, Array] = {}

    def of_rows(self, figure: int) -> Array:
        """Return what each row adds to one of the sums, as float64[rows]."""
        added: Array = self._row_terms[:, figure].take(self._slots) * self._sample.rows.weights
        return added

    def total(self, rule: Rule) -> Array:
        """Return float64[sums] over the rule's rows."""
        if rule not in self._totals:
            self._by_slot(rule, self._sample.rows_matching(rule))
        return self._totals[rule]

    def by_code(self, rule: Rule) -> Array:
        """Return float64[codes, sums] over the rule's rows that hold each code."""
        if rule not in self._by_code:
            sums = self._sum_by_code(rule)
            if len(self._by_code) * sums.size > _KEPT_SUMS:
                del self._by_code[next(iter(self._by_code))]
            self._by_code[rule] = sums
        return self._by_code[rule]

    def _by_slot(self, rule: Rule, rows: Array) -> Array:
        weights = self._sample.rows.weights.take(rows)
        found = np.bincount(self._slots.take(rows), weights, len(self._row_terms))
        self._totals[rule] = found @ self._row_terms
        return found

    def _sum_by_code(self, rule: Rule) -> Array:
        coded, n_codes = self._sample.rows, self._sample.language.n_codes
        rows = self._sample.rows_matching(rule)
        is_used = self._by_slot(rule, rows) > 0
        if is_used.sum() * n_codes <= _MOST_COUNTS:
            slots = (np.cumsum(is_used) - 1).take(self._slots)
            counts = coded.histogram(rows, slots, coded.weights, (int(is_used.sum()), n_codes))
            sums: Array = counts.T @ self._row_terms[is_used]
            return sums
        one, figures = np.zeros_like(self._slots), range(self._row_terms.shape[1])
        return np.vstack(
            [coded.histogram(rows, one, self.of_rows(f), (1, n_codes)) for f in figures]
        ).T
