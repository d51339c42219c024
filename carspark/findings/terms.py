"""The terms that may be added to a rule, with their sums, from the sums of each code."""

from collections.abc import Callable, Collection
from itertools import combinations
from typing import NamedTuple

import numpy as np

from carspark.arrays import Array
from carspark.findings.language import LARGEST_SET, RANGE_SIZE, WORD_SIZE, Language, Term
from carspark.findings.scores import RESIDUALS, VARIANCES

_COARSE_CUTS = 8  # the most cuts of a column between which all ranges are tried
_FIRST_CUTS = 24  # and about how many are tried as thresholds, until one of them is moved


class Runs(NamedTuple):
    """Terms, each a run of places in some order of the codes, or the complement of one."""

    columns: Array  # int64[terms]
    starts: Array  # int64[terms]
    stops: Array  # int64[terms]
    is_complement: Array  # bool[terms]
    costs: Array  # float64[terms]
    sizes: Array  # float64[terms]: see `Language.size`
    is_item: Array  # bool[terms]: whether the miner has it too

    def at(self, which: Array) -> "Runs":
        return Runs(*(column[which] for column in self))


class Offers(NamedTuple):
    """Terms to add to one rule."""

    runs: Runs
    order: Array  # int64: the code at each place
    sums: Array  # float64[terms, sums]: over the rule's rows that meet each term

    def term(self, number: int) -> Term:
        column, start, stop, is_complement, *_ = (part[number] for part in self.runs)
        codes = tuple(sorted(self.order[start:stop].tolist()))
        return Term(int(column), codes, bool(is_complement))


