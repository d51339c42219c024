"""Which counts, and which whole subtrees, can lower no permutation's smallest p-value.

Such a count has a p-value at or above the ceiling, which is the largest of those minima. A pattern
has no more rows of the class than its parent has, and no more of the other classes. So a parent's
extreme counts, over all 512 permutations, often rule out a child and all below it.
"""

import numpy as np

from carspark.basics.arrays import Array
from carspark.compiled.kernel import inline, outline
from carspark.compiled.lanes import Lanes, any_lane, load, spread
from carspark.statistic.buffers import Buffers

#: The columns of a table of bounds, which has a row for each static buffer.
#: A count strictly between BELOW and ABOVE lowers no minimum. At this coverage or any larger one,
#: a pattern that lowers one has at least IN_CLASS rows of the class, or OUT_OF_CLASS of the others.
BELOW, ABOVE, IN_CLASS, OUT_OF_CLASS = range(4)
_NEVER = 1 << 62


def new_bounds(buffers: Buffers) -> Array:
    """Return int64[slots, 4], for `fit_bounds` to set."""
    bounds = np.zeros((len(buffers.lows), 4), np.int64)
    bounds[:, BELOW], bounds[:, ABOVE] = buffers.lows - 1, buffers.lows + np.diff(buffers.starts)
    return bounds


@outline
def fit_bounds(bounds: Array, buffers: Buffers, label: int, classes: int, ceiling: float) -> None:
    """Move one class's rows of `bounds` to a new ceiling."""
    in_class = out_of_class = _NEVER
    for which in range((len(bounds) - label - 1) // classes, -1, -1):
        slot, coverage = which * classes + label, buffers.coverages[which]
        p = buffers.p[buffers.starts[slot] : buffers.starts[slot + 1]]
        low = buffers.lows[slot]
        below, above = moved(p, low, bounds[slot, BELOW], bounds[slot, ABOVE], ceiling)
        if above <= coverage and above < in_class:
            in_class = above
        if below >= 0 and coverage - below < out_of_class:
            out_of_class = coverage - below
        bounds[slot, BELOW], bounds[slot, ABOVE] = below, above
        bounds[slot, IN_CLASS], bounds[slot, OUT_OF_CLASS] = in_class, out_of_class


@inline
def moved(p: Array, low: int, below: int, above: int, ceiling: float) -> tuple[int, int]:
    """Move two counts to just outside those whose p-value, p[count - low], reaches the ceiling."""
    while below + 1 < above and p[below + 1 - low] < ceiling:
        below += 1
    while above - 1 > below and p[above - 1 - low] < ceiling:
        above -= 1
    while below >= low and p[below - low] >= ceiling:
        below -= 1
    while above < low + len(p) and p[above - low] >= ceiling:
        above += 1
    return below, above


@inline
def extremes(counter: Array, lanes: Lanes) -> tuple[int, int]:
    """Return the least and the greatest count in some lanes of a counter, uint64[planes, 8]."""
    lowest, highest, least, greatest = lanes, lanes, 0, 0
    for plane in range(len(counter) - 1, -1, -1):
        bit = load(counter, plane)
        has_zero, has_one = any_lane(lowest & ~bit), any_lane(highest & bit)
        lowest, highest = lowest & ~(bit & spread(has_zero)), highest & (bit | ~spread(has_one))
        least, greatest = 2 * least + 1 - has_zero, 2 * greatest + has_one
    return least, greatest


@inline
def outside(counter: Array, below: int, above: int) -> Lanes:
    """Return the lanes of a counter that are at most `below` or at least `above`."""
    is_past, is_high, low = spread(1), spread(1), below + 1
    for plane in range(len(counter)):
        bit, a, b = load(counter, plane), spread(~(low >> plane)), spread(~(above >> plane))
        is_past = (is_past & bit) | (a & (is_past | bit))
        is_high = (is_high & bit) | (b & (is_high | bit))
    is_past = is_past & spread(low >> len(counter) == 0)
    return ~is_past | (is_high & spread(above >> len(counter) == 0))
