"""The terms that may be added to a rule, and their sums from the sums of each code."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from carspark.basics.arrays import Array
from carspark.findings.language.rules import RANGE_SIZE, WORD_SIZE, Language, Term
from carspark.findings.language.vocabulary import LARGEST_SET
from carspark.outcomes.segments import RESIDUAL, ROWS, VARIANCE

_COARSE_CUTS = 8  # the most cuts of a column between which all ranges are tried
_FIRST_CUTS = 24  # and about how many are tried as thresholds, until one of them is moved


class Spans(NamedTuple):
    """Terms, each a span of places in some order of the codes, or the complement of one."""

    columns: Array  # int64[terms]
    starts: Array  # int64[terms]
    stops: Array  # int64[terms]
    is_complement: Array  # bool[terms]
    costs: Array  # float64[terms]
    sizes: Array  # float64[terms]: see `Language.size`

    def at(self, which: Array) -> "Spans":
        return Spans(*(column[which] for column in self))


class TermChoices(NamedTuple):
    """The terms that may be added to one rule."""

    spans: Spans
    order: Array  # int64: the code at each place
    missing: Array  # int64[columns]: the code of a missing cell, or -1

    def term(self, number: int) -> Term:
        column, start, stop, is_complement, *_ = (part[number] for part in self.spans)
        codes = tuple(sorted(self.order[start:stop].tolist()))
        return Term(int(column), codes, bool(is_complement))

    def sums(self, by_code: Array, total: Array) -> Array:
        """Return float64[terms, sums] over those of some rows that meet each term.

        The rows have the sums `by_code`, float64[codes, sums], and `total`, float64[sums].
        """
        spans, before = self.spans, np.zeros((len(self.order) + 1, len(total)))
        np.cumsum(by_code.take(self.order, axis=0), axis=0, out=before[1:])
        found = before.take(spans.stops, axis=0) - before.take(spans.starts, axis=0)
        turned = np.flatnonzero(spans.is_complement)
        missing = self.missing[spans.columns[turned]]
        found[turned] = total - found[turned] - by_code[missing] * (missing >= 0)[:, None]
        return found


class TermCatalog:
    """Offers every value, thresholds, coarse ranges, and the sets that the sums suggest.

    Places run through all the codes, and then through those of the columns that have sets, which
    are sorted by their residuals there. The best set of any size is a span at one end of those.
    """

    def __init__(self, language: Language) -> None:
        self._language, firsts = language, language.firsts
        parts, words = [self._spans(0, [], [], [])], list[int]()
        for number, column in enumerate(language.columns):
            first, size = firsts[number], column.n_values
            if (missing := language.missing_code(number)) is not None:
                parts.append(self._spans(number, [missing], [missing + 1], column.missing_cost))
            if column.form == "ordered":
                parts.append(self._of_bins(number, *_first_runs(column.levels)))
            elif size:
                codes = np.arange(first, first + size)
                parts.append(self._spans(number, codes, codes + 1, column.set_cost(1)))
            if column.has_sets:
                parts += self._of_sets(number, language.n_codes + len(words))
                words += range(first, first + size)
        self._fixed = _joined(parts)
        self._words = np.array(words, np.int64)
        self._owners = np.searchsorted(firsts, self._words, side="right")
        codes_or_none = map(language.missing_code, range(len(language.columns)))
        self._missing = np.array([-1 if code is None else code for code in codes_or_none])
        self._moves: dict[Term, Spans] = {}

    def choices(
        self, by_code: Array, total: Array, moved: Term | None, taken: list[int], support: int
    ) -> TermChoices:
        """Return the terms that would leave a rule some of its rows, and `support` at least.

        The rule's rows have the sums `by_code` and `total`. It has just lost the term `moved`, and
        has no room for one on the columns `taken`.
        """
        spans = self._with_moves(moved) if moved and self._language.is_run(moved) else self._fixed
        residuals, variances = by_code[self._words, RESIDUAL], by_code[self._words, VARIANCE]
        mean = total[RESIDUAL] / max(total[VARIANCE], 1e-9)
        effects = (residuals - mean * variances) / (variances + 1)
        order = np.append(np.arange(len(by_code)), self._words[np.lexsort((effects, self._owners))])
        every = TermChoices(spans, order, self._missing)
        rows = every.sums(by_code[:, ROWS, None], total[ROWS, None])[:, 0]
        fits = (rows > support - 0.5) & (rows < total[ROWS] - 0.5)
        for column in taken:
            fits &= spans.columns != column
        return every._replace(spans=spans.at(np.flatnonzero(fits)))

    def _spans(
        self, column: int, starts: object, stops: object, costs: object, is_complement: bool = False
    ) -> Spans:
        low, high = np.array(starts, np.int64), np.array(stops, np.int64)
        total = np.zeros(len(low)) + np.array(costs) + self._language.column_cost
        columns, sizes = np.full(len(low), column), 1 + WORD_SIZE * (high - low - 1)
        return Spans(columns, low, high, np.full(len(low), is_complement), total, sizes)

    def _of_bins(self, number: int, starts: Array, stops: Array) -> Spans:
        column, first = self._language.columns[number], self._language.firsts[number]
        spans = self._spans(number, first + starts, first + stops, column.run_costs(starts, stops))
        return spans._replace(sizes=1 + RANGE_SIZE * ((starts > 0) & (stops < column.n_values)))

    def _of_sets(self, number: int, place: int) -> list[Spans]:
        """List the sets of a column whose sorted words start at `place`, and all but each word."""
        column, first = self._language.columns[number], self._language.firsts[number]
        end, codes = place + column.n_values, np.arange(first, first + column.n_values)
        parts = [self._spans(number, codes, codes + 1, column.set_cost(1, True), True)]
        largest = min(LARGEST_SET, column.n_values // (1 if column.has_other_words else 2))
        sizes = np.arange(2, largest + 1)
        for is_complement in (False, True):
            # Of two ways to say the same, the one that names fewer words is offered.
            own = sizes[column.has_other_words | (2 * sizes + is_complement <= column.n_values)]
            costs = [column.set_cost(size, is_complement) for size in own.tolist()]
            parts.append(self._spans(number, place + 0 * own, place + own, costs, is_complement))
            parts.append(self._spans(number, end - own, end + 0 * own, costs, is_complement))
        return parts

    def _with_moves(self, term: Term) -> Spans:
        """Add all thresholds on the column of `term`, and the ranges that share an end with it."""
        if term not in self._moves:
            size = self._language.columns[term.column].n_values
            ends = [0, size, *(end for end in self._language.span(term) if 0 < end < size)]
            kept, cuts = np.repeat(ends, size - 1), np.tile(np.arange(1, size), len(ends))
            starts, stops = np.sort([kept, cuts], axis=0)[:, kept != cuts]
            self._moves[term] = self._of_bins(term.column, starts, stops)
        return _joined([self._fixed, self._moves[term]])


def _first_runs(levels: Array) -> Array:
    """List the runs that are always tried, thresholds and coarse ranges, as int64[2, runs]."""
    size, coarse = len(levels) + 1, np.flatnonzero(levels <= 1) + 1
    coarse = coarse[:: -(-len(coarse) // _COARSE_CUTS) or 1]
    cuts = {*range(1, size, -(-size // _FIRST_CUTS)), size - 1, *coarse.tolist()}
    thresholds = [span for cut in cuts for span in ((0, cut), (cut, size))]
    return np.array(sorted({*thresholds, *combinations(coarse.tolist(), 2)})).T


def _joined(parts: list[Spans]) -> Spans:
    return Spans(*map(np.concatenate, zip(*parts, strict=True)))
