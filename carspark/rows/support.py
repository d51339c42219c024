"""Choosing the support, from the class totals and the number of patterns. Labels play no part."""

import math
from fractions import Fraction

import numpy as np

from carspark.arrays import Array
from carspark.errors import InputError
from carspark.memory import available_memory
from carspark.options import MineOptions
from carspark.patterns.miner import Patterns, TooManyPatterns, mine_patterns
from carspark.rows.dataset import Dataset

AUTO_PATTERNS = 100_000
_PATTERN_BYTES = 250  # at the peak of mining, testing and correcting; each class adds to it

_ROUNDING = 1 - Fraction(1, 2**50)  # what a double can be above the k / n that it was worked out as


class PatternLimitError(InputError):
    """The support that was asked for gives too many patterns."""


def lowest_support(min_support: str | float, totals: Array) -> int:
    """The option in rows. "auto" starts here, and rises if the patterns are too many."""
    n_rows = int(totals.sum())
    if isinstance(min_support, str):
        return max(math.ceil(min(n_rows / 100, totals.min() / 4)), math.ceil(n_rows / 10_000), 5)
    if isinstance(min_support, int):
        return min_support
    return math.ceil(Fraction(repr(min_support)) * n_rows * _ROUNDING)


def find_patterns(
    dataset: Dataset, support: int, options: MineOptions, budgets: Array | None = None
) -> Patterns:
    """Mine at `support` or, under "auto" or `budgets`, above it. Refuse if there are too many."""
    classes = len(dataset.totals)
    room = available_memory() / (_PATTERN_BYTES + (100 * classes if classes > 2 else 0))
    limit = int(min(options.max_patterns, max(room, 1000)))
    modest = np.array([min(AUTO_PATTERNS, limit)])

    def mine(budgets: Array | None) -> Patterns:
        rows, tidlists, length = dataset.rows, dataset.tidlists, options.max_length
        return mine_patterns(
            rows, tidlists, support, limit=limit, budgets=budgets, max_length=length
        )

    try:
        return mine(modest if options.min_support == "auto" else budgets)
    except TooManyPatterns:
        pass
    fitting = mine(modest)
    bound = "max_patterns" if limit == options.max_patterns else "all that memory can hold"
    raise PatternLimitError(
        f"At min_support={options.min_support} there are over {limit:,} patterns ({bound}). "
        f"Use min_support={as_option(fitting.support, dataset)}, which gives "
        f"{fitting.tree.size:,}, or set max_length."
    )


def as_option(wanted: int, dataset: Dataset) -> int:
    """A value of min_support that comes to `wanted` rows of the dataset, or to just above."""
    return math.ceil(wanted * dataset.whole_rows / dataset.rows.size)
