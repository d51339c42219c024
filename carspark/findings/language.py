"""The rules that a finding can be, and their weights, which sum to at most 1.

A rule's cost is minus the logarithm of its weight: its description length, in nats. The language
is made from the columns' counts alone, before the search sees a label.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from carspark.arrays import Array
from carspark.findings.cuts import round_cuts
from carspark.items.choose import FEW_VALUES
from carspark.items.coding import Coding
from carspark.items.column import CountedColumn
from carspark.meaning import cells
from carspark.meaning.conditions import Condition, Item, set_item
from carspark.options import MineOptions

#: The weight of all the rules of one condition, of two, of three and of four.
LENGTH_SHARES = (0.55, 0.3, 0.1, 0.05)
LARGEST_SET = 12
#: What a range's second end, and each further word of a set, add to the size of a rule.
RANGE_SIZE, WORD_SIZE = 0.25, 0.05
_LEVEL_SHARES = (0.45, 0.3, 0.25)  # of a column's cuts, from coarse to fine
_RANGE_SHARE, _MISSING_SHARE = 0.2, 0.125
_MOST_WORDS = 250  # of a column, unless more than that are mined


class Term(NamedTuple):
    """A condition, as codes of one column. A row meets it by having one of them.

    It meets a complement by having a value that is none of them.
    """

    column: int
    codes: tuple[int, ...]  # rising, and counted through all the columns
    is_complement: bool = False


#: Distinct terms, sorted.
Rule = tuple[Term, ...]


@dataclass(frozen=True)
class Column:
    """What can be said of one column."""

    coding: Coding
    #: "ordered" has runs of bins, "words" values and their sets, and "single" only one code at a
    #: time: the elements of a basket, or the yes of a column whose no is not an item.
    form: Literal["ordered", "words", "single"]
    levels: Array  # int[cuts]: how fine each cut is
    points: Array  # each bin's one value, if the column has so few; else empty
    has_other_words: bool = False

    @cached_property
    def n_values(self) -> int:
        """Its codes, but that of a missing cell."""
        return self.coding.size - self.coding.has_missing_item

    @property
    def has_sets(self) -> bool:
        return self.form == "words" and self.n_values + self.has_other_words > 2

    @property
    def missing_cost(self) -> float:
        return -math.log(_MISSING_SHARE) if self.n_values else 0.0

    @property
    def _present_cost(self) -> float:
        return -math.log1p(-_MISSING_SHARE) if self.coding.has_missing_item else 0.0

    @cached_property
    def _cut_weights(self) -> Array:
        """They sum to 1. Each level shares its part among its own cuts and the coarser ones."""
        weights = np.zeros(len(self.levels))
        for level, share in enumerate(_LEVEL_SHARES):
            is_within = self.levels <= level
            weights += share * is_within / max(is_within.sum(), 1)
        weights /= weights.sum()
        return weights

    def run_costs(self, starts: Array, stops: Array) -> Array:
        """Of the runs of bins from each start up to its stop. None may be the whole column."""
        ends = np.concatenate([[1], self._cut_weights, [1]])
        ranges = _RANGE_SHARE if len(self.levels) > 1 else 0
        is_threshold = (starts == 0) | (stops == self.n_values)
        # The products of distinct pairs of cuts' weights sum to under a half.
        shares = np.where(is_threshold, (1 - ranges) / 2, 2 * ranges)
        costs: Array = self._present_cost - np.log(shares * ends[starts] * ends[stops])
        return costs

    def set_cost(self, size: int, is_complement: bool = False) -> float:
        """Of any set of so many values. Half goes to single ones, and a quarter to complements."""
        if not self.has_sets:
            return self._present_cost + math.log(self.n_values)
        if is_complement:
            share = 1 / (4 * size * (size + 1))
        else:
            share = 1 / 2 if size == 1 else 1 / (4 * size * (size - 1))
        return self._present_cost + math.log(math.comb(self.n_values, size) / share)


class Language:
    """The columns' conditions. A rule is some of those and, with over two classes, a class."""

    def __init__(self, columns: list[Column], n_classes: int, max_length: int | None) -> None:
        self.columns, self.codings = columns, [column.coding for column in columns]
        #: Each column's first code, and then the number of codes.
        self.firsts: list[int] = np.cumsum([0, *(c.size for c in self.codings)]).tolist()
        shares = LENGTH_SHARES[:max_length]
        self.max_length = len(shares)
        self.column_cost = math.log(max(1, sum(coding.size > 0 for coding in self.codings)))
        tests = n_classes if n_classes > 2 else 1
        #: Over all sets of L terms, the products of their weights sum to at most 1 / L!.
        self.length_costs = [0.0] + [
            math.log(tests * sum(shares) / share / math.factorial(length))
            for length, share in enumerate(shares, 1)
        ]
        self._numbers = {coding.field.name: i for i, coding in enumerate(self.codings)}
        self._costs: dict[Term, float] = {}

    @property
    def n_codes(self) -> int:
        return self.firsts[-1]

    def missing_code(self, column: int) -> int | None:
        return self.firsts[column + 1] - 1 if self.codings[column].has_missing_item else None

    def is_run(self, term: Term) -> bool:
        """Whether it is a threshold or a range."""
        is_missing = term.codes[0] == self.missing_code(term.column)
        return self.columns[term.column].form == "ordered" and not is_missing

    def span(self, term: Term) -> tuple[int, int]:
        """Where a run starts and stops among its column's bins."""
        first = self.firsts[term.column]
        return term.codes[0] - first, term.codes[-1] + 1 - first

    def cost(self, rule: Rule) -> float:
        return self.length_costs[len(rule)] + sum(map(self.term_cost, rule))

    def size(self, rule: Rule) -> float:
        """How much there is to read, in conditions. A range and a set count for a little more."""
        size = float(len(rule))
        for term in rule:
            if not self.is_run(term):
                size += WORD_SIZE * (len(term.codes) - 1)
            elif (span := self.span(term))[0] and span[1] < self.columns[term.column].n_values:
                size += RANGE_SIZE
        return size

    def opposite(self, term: Term) -> Term | None:
        """The term that picks all the other rows, if there is one."""
        column, first = self.columns[term.column], self.firsts[term.column]
        if column.coding.has_missing_item or column.form == "single":
            return None
        rest = tuple(sorted({*range(first, first + column.n_values)} - {*term.codes}))
        if column.form == "ordered":
            return Term(term.column, rest) if rest[-1] - rest[0] < len(rest) else None
        if term.is_complement or (len(rest) <= len(term.codes) and not column.has_other_words):
            return Term(term.column, term.codes if term.is_complement else rest)
        return term._replace(is_complement=True) if column.has_sets else None

    def term_cost(self, term: Term) -> float:
        if term not in self._costs:
            column = self.columns[term.column]
            if self.is_run(term):
                cost = float(column.run_costs(*map(np.array, self.span(term))))
            elif term.codes[0] == self.missing_code(term.column):
                cost = column.missing_cost
            else:
                cost = column.set_cost(len(term.codes), term.is_complement)
            self._costs[term] = self.column_cost + cost
        return self._costs[term]

    def item(self, term: Term) -> Item:
        """The term's name and condition, which are a mined item's if it says the same."""
        column, (start, stop) = self.columns[term.column], self.span(term)
        coding, name = column.coding, column.coding.field.name
        if term.codes[0] == self.missing_code(term.column):
            return Item(f"{name} is missing", Condition(name, "missing"))
        if len(column.points) and stop - start == 1:
            return coding.point_item(float(column.points[start]))
        if column.form == "ordered":
            ends = [None, *coding.cuts.tolist(), None]
            return coding.bin_item(ends[start], ends[stop])
        words = [coding.words[code - self.firsts[term.column]] for code in term.codes]
        if coding.read_as == "list":
            return Item(f"{name}={words[0]}", Condition(name, "contains", words[0]))
        return set_item(name, words, is_complement=term.is_complement)

    def nearest(self, condition: Condition) -> Term | None:
        """The term that comes closest to a mined item's condition, if there is one."""
        number = self._numbers[condition.column]
        column, first = self.columns[number], self.firsts[number]
        if condition.kind == "missing":
            return Term(number, (self.firsts[number + 1] - 1,))
        if column.coding.words:
            return Term(number, (self._word_codes[number, str(condition.value)],))
        if column.form != "ordered":
            return Term(number, (first,)) if column.n_values else None
        cuts, (_, kind, value, lower, upper) = column.coding.cuts, condition
        if kind == "equals":
            point = float(str(value)) if lower is None else lower
            return Term(number, (first + int(np.searchsorted(cuts, point)),))
        start = 0 if lower is None else int(np.searchsorted(cuts, lower, side="right"))
        stop = len(cuts) + 1 if upper is None else int(np.searchsorted(cuts, upper)) + 1
        is_part = 0 < stop - start <= len(cuts)
        return Term(number, tuple(range(first + start, first + stop))) if is_part else None

    @cached_property
    def _word_codes(self) -> dict[tuple[int, str], int]:
        return {
            (number, word): code
            for number, coding in enumerate(self.codings)
            for code, word in enumerate(coding.words, self.firsts[number])
        }


