"""The choice of the support, from the class totals and the number of patterns alone."""

import math
from collections.abc import Callable

import numpy as np

from carspark.basics.arrays import Array
from carspark.basics.errors import InputError
from carspark.basics.memory import available_memory
from carspark.mining.patterns.miner import Patterns, TooManyPatterns
from carspark.mining.rows.dataset import Dataset
from carspark.options import MineOptions

AUTO_PATTERNS = 100_000
#: For a rare class's sake, short patterns may be more: a wide table has many pairs of items.
_SHORT_PATTERNS = {2: 2_000_000, 3: 300_000}
_SMALLEST_CLASS = 10  # rows; a smaller class is more often a slip than an outcome
_PATTERN_BYTES = 250  # at the peak of mining, testing and correcting; each class adds to it


class PatternLimitError(InputError):
    """The support that was asked for gives too many patterns."""


def highest_useful_support(totals: Array) -> int | None:
    """Return half of the rarest class. Above that support, its best rules are missed."""
    sizes = totals[totals >= _SMALLEST_CLASS]
    return int(sizes.min()) // 2 if len(sizes) else None


def find_patterns(
    dataset: Dataset, support: int, options: MineOptions, budgets: Array | None = None
) -> tuple[Patterns, int | None]:
    """Mine at `support` or, under "auto" or `budgets`, above it. Refuse if there are too many.

    Also returns the length to which "auto" cut the patterns, if it did.
    """
    classes = len(dataset.totals)
    room = available_memory() / (_PATTERN_BYTES + (100 * classes if classes > 2 else 0))
    limit = int(min(options.max_patterns, max(room, 1000)))

    def mine(budgets: Array | None, length: int | None) -> Patterns:
        return dataset.rows.mine(support, limit=limit, budgets=budgets, max_length=length)

    def mine_at_most(patterns: int, length: int | None) -> Patterns:
        return mine(np.array([min(patterns, limit)]), length)

    if options.min_support == "auto":
        useful = max(support, highest_useful_support(dataset.totals) or int(dataset.totals.sum()))
        return _automatic(mine_at_most, useful, options.max_length)
    try:
        return mine(budgets, options.max_length), None
    except TooManyPatterns:
        pass
    fitting = mine_at_most(AUTO_PATTERNS, options.max_length)
    bound = "max_patterns" if limit == options.max_patterns else "all that memory can hold"
    raise PatternLimitError(
        f"At min_support={options.min_support} there are over {limit:,} patterns ({bound}). "
        f"Use min_support={as_option(fitting.support, dataset)}, which gives "
        f"{fitting.tree.size:,}, or set max_length. For the findings alone, use find."
    )


def _automatic(
    mine_at_most: Callable[[int, int | None], Patterns], useful: int, max_length: int | None
) -> tuple[Patterns, int | None]:
    """Raise the support until the patterns are few enough; past `useful`, shorten them instead.

    The length is then the longest that keeps the support useful, and is at least 2.
    """
    best = mine_at_most(AUTO_PATTERNS, max_length)
    if best.support <= useful:
        return best, None
    chosen, length = None, 2
    while length <= (max_length or length):
        patterns = mine_at_most(_SHORT_PATTERNS.get(length, AUTO_PATTERNS), length)
        if patterns.support <= useful or (length == 2 and patterns.support < best.support):
            best, chosen = patterns, length
        if patterns.support > useful:
            break
        length += 1
    return best, None if chosen == max_length else chosen


def as_option(wanted: int, dataset: Dataset) -> int:
    """Return the min_support that comes to `wanted` rows of the dataset, or to just above."""
    return math.ceil(wanted * dataset.whole_rows / dataset.size)
