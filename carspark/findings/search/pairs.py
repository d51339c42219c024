"""Screens pairs of columns, each cut in half, for an effect that neither has alone."""

import numpy as np

from carspark.basics.arrays import Array
from carspark.findings.language.coded import CodedRows
from carspark.findings.language.rules import Language, Rule, Term

_MOST_COLUMNS = 64  # a bit each
_LEAST_SCORE = 9.0  # a squared normal deviate


class PairScreen:
    """Cuts each column at the threshold or value that parts the rows most evenly."""

    def __init__(self, rows: CodedRows, language: Language) -> None:
        weights = np.repeat(rows.weights, np.diff(rows.starts))
        shares = np.bincount(rows.codes, weights, language.n_codes).astype(float)
        shares /= rows.weights.sum()
        found = []
        for number, column in enumerate(language.columns):
            first, is_ordered = language.firsts[number], column.form == "ordered"
            own = shares[first : first + column.n_values]
            if len(gaps := abs((np.cumsum(own)[:-1] if is_ordered else own) - 0.5)):
                last = first + int(gaps.argmin())
                codes = tuple(range(first if is_ordered else last, last + 1))
                found.append((float(gaps.min()), Term(number, codes)))
        self._terms = [term for _, term in sorted(found)[:_MOST_COLUMNS]]
        bits = np.zeros(language.n_codes, np.uint64)
        for bit, term in enumerate(self._terms):
            bits[list(term.codes)] = np.uint64(1 << bit)
        octets = rows.gathered(bits).astype("<u8").view(np.uint8).reshape(-1, 8)
        flags = np.unpackbits(octets, axis=1, count=len(self._terms), bitorder="little")
        means = [shares[list(term.codes)].sum() for term in self._terms]
        self._centred = flags - np.array(means, np.float32)
        self._spreads = np.array([mean * (1 - mean) for mean in means])

    def best(self, residuals: Array, variance: float, count: int) -> list[Rule]:
        """Return the best pairs, from each row's weighted residual and their sum's variance."""
        sums = (self._centred.T * residuals.astype(np.float32)) @ self._centred
        scores = np.triu(sums, 1).astype(float) ** 2
        scores /= variance * np.outer(self._spreads, self._spreads) + 1e-9
        best = np.argsort(-scores.ravel(), kind="stable")[:count]
        pairs = np.divmod(best[scores.ravel()[best] >= _LEAST_SCORE], max(len(scores), 1))
        return [tuple(sorted(self._terms[i] for i in pair)) for pair in zip(*pairs, strict=True)]
