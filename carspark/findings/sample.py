"""The rows that the search looks at, and the cells into which rules part them."""

from collections.abc import Sequence

import numpy as np

from carspark.arrays import Array
from carspark.findings.coded import CodedRows
from carspark.findings.language import Language, Rule, Term
from carspark.findings.logistic import Cells

_KEPT_TERMS = 500


class Sample:
    """Tells which of some rows match a rule."""

    def __init__(self, rows: CodedRows, language: Language, n_classes: int) -> None:
        self.rows, self._language, self._n_classes = rows, language, n_classes
        self._strata = np.unique(rows.strata, return_inverse=True)[1]
        self._flags: dict[Term, Array] = {}

    def meeting(self, term: Term) -> Array:
        """bool[rows]."""
        if term not in self._flags:
            if len(self._flags) == _KEPT_TERMS:
                del self._flags[next(iter(self._flags))]
            bits = np.zeros(self._language.n_codes, np.uint64)
            bits[deciding_codes(term, self._language)] = 1
            self._flags[term] = (self.rows.gathered(bits) != 0) != term.is_complement
        return self._flags[term]

    def matching(self, rule: Rule) -> Array:
        """bool[rows]."""
        flags = np.ones(self.rows.size, bool)
        for term in rule:
            flags &= self.meeting(term)
        return flags

    def parted(self, rules: Sequence[Rule]) -> tuple[Cells, Array]:
        """The cells of some rules, and each row's cell."""
        size = int(self._strata.max()) + 1
        cells, numbers = (
            Cells(np.zeros((size, 0), bool), np.arange(size), np.empty(0)),
            self._strata,
        )
        for start in range(0, len(rules), 8):
            cells, numbers = self._split(cells, numbers, rules[start : start + 8])
        return self._counted(cells, numbers)

    def split(self, cells: Cells, numbers: Array, rule: Rule) -> tuple[Cells, Array]:
        """The same with one more rule."""
        return self._counted(*self._split(cells, numbers, [rule]))

    def _split(self, cells: Cells, numbers: Array, rules: Sequence[Rule]) -> tuple[Cells, Array]:
        """By up to eight rules, without the counts."""
        bits = np.zeros(self.rows.size, np.uint8)
        for bit, rule in enumerate(rules):
            bits += self.matching(rule).view(np.uint8) * np.uint8(1 << bit)
        keys = numbers << len(rules) | bits
        if len(cells.strata) << len(rules) > 8 * len(keys):
            used, numbers = np.unique(keys, return_inverse=True)
        else:
            is_used = np.bincount(keys) > 0
            used, numbers = np.flatnonzero(is_used), (np.cumsum(is_used) - 1)[keys]
        old, flags = used >> len(rules), used[:, None] >> np.arange(len(rules)) & 1
        matches = np.column_stack([cells.matches[old], flags > 0])
        return Cells(matches, cells.strata[old], np.empty(0)), numbers

    def _counted(self, cells: Cells, numbers: Array) -> tuple[Cells, Array]:
        places, size = numbers * self._n_classes + self.rows.labels, len(cells.strata)
        counts = np.bincount(places, self.rows.weights, size * self._n_classes)
        return cells._replace(counts=counts.reshape(size, -1)), numbers


def deciding_codes(term: Term, language: Language) -> list[int]:
    """The codes of which a row must have one; or for a complement, none."""
    missing = language.missing_code(term.column) if term.is_complement else None
    return [*term.codes, *([] if missing is None else [missing])]
