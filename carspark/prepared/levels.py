"""The levels of a mean: the few amounts between which its rows are shared."""

import numpy as np

from carspark.basics.arrays import Array
from carspark.outcomes.mean.outcome import MeanOutcome
from carspark.prepared.profiling.amounts import AmountTally

#: Sharing rows between so many levels adds about a thousandth to their variance. With very many
#: strata there are fewer, so that counts of both fit in memory.
_LEVELS, _FEWEST_LEVELS, _MOST_COUNTS = 64, 8, 1 << 22
#: Tests clip a row at each end for so many that lack the commonest amount, up to so many.
_ROWS_FOR_A_CLIP, _MOST_CLIPPED = 200, 100


def mean_outcome(tally: AmountTally, n_strata: int) -> MeanOutcome:
    """Make the outcome of a label with two amounts or more. No other column plays a part."""
    values, counts, _ = tally.grid()
    fences = _fences(tally, values, counts)
    wanted = min(max(_MOST_COUNTS // n_strata, _FEWEST_LEVELS), _LEVELS)
    chosen = values if len(values) <= wanted else _spaced(values, counts, wanted)
    tied = values[counts >= 2 / wanted * tally.rows]  # an amount of so many rows is a level
    levels = np.unique([*chosen, *tied, *fences, *tally.ends[0][[0, -1]]])
    places = np.interp(values, levels, np.arange(len(levels)))
    lower = np.minimum(places.astype(int), len(levels) - 2)
    upper = counts * (places - lower)
    totals = np.bincount(lower, counts - upper, len(levels)) + np.bincount(
        lower + 1, upper, len(levels)
    )
    return MeanOutcome(levels, totals, fences)


def _spaced(values: Array, counts: Array, wanted: int) -> Array:
    """Choose levels as dense as the cube root of the amounts' density. That adds least variance."""
    needs = np.cbrt(counts[1:] + counts[:-1]) * np.cbrt(np.diff(values)) ** 2
    for _ in range(8):  # a wide gap needs only a level at each end
        needs = np.minimum(needs, needs.sum() / wanted)
    ends = np.searchsorted(np.cumsum(needs), np.arange(1, wanted) * needs.sum() / wanted)
    chosen: Array = values[ends]
    return chosen


def _fences(tally: AmountTally, values: Array, counts: Array) -> Array:
    """Return the two amounts at which tests clip, so that a few large ones cost little power."""
    clipped = min((tally.rows - int(counts.max())) // _ROWS_FOR_A_CLIP, _MOST_CLIPPED)
    fences: Array = values[np.searchsorted(np.cumsum(counts), [clipped + 1, tally.rows - clipped])]
    return fences if clipped and fences[0] < fences[1] else tally.ends[0][[0, -1]]
