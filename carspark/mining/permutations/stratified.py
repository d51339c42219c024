"""Scores counters by the stratified test, in which every rule has a distribution of its own."""

from carspark.basics.arrays import Array
from carspark.compiled.bits import bit_length
from carspark.compiled.kernel import inline, kernel
from carspark.compiled.lanes import any_lane, count_lanes, load
from carspark.mining.permutations.bounds import outside
from carspark.mining.permutations.diffsets import Branch
from carspark.mining.permutations.scoring import (
    Scores,
    group_by_count,
    lanes_in_use,
    largest,
    lower,
    pool,
)
from carspark.mining.permutations.sweep import Room
from carspark.statistic.saddlepoint import unremarkable
from carspark.statistic.stratified import Nulls, shuffled_p


@kernel
def score_stratified(
    branch: Branch, nulls: Nulls, offset: int, classes: int, room: Room, scores: Scores
) -> None:
    """Note in `scores` one class's p-values, from one group's counts in room.counts.

    A tested node's entry of `nulls` is branch.tests[node] * classes + offset.
    """
    scratch = room.scratch
    for node in range(len(branch.coverage)):
        if branch.tests[node] < 0:
            continue
        first = branch.planes[node]
        counter = room.counts[first : first + bit_length(branch.coverage[node])]
        test, ceiling = branch.tests[node] * classes + offset, scores.ceiling[0]
        lanes = lanes_in_use(scratch, 0)
        if not len(scores.points):
            below, above = _harmless(nulls, test, ceiling)
            lanes = lanes & outside(counter, below, above)
        if not any_lane(lanes):
            continue
        first, last = group_by_count(counter, lanes, scratch)
        lowered_ceiling = False
        for i in range(first, last):
            value = shuffled_p(nulls, test, scratch.values[i])
            if value < ceiling:
                lowered_ceiling |= lower(scores.minima, scratch.masks[i], value, ceiling)
            if len(scores.points):
                pool(scores, value, count_lanes(load(scratch.masks, i)))
        if lowered_ceiling:
            scores.ceiling[0] = largest(scores.minima, ceiling)


@inline
def _harmless(nulls: Nulls, test: int, ceiling: float) -> tuple[int, int]:
    """Return two counts, strictly between which no p-value is under the ceiling."""
    p: Array = nulls.p[nulls.starts[test] : nulls.starts[test + 1]]
    if not len(p):
        return unremarkable(nulls.cumulants[test, 0], nulls.cumulants[test, 1], ceiling)
    first, last = 0, len(p) - 1
    while first < last and p[first] < ceiling:
        first += 1
    while first < last and p[last] < ceiling:
        last -= 1
    return nulls.lows[test] + first - 1, nulls.lows[test] + last + 1