def columns_of(
    counted: Sequence[CountedColumn],
    mined: Sequence[Coding],
    given_cuts: Sequence[str],
    support: int,
    options: MineOptions,
) -> list[Column]:
    """From the columns' counts and the miner's codings. `given_cuts` names those cut by a user."""
    are_cuts_blind = options.discretize == "quantile" and not options.is_holdout
    none, columns = np.empty(0), []
    for column, coding in zip(counted, mined, strict=True):
        # The code of a missing basket is part of its row's hash, which must be the miner's.
        if coding.read_as != "list":
            coding = replace(coding, has_missing_item=coding.missing > 0)
        if coding.read_as == "list" or coding.is_present_only:
            columns.append(Column(coding, "single", none, coding.points))
        elif coding.field.name in given_cuts:
            columns.append(Column(coding, "ordered", np.zeros(len(coding.cuts), int), none))
        elif coding.read_as in cells.SCALES:
            columns.append(_of_numbers(column, coding, are_cuts_blind, support))
        else:
            columns.append(_of_words(column, coding, support))
    return columns


def _of_numbers(column: CountedColumn, coding: Coding, keeps_cuts: bool, support: int) -> Column:
    values, none = column.grid.values, np.empty(0)
    if len(values) < 2:
        points = coding.points if coding.missing else none
        return Column(replace(coding, cuts=none, points=points, grid=None), "single", none, points)
    if len(values) <= FEW_VALUES and (abs(values) < 2**53).all():
        cuts, levels, points = values[:-1], np.zeros(len(values) - 1, int), values
    else:
        first = coding.cuts if keeps_cuts else none
        (cuts, levels), points = round_cuts(column.grid, coding.read_as, first, support / 2), none
    coding = replace(coding, cuts=cuts, points=none, grid=None)
    return Column(coding, "ordered" if len(cuts) else "single", levels, points)


def _of_words(column: CountedColumn, coding: Coding, support: int) -> Column:
    """The mined words, and those that could reach the support as a set."""
    counts, words = column.counts, coding.words
    if not column.tally.slack:
        fewest = max(5, support / LARGEST_SET) if len(counts) > 2 * LARGEST_SET else 5
        if len(counts) > _MOST_WORDS:
            fewest = max(fewest, np.sort(counts)[-_MOST_WORDS - 1] + 1)
        words = sorted({*words, *column.values.take(np.flatnonzero(counts >= fewest)).to_pylist()})
    has_others = len(words) < len(counts)
    if len(words) == 1 and not has_others and not coding.missing:
        words = []
    return Column(replace(coding, words=words), "words", np.empty(0), np.empty(0), has_others)