class Terms:
    """Offers every value, thresholds, coarse ranges, and the sets that the sums suggest.

    Places run through all the codes, and then through those of the columns that have sets, which
    are sorted by their residuals there. The best set of any size is a run at one end of those.
    """

    def __init__(self, language: Language, items: Collection[Term]) -> None:
        self._language, firsts = language, language.firsts
        self._items: dict[int, list[int]] = {}  # each column's, as start << 32 | stop
        for term in items:
            self._items.setdefault(term.column, []).append(term.codes[0] << 32 | term.codes[-1] + 1)
        parts, words = [self._runs(0, [], [], [])], list[int]()
        for number, column in enumerate(language.columns):
            first, size = firsts[number], column.n_values
            if (missing := language.missing_code(number)) is not None:
                parts.append(self._runs(number, [missing], [missing + 1], column.missing_cost))
            if column.form == "ordered":
                mined = [divmod(span, 1 << 32) for span in self._items.get(number, [])]
                own = [(start - first, stop - first) for start, stop in mined if start != missing]
                parts.append(self._of_bins(number, *_first_spans(column.levels, own)))
            elif size:
                codes = np.arange(first, first + size)
                parts.append(self._runs(number, codes, codes + 1, column.set_cost(1)))
            if column.has_sets:
                parts += self._of_sets(number, language.n_codes + len(words))
                words += range(first, first + size)
        self._fixed = _joined(parts)
        self._words = np.array(words, np.int64)
        self._owners = np.searchsorted(firsts, self._words, side="right")
        codes_or_none = map(language.missing_code, range(len(language.columns)))
        self._missing = np.array([-1 if code is None else code for code in codes_or_none])
        self._moves: dict[Term, Runs] = {}

    def _runs(
        self, column: int, starts: object, stops: object, costs: object, is_complement: bool = False
    ) -> Runs:
        low, high = np.array(starts, np.int64), np.array(stops, np.int64)
        is_item = np.isin(low << 32 | high, self._items.get(column, [])) & (not is_complement)
        total = np.zeros(len(low)) + np.array(costs) + self._language.column_cost
        columns, sizes = np.full(len(low), column), 1 + WORD_SIZE * (high - low - 1)
        return Runs(columns, low, high, np.full(len(low), is_complement), total, sizes, is_item)

    def _of_bins(self, number: int, starts: Array, stops: Array) -> Runs:
        column, first = self._language.columns[number], self._language.firsts[number]
        runs = self._runs(number, first + starts, first + stops, column.run_costs(starts, stops))
        return runs._replace(sizes=1 + RANGE_SIZE * ((starts > 0) & (stops < column.n_values)))

    def _of_sets(self, number: int, place: int) -> list[Runs]:
        """The sets of a column whose sorted words start at `place`, and all but each one word."""
        column, first = self._language.columns[number], self._language.firsts[number]
        end, codes = place + column.n_values, np.arange(first, first + column.n_values)
        parts = [self._runs(number, codes, codes + 1, column.set_cost(1, True), True)]
        largest = min(LARGEST_SET, column.n_values // (1 if column.has_other_words else 2))
        sizes = np.arange(2, largest + 1)
        for is_complement in (False, True):
            # Of two ways to say the same, the one that names fewer words is offered.
            own = sizes[column.has_other_words | (2 * sizes + is_complement <= column.n_values)]
            costs = [column.set_cost(size, is_complement) for size in own.tolist()]
            parts.append(self._runs(number, place + 0 * own, place + own, costs, is_complement))
            parts.append(self._runs(number, end - own, end + 0 * own, costs, is_complement))
        return parts

    def _with_moves(self, term: Term) -> Runs:
        """The fixed terms, all thresholds on the column of `term`, and ranges that share an end."""
        if term not in self._moves:
            size = self._language.columns[term.column].n_values
            ends = [0, size, *(end for end in self._language.span(term) if 0 < end < size)]
            kept, cuts = np.repeat(ends, size - 1), np.tile(np.arange(1, size), len(ends))
            starts, stops = np.sort([kept, cuts], axis=0)[:, kept != cuts]
            self._moves[term] = self._of_bins(term.column, starts, stops)
        return _joined([self._fixed, self._moves[term]])

    def offers(
        self, sums: Array, whole: Array, moved: Term | None, fits: Callable[[Runs, Array], Array]
    ) -> Offers:
        """From sums[codes, sums] over a rule's rows, and their sums as a `whole`.

        `moved` is a term that the rule has just lost. `fits` tells which terms to keep, from
        their numbers of rows.
        """
        is_move = moved is not None and self._language.is_run(moved)
        runs = self._with_moves(moved) if moved and is_move else self._fixed
        residuals, variances = (sums[self._words, at.start] for at in (RESIDUALS, VARIANCES))
        mean = whole[RESIDUALS.start] / max(whole[VARIANCES.start], 1e-9)
        effects = (residuals - mean * variances) / (variances + 1)
        order = np.append(np.arange(len(sums)), self._words[np.lexsort((effects, self._owners))])
        before = np.zeros((len(order) + 1, len(whole)))
        np.cumsum(sums.take(order, axis=0), axis=0, out=before[1:])
        present = whole - np.where(self._missing[:, None] < 0, 0, sums[self._missing])

        rows = before[runs.stops, 0] - before[runs.starts, 0]
        rows = np.where(runs.is_complement, present[runs.columns, 0] - rows, rows)
        runs = runs.at(np.flatnonzero(fits(runs, rows)))
        found = before.take(runs.stops, axis=0) - before.take(runs.starts, axis=0)
        turned = np.flatnonzero(runs.is_complement)
        found[turned] = present[runs.columns[turned]] - found[turned]
        return Offers(runs, order, found)


def _first_spans(levels: Array, mined: list[tuple[int, int]]) -> Array:
    """int64[2, runs]: the runs always tried, which are thresholds, coarse ranges and mined bins."""
    size, coarse = len(levels) + 1, np.flatnonzero(levels <= 1) + 1
    coarse = coarse[:: -(-len(coarse) // _COARSE_CUTS) or 1]
    cuts = {*range(1, size, -(-size // _FIRST_CUTS)), size - 1, *coarse.tolist()}
    thresholds = [span for cut in cuts for span in ((0, cut), (cut, size))]
    return np.array(sorted({*thresholds, *combinations(coarse.tolist(), 2), *mined})).T


def _joined(parts: list[Runs]) -> Runs:
    return Runs(*map(np.concatenate, zip(*parts, strict=True)))
