"""Sums over the sample's rows that match a rule, as a whole and for each code."""

import numpy as np

from carspark.basics.arrays import Array
from carspark.compiled.kernel import kernel
from carspark.findings.language.rules import Rule
from carspark.findings.search.sample import Sample

_MOST_COUNTS = 1 << 21  # of segments x parts x codes; past it, the sums take several passes
_KEPT_SUMS = 1 << 24


class RuleSums:
    """Sums figures over rules' rows.

    Row i adds parts[i] @ row_terms[segments[i]], where its parts include its weight.
    """

    def __init__(self, sample: Sample, segments: Array, parts: Array, row_terms: Array) -> None:
        self._sample, self._segments, self._parts = sample, segments, parts
        self._row_terms = row_terms
        self._totals: dict[Rule, Array] = {}
        self._by_code: dict[Rule, Array] = {}

    def of_rows(self, figure: int) -> Array:
        """Return what each row adds to one of the sums, as float64[rows]."""
        terms = self._row_terms[:, :, figure].take(self._segments, axis=0)
        added: Array = np.einsum("ij,ij->i", terms, self._parts)
        return added

    def total(self, rule: Rule) -> Array:
        """Return float64[sums] over the rule's rows."""
        if rule not in self._totals:
            self._by_segment(rule, self._sample.rows_matching(rule))
        return self._totals[rule]

    def by_code(self, rule: Rule) -> Array:
        """Return float64[codes, sums] over the rule's rows that hold each code."""
        if rule not in self._by_code:
            sums = self._sum_by_code(rule)
            if len(self._by_code) * sums.size > _KEPT_SUMS:
                del self._by_code[next(iter(self._by_code))]
            self._by_code[rule] = sums
        return self._by_code[rule]

    def _by_segment(self, rule: Rule, rows: Array) -> Array:
        found = np.zeros(self._row_terms.shape[:2])
        _add_parts(rows, self._segments, self._parts, found)
        self._totals[rule] = found.ravel() @ self._row_terms.reshape(found.size, -1)
        return found

    def _sum_by_code(self, rule: Rule) -> Array:
        coded, n_codes = self._sample.rows, self._sample.language.n_codes
        rows = self._sample.rows_matching(rule)
        is_used = self._by_segment(rule, rows).any(axis=1)
        n_used, (_, n_parts, n_sums) = int(is_used.sum()), self._row_terms.shape
        if n_used * n_parts * n_codes <= _MOST_COUNTS:
            slots = (np.cumsum(is_used) - 1).take(self._segments)
            counts = coded.histogram(rows, slots, self._parts, (n_used, n_codes))
            sums: Array = np.tensordot(counts, self._row_terms[is_used], ([0, 2], [0, 1]))
            return sums
        one, passes = np.zeros_like(self._segments), []
        for first in range(0, n_sums, n_parts):  # as many sums at a time as the kernel has parts
            added = np.column_stack([self.of_rows((first + n) % n_sums) for n in range(n_parts)])
            passes.append(coded.histogram(rows, one, added, (1, n_codes))[0])
        return np.hstack(passes)[:, :n_sums]


@kernel
def _add_parts(rows: Array, segments: Array, parts: Array, out: Array) -> None:
    """For each of `rows`, add parts[row] to out[segments[row]]."""
    for row in rows:
        for part in range(parts.shape[1]):
            out[np.uint64(segments[row]), part] += parts[np.uint64(row), part]
