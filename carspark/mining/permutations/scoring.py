"""From a rule's counter to each permutation's smallest p-value, and to pooled counts."""

import math
from typing import NamedTuple

import numpy as np

from carspark.basics.arrays import Array
from carspark.compiled.bits import ONE, aligned, lowest_bit
from carspark.compiled.kernel import inline
from carspark.compiled.lanes import LANES, Lanes, any_lane, count_lanes, load, store
from carspark.mining.permutations.bounds import new_bounds
from carspark.statistic.buffers import DEPTH, Buffers
from carspark.statistic.fisher import TIE, buffer_size, fill_buffer, log_p

_LIST = LANES + 2  # the room for a list of sets of lanes


class Scores(NamedTuple):
    """What a task has seen so far."""

    minima: Array  # float64[512 * groups]; 0 for the lanes past the last permutation
    ceiling: Array  # float64[1]: the largest minimum
    bounds: Array  # int64[slots, 4], as in `bounds.py`
    seen: Array  # int64, beside the static buffers' p-values: how often each turned up
    points: Array  # float64, rising; empty if nothing is pooled
    pooled: Array  # int64[points + 1]: other p-values, by the first point at or above them


class ScoringRoom(NamedTuple):
    """The memory that scoring works in."""

    masks: Array  # uint64[2 * _LIST + groups, 8]: two lists of sets of lanes, then those in use
    values: Array  # int64[2 * _LIST]: the count that each set of lanes has
    buffer: Array  # float64[2, buffer_size]: the paper's dynamic buffer


def new_scores(buffers: Buffers, points: Array, lanes: int, ceiling: float) -> Scores:
    """Start the scores of the first `lanes` lanes, whose minima start at `ceiling`."""
    seen = np.zeros(len(buffers.p) if len(points) else 0, np.int64)
    minima = np.where(_in_use(lanes), ceiling, 0.0)
    pooled = np.zeros(len(points) + 1, np.int64)
    return Scores(minima, np.array([ceiling]), new_bounds(buffers), seen, points, pooled)


def new_scoring_room(coverage: int, lanes: int) -> ScoringRoom:
    """Make room for the first `lanes` lanes, and rules of up to this coverage."""
    in_use = np.packbits(_in_use(lanes), bitorder="little").view("<u8").reshape(-1, 8)
    masks = aligned(2 * _LIST + len(in_use))
    masks[2 * _LIST :] = in_use
    buffer = np.empty((2, buffer_size(coverage, DEPTH)))
    return ScoringRoom(masks, np.zeros(2 * _LIST, np.int64), buffer)


def _in_use(lanes: int) -> Array:
    return np.arange(math.ceil(lanes / LANES) * LANES) < lanes


def pooled_counts(scores: Scores, buffers: Buffers) -> Array:
    """Count for each point the p-values at or below it, and above the point before."""
    pooled, hit = scores.pooled.copy(), np.flatnonzero(scores.seen)
    np.add.at(pooled, np.searchsorted(scores.points, buffers.p[hit] * (1 - TIE)), scores.seen[hit])
    return pooled[:-1]


@inline
def lanes_in_use(scratch: ScoringRoom, group: int) -> Lanes:
    return load(scratch.masks, 2 * _LIST + group)


@inline
def score_rule(
    counter: Array,
    group: int,
    lanes: Lanes,
    table: tuple[int, int, int],
    slot: int,
    buffers: Buffers,
    scratch: ScoringRoom,
    scores: Scores,
) -> None:
    """Note in `scores` the p-values of some lanes of a rule's counter, uint64[planes, 8].

    `table` is (rows, rows of the class, coverage), and `slot` its buffer, if that is static.
    """
    (n, k, m), ceiling, pools = table, scores.ceiling[0], len(scores.points) > 0
    is_static = slot < len(buffers.lows)
    if is_static:
        low, start = buffers.lows[slot], buffers.starts[slot]
        p = buffers.p[start : buffers.starts[slot + 1]]
    else:
        low, size = fill_buffer(n, k, m, DEPTH, scratch.buffer[0], scratch.buffer[1])
        p, start = scratch.buffer[1, :size], 0

    first, last = group_by_count(counter, lanes, scratch)
    lowered_ceiling = False
    for i in range(first, last):
        x = scratch.values[i]
        is_buffered = 0 <= x - low < len(p)
        value = p[x - low] if is_buffered else math.exp(log_p(n, k, m, x))
        if value < ceiling:
            lowered_ceiling |= lower(
                scores.minima[LANES * group :], scratch.masks[i], value, ceiling
            )
        if pools:
            times = count_lanes(load(scratch.masks, i))
            if is_static and is_buffered:
                scores.seen[start + x - low] += times
            else:
                pool(scores, value, times)
    if lowered_ceiling:
        scores.ceiling[0] = largest(scores.minima, ceiling)


@inline
def group_by_count(counter: Array, lanes: Lanes, scratch: ScoringRoom) -> tuple[int, int]:
    """Group lanes by their count, one bit at a time. Returns a range of masks and values."""
    masks, values = scratch.masks, scratch.values
    first, last = 0, 1
    store(masks, 0, lanes)
    values[0] = 0
    for plane in range(len(counter) - 1, -1, -1):
        bit, at = load(counter, plane), _LIST - first
        for i in range(first, last):
            group, value = load(masks, i), 2 * values[np.uint64(i)]
            store(masks, at, group & ~bit)
            values[np.uint64(at)] = value
            at += any_lane(group & ~bit)
            store(masks, at, group & bit)
            values[np.uint64(at)] = value + 1
            at += any_lane(group & bit)
        first, last = _LIST - first, at
    return first, last


@inline
def lower(minima: Array, mask: Array, value: float, ceiling: float) -> bool:
    """Lower to `value` the minima of the lanes in mask, uint64[8]. Was any at the ceiling?"""
    words, was_at_ceiling = 0, False
    for i in range(8):
        words |= (mask[i] != 0) << i
    while words:
        i = lowest_bit(np.uint64(words))
        words, word = words & (words - 1), mask[i]
        while word:
            lane, word = np.uint64(64 * i + lowest_bit(word)), word & (word - ONE)
            was_at_ceiling |= minima[lane] == ceiling
            minima[lane] = value if value < minima[lane] else minima[lane]
    return was_at_ceiling


@inline
def largest(values: Array, limit: float) -> float:
    """Return the largest of `values`, none of which is over `limit`."""
    found = 0.0
    for i in range(len(values)):
        if values[i] == limit:
            return limit
        found = values[i] if values[i] > found else found
    return found


@inline
def pool(scores: Scores, value: float, times: int) -> None:
    """Count a p-value at the first point that is at or above it."""
    points, value = scores.points, value * (1 - TIE)
    low, high = 0, len(points)
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if points[middle] < value else (low, middle)
    scores.pooled[low] += times
