"""Sums over the sample's rows that match a rule, as a whole and for each code."""

import numpy as np

from carspark.basics.arrays import Array
from carspark.compiled.kernel import kernel
from carspark.compiled.lanes import add_scaled, load, spread, store
from carspark.engines.packing import room_for
from carspark.findings.language.rules import Rule
from carspark.findings.search.sample import Sample

_KEPT_SUMS = 1 << 24


class RuleSums:
    """Sums figures over rules' rows.

    Row i adds parts[i] @ row_terms[segments[i]], where its parts include its weight.
    """

    def __init__(self, sample: Sample, segments: Array, parts: Array, row_terms: Array) -> None:
        self._sample, self._segments, self._parts = sample, segments, parts
        self._row_terms, self._n_sums = row_terms, row_terms.shape[2]
        flat = row_terms.reshape(-1, self._n_sums)
        self._in_eights = np.zeros((-(-self._n_sums // 8), len(flat), 8))
        for first, eight in zip(range(0, self._n_sums, 8), self._in_eights, strict=True):
            eight[:, : self._n_sums - first] = flat[:, first : first + 8]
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
            self._summed(rule, 0)
        return self._totals[rule]

    def by_code(self, rule: Rule) -> Array:
        """Return float64[codes, sums] over the rule's rows that hold each code."""
        if rule not in self._by_code:
            sums = self._summed(rule, self._sample.language.n_codes)
            if len(self._by_code) * sums.size > _KEPT_SUMS:
                del self._by_code[next(iter(self._by_code))]
            self._by_code[rule] = sums
        return self._by_code[rule]

    def _summed(self, rule: Rule, n_codes: int) -> Array:
        """Note the rule's total, and return its sums for all the codes, or for none."""
        coded, rows = self._sample.rows, self._sample.rows_matching(rule)
        out = room_for(64 * len(self._in_eights) * (n_codes + 1)).view(np.uint64)
        out = out.reshape(len(self._in_eights), n_codes + 1, 8)
        out.fill(0)
        for terms, own in zip(self._in_eights.view(np.uint64), out, strict=True):
            _add_rows(coded.starts, coded.codes, rows, self._segments, self._parts, terms, own)
        sums = np.hstack(list(out.view(np.float64)))[:, : self._n_sums]
        self._totals[rule] = sums[-1].copy()
        return np.ascontiguousarray(sums[:-1])


@kernel
def _add_rows(
    starts: Array,
    codes: Array,
    rows: Array,
    segments: Array,
    parts: Array,
    terms: Array,
    out: Array,
) -> None:
    """Add eight sums of each of `rows` to out[codes + 1, 8]: for its codes, and last for all.

    `terms` is [segments * parts, 8]. It and `out` hold the bits of doubles, as uint64. If `out` has
    no room for codes, it gets only the total.
    """
    total, n_parts = spread(0), parts.shape[1]
    for row in rows:
        at, own = np.uint64(row), spread(0)
        for part in range(n_parts):
            own = add_scaled(own, load(terms, segments[at] * n_parts + part), parts[at, part])
        total = add_scaled(total, own, 1.0)
        for place in range(starts[at], starts[at + np.uint64(1)] if len(out) > 1 else 0):
            code = codes[np.uint64(place)]
            store(out, code, add_scaled(load(out, code), own, 1.0))
    store(out, len(out) - 1, total)
