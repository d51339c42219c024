"""The rows that the search looks at, and the segments into which rules part them."""

from collections.abc import Sequence

import numpy as np

from carspark.basics.arrays import Array
from carspark.compiled.kernel import kernel
from carspark.findings.language.coded import CodedRows
from carspark.findings.language.rules import Language, Rule, Term
from carspark.outcomes.outcome import Outcome
from carspark.outcomes.segments import Segments

_KEPT_TERMS, _KEPT_COUNTS = 500, 1 << 22


class Sample:
    """Tells which of some rows match a rule."""

    def __init__(self, rows: CodedRows, language: Language, outcome: Outcome) -> None:
        self.rows, self.language, self._n_levels = rows, language, outcome.n_levels
        self._strata = np.unique(rows.strata, return_inverse=True)[1]
        self._levels, self._shares = outcome.levels(rows.labels, rows.amounts)
        self._everyone = np.arange(rows.size)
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
        """Count the rows that the rule's rows stand for, as float64[strata, levels]."""
        if rule not in self._counts:
            n_strata = int(self._strata.max()) + 1
            if len(self._counts) * n_strata * self._n_levels > _KEPT_COUNTS:
                self._counts.clear()
            self._counts[rule] = self._by_level(self.rows_matching(rule), self._strata, n_strata)
        return self._counts[rule]

    def weighted(self, parts: Array) -> Array:
        """Return each row's parts times its weight, from those of each level, [levels, parts]."""
        own, upper = (parts.take(self._levels + up, axis=0, mode="clip") for up in (0, 1))
        found: Array = (own + self._shares[:, None] * (upper - own)) * self.rows.weights[:, None]
        return found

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
        counts = self._by_level(self._everyone, numbers, len(segments.strata))
        return segments._replace(counts=counts), numbers

    def _by_level(self, rows: Array, groups: Array, n_groups: int) -> Array:
        out = np.zeros((n_groups, self._n_levels))
        _add_levels(rows, groups, (self._levels, self._shares, self.rows.weights), out)
        return out


@kernel
def _add_levels(rows: Array, groups: Array, own: tuple[Array, Array, Array], out: Array) -> None:
    """Add each of `rows` to out[groups[row]]. `own` is each row's level, share and weight."""
    levels, shares, weights = own
    for row in rows:
        at = np.uint64(row)
        group, level, upper = np.uint64(groups[at]), np.uint64(levels[at]), weights[at] * shares[at]
        out[group, level] += weights[at] - upper
        if upper:
            out[group, level + np.uint64(1)] += upper


def deciding_codes(term: Term, language: Language) -> list[int]:
    """List the codes of which a row must have one to meet a term; for a complement, none."""
    missing = language.missing_code(term.column) if term.is_complement else None
    return [*term.codes, *([] if missing is None else [missing])]
