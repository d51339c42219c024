"""The rows that the search looks at, and the segments into which rules part them."""

from collections.abc import Sequence

import numpy as np

from carspark.basics.arrays import Array
from carspark.findings.language.coded import CodedRows
from carspark.findings.language.rules import Language, Rule, Term
from carspark.outcomes.segments import Segments

_KEPT_TERMS, _KEPT_COUNTS = 500, 1 << 22


class Sample:
    """Tells which of some rows match a rule."""

    def __init__(self, rows: CodedRows, language: Language, n_levels: int) -> None:
        self.rows, self.language, self._n_levels = rows, language, n_levels
        self._strata = np.unique(rows.strata, return_inverse=True)[1]
        self._slots = self._strata * n_levels + rows.labels
        self._flags: dict[Term, Array] = {}
        self._counts: dict[Rule, Array] = {}

    def meeting(self, term: Term) -> Array:
        """Tell which rows meet a term, as bool[rows]."""
        if term not in self._flags:
            if len(self._flags) == _KEPT_TERMS:
                del self._flags[next(iter(self._flags))]
            bits = np.zeros(self.language.n_codes, np.uint64)
            bits[deciding_codes(term, self.language)] = 1
            self._flags[term] = (self.rows.gathered(bits) != 0) != term.is_complement
        return self._flags[term]

    def matching(self, rule: Rule) -> Array:
        """Tell which rows match a rule, as bool[rows]."""
        flags = np.ones(self.rows.size, bool)
        for term in rule:
            flags &= self.meeting(term)
        return flags

    def rows_matching(self, rule: Rule) -> Array:
        """Return the numbers of the rule's rows."""
        return np.flatnonzero(self.matching(rule))

    def count(self, rule: Rule) -> Array:
        """Count the rows that the rule's rows stand for, as int64[strata, levels]."""
        if rule not in self._counts:
            rows, size = self.rows_matching(rule), (int(self._strata.max()) + 1) * self._n_levels
            if len(self._counts) * size > _KEPT_COUNTS:
                self._counts.clear()
            counts = np.bincount(self._slots.take(rows), self.rows.weights.take(rows), size)
            self._counts[rule] = np.round(counts).astype(np.int64).reshape(-1, self._n_levels)
        return self._counts[rule]

    def parted(self, rules: Sequence[Rule]) -> tuple[Segments, Array]:
        """Return the segments of some rules, and each row's segment."""
        size = int(self._strata.max()) + 1
        segments, numbers = (
            Segments(np.zeros((size, 0), bool), np.arange(size), np.empty(0)),
            self._strata,
        )
        for start in range(0, len(rules), 8):
            segments, numbers = self._split(segments, numbers, rules[start : start + 8])
        return self._counted(segments, numbers)

    def split(self, segments: Segments, numbers: Array, rule: Rule) -> tuple[Segments, Array]:
        """Part some segments by one more rule. `numbers` has each row's segment."""
        return self._counted(*self._split(segments, numbers, [rule]))

    def _split(
        self, segments: Segments, numbers: Array, rules: Sequence[Rule]
    ) -> tuple[Segments, Array]:
        """Part some segments by up to eight rules, and leave out the counts."""
        bits = np.zeros(self.rows.size, np.uint8)
        for bit, rule in enumerate(rules):
            bits += self.matching(rule).view(np.uint8) * np.uint8(1 << bit)
        keys = numbers << len(rules) | bits
        if len(segments.strata) << len(rules) > 8 * len(keys):
            used, numbers = np.unique(keys, return_inverse=True)
        else:
            is_used = np.bincount(keys) > 0
            used, numbers = np.flatnonzero(is_used), (np.cumsum(is_used) - 1)[keys]
        old, flags = used >> len(rules), used[:, None] >> np.arange(len(rules)) & 1
        matches = np.column_stack([segments.matches[old], flags > 0])
        return Segments(matches, segments.strata[old], np.empty(0)), numbers

    def _counted(self, segments: Segments, numbers: Array) -> tuple[Segments, Array]:
        places, size = numbers * self._n_levels + self.rows.labels, len(segments.strata)
        counts = np.bincount(places, self.rows.weights, size * self._n_levels)
        return segments._replace(counts=counts.reshape(size, -1)), numbers


def deciding_codes(term: Term, language: Language) -> list[int]:
    """List the codes of which a row must have one to meet a term; for a complement, none."""
    missing = language.missing_code(term.column) if term.is_complement else None
    return [*term.codes, *([] if missing is None else [missing])]
