"""What a finding can say of each column. It follows from the counts alone, not from the labels."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from carspark.basics.arrays import Array
from carspark.conditions import cells
from carspark.findings.language.cuts import round_cuts
from carspark.prepared.encoding.choose import FEW_VALUES
from carspark.prepared.encoding.coding import Coding
from carspark.prepared.profiling.column import CountedColumn
from carspark.prepared.profiling.sketch import Grid, cells_for_findings
from carspark.prepared.roles import ColumnRoles

LARGEST_SET = 12
_LEVEL_SHARES = (0.45, 0.3, 0.25)  # of a column's cuts, from coarse to fine
_RANGE_SHARE, _MISSING_SHARE = 0.2, 0.125
_MOST_WORDS = 250  # of a column, unless more than that are frequent
_NONE = np.empty(0)


@dataclass(frozen=True)
class Vocabulary:
    """The conditions that a finding can put on one column, and their costs."""

    coding: Coding
    #: "ordered" has runs of bins, "words" values and their sets, and "single" only one code at a
    #: time: the elements of a basket, or the yes of a column whose no is not an item.
    form: Literal["ordered", "words", "single"]
    levels: Array  # int[cuts]: how fine each cut is
    points: Array  # each bin's one value, if the column has so few; else empty
    has_other_words: bool = False
    #: The most words that it could have had, where their counts are only estimates; else 0.
    word_bound: int = 0

    @cached_property
    def n_values(self) -> int:
        """The number of its codes, leaving out that of a missing cell."""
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
        """The cuts' weights sum to 1. A level shares its part among its own and coarser cuts."""
        weights = np.zeros(len(self.levels))
        for level, share in enumerate(_LEVEL_SHARES):
            is_within = self.levels <= level
            weights += share * is_within / max(is_within.sum(), 1)
        weights /= weights.sum()
        return weights

    def run_costs(self, starts: Array, stops: Array) -> Array:
        """Return the cost of the run of bins from each start up to its stop. None is all bins."""
        ends = np.concatenate([[1], self._cut_weights, [1]])
        ranges = _RANGE_SHARE if len(self.levels) > 1 else 0
        is_threshold = (starts == 0) | (stops == self.n_values)
        # The products of distinct pairs of cuts' weights sum to under a half.
        shares = np.where(is_threshold, (1 - ranges) / 2, 2 * ranges)
        costs: Array = self._present_cost - np.log(shares * ends[starts] * ends[stops])
        return costs

    def set_cost(self, size: int, is_complement: bool = False) -> float:
        """Return the cost of any set of so many values.

        Half of the weight goes to single values, and a quarter to complements.
        """
        words = self.word_bound or self.n_values
        if not self.has_sets:
            return self._present_cost + math.log(words)
        if is_complement:
            share = 1 / (4 * size * (size + 1))
        else:
            share = 1 / 2 if size == 1 else 1 / (4 * size * (size - 1))
        return self._present_cost + math.log(math.comb(words, size) / share)


def vocabulary_of(
    column: CountedColumn, coding: Coding, roles: ColumnRoles, support: int
) -> Vocabulary:
    """Make a column's vocabulary. `coding` says how it is read, and has its frequent words."""
    # The code of a missing basket is part of its row's hash, on which a holdout's split depends.
    if coding.read_as != "list":
        coding = replace(coding, has_missing_item=coding.missing > 0)
    coding = replace(coding, grid=None)
    if any(field.name == coding.field.name for field, _ in roles.strata):
        # A condition that picks whole strata can pass no test within them.
        has_gap = coding.has_missing_item and coding.read_as == "list"
        silent = replace(coding, words=[], points=_NONE, cuts=_NONE, has_missing_item=has_gap)
        return Vocabulary(silent, "single", _NONE, _NONE)
    if coding.read_as == "list" or coding.is_present_only:
        return Vocabulary(coding, "single", _NONE, coding.points)
    if coding.field.name in roles.cuts:
        return Vocabulary(coding, "ordered", np.zeros(len(coding.cuts), int), _NONE)
    if coding.read_as in cells.SCALES:
        return _of_numbers(column.grid_of(cells_for_findings(len(roles.features))), coding, support)
    return _of_ordered_words(column, coding) or _of_words(column, coding, support)


def _of_numbers(grid: Grid, coding: Coding, support: int) -> Vocabulary:
    values = grid.values
    if len(values) < 2:
        points = values if coding.missing else _NONE
        return Vocabulary(replace(coding, cuts=_NONE, points=points), "single", _NONE, points)
    if len(values) <= FEW_VALUES and (abs(values) < 2**53).all():
        cuts, levels, points = values[:-1], np.zeros(len(values) - 1, int), values
    else:
        scale = "duration" if coding.field.own_type.startswith("duration") else coding.read_as
        (cuts, levels), points = round_cuts(grid, scale, support / 2), _NONE
    coding = replace(coding, cuts=cuts, points=_NONE)
    return Vocabulary(coding, "ordered" if len(cuts) else "single", levels, points)


def _of_ordered_words(column: CountedColumn, coding: Coding) -> Vocabulary | None:
    """Cut an ordered categorical along its order, if it has three values or more."""
    order = coding.field.order
    if not order or len(column.counts) > _MOST_WORDS:
        return None
    present = set(column.values.to_pylist())
    words = [word for word in order if word in present]
    if len(words) < max(len(present), 3):
        return None
    return Vocabulary(replace(coding, words=words), "ordered", np.zeros(len(words) - 1, int), _NONE)


def _of_words(column: CountedColumn, coding: Coding, support: int) -> Vocabulary:
    """Take the frequent words, and those that could reach the support as a set."""
    counts, words, bound = column.counts, coding.words, 0
    if column.tally.slack:
        # Which words seem frequent can then depend on the rows' order, and the weights must not.
        bound = max(len(words), column.n_rows // support)
    else:
        fewest = max(5, support / LARGEST_SET) if len(counts) > 2 * LARGEST_SET else 5
        if len(counts) > _MOST_WORDS:
            fewest = max(fewest, np.sort(counts)[-_MOST_WORDS - 1] + 1)
        words = sorted({*words, *column.values.take(np.flatnonzero(counts >= fewest)).to_pylist()})
    has_others = len(words) < len(counts)
    if len(words) == 1 and not has_others and not coding.missing:
        words = []
    return Vocabulary(replace(coding, words=words), "words", _NONE, _NONE, has_others, bound)
