"""From counters to each permutation's smallest p-value, and to pooled counts."""

import math
from typing import NamedTuple

import numpy as np

from carspark.arrays import Array
from carspark.compiled.bits import ONE, aligned, lowest_bit
from carspark.compiled.kernel import inline
from carspark.compiled.lanes import LANES, Lanes, any_lane, count_lanes, load, spread, store
from carspark.permutations.adder import lane_count
from carspark.statistic.buffers import DEPTH, Buffers
from carspark.statistic.fisher import TIE, buffer_size, fill_buffer, log_p


class Scores(NamedTuple):
    """What a task has seen so far."""

    minima: Array  # float64[512]; 0 for the lanes past the last permutation
    ceiling: Array  # float64[2]: the largest minimum, and whether it is out of date
    seen: Array  # int64, beside the static buffers' p-values: how often each turned up
    points: Array  # float64, rising; empty if nothing is pooled
    pooled: Array  # int64[points + 1]: other p-values, by the first point at or above them
    bounds: Array  # int64[slots + 1, 2]: counts strictly between these can lower no minimum


class Scratch(NamedTuple):
    lanes: Array  # int64[512]: a list of lanes
    masks: Array  # uint64[2 * 514 + 1, 8]: two lists of sets of lanes, then the lanes in use
    values: Array  # int64[2 * 514]: the count that each set of lanes has
    buffer: Array  # float64[2, buffer_size]: the paper's dynamic buffer


_LIST = LANES + 2
_FEW = 32  # lanes, up to which it is quicker to read their counts one by one


def new_scores(buffers: Buffers, points: Array, lanes: int, ceiling: float) -> Scores:
    bounds = np.zeros((len(buffers.lows) + 1, 2), np.int64)
    seen = np.zeros(len(buffers.p) if len(points) else 0, np.int64)
    minima = np.where(np.arange(LANES) < lanes, ceiling, 0.0)
    pooled = np.zeros(len(points) + 1, np.int64)
    return Scores(minima, np.array([ceiling, 0.0]), seen, points, pooled, bounds)


def new_scratch(coverage: int, lanes: int) -> Scratch:
    """For the first `lanes` lanes, and rules of up to this coverage."""
    masks = aligned(2 * _LIST + 1)
    masks[-1] = np.packbits(np.arange(LANES) < lanes, bitorder="little").view("<u8")
    buffer = np.empty((2, buffer_size(coverage, DEPTH)))
    return Scratch(np.zeros(LANES, np.int64), masks, np.zeros(2 * _LIST, np.int64), buffer)


def pooled_counts(scores: Scores, buffers: Buffers) -> Array:
    """For each point, the p-values that are at or below it and above the point before."""
    pooled, hit = scores.pooled.copy(), np.flatnonzero(scores.seen)
    np.add.at(pooled, np.searchsorted(scores.points, buffers.p[hit] * (1 - TIE)), scores.seen[hit])
    return pooled[:-1]


@inline
def score_rule(
    count: Array,
    table: tuple[int, int, int],
    slot: int,
    buffers: Buffers,
    scratch: Scratch,
    scores: Scores,
) -> None:
    """Note a rule's p-values in `scores`. `table` is (rows, rows of the class, coverage)."""
    n, k, m = table
    lanes, pools = load(scratch.masks, 2 * _LIST), len(scores.points) > 0
    is_static = slot < len(buffers.lows)
    bounds = scores.bounds[min(slot, len(buffers.lows))]
    is_bounded = is_static and bounds[0] != bounds[1]
    if is_bounded:
        lanes = lanes & _outside(count, bounds[0], bounds[1])
        if not any_lane(lanes):
            return

    ceiling = scores.ceiling[0]
    if is_static:
        low, start = buffers.lows[slot], buffers.starts[slot]
        p = buffers.p[start : buffers.starts[slot + 1]]
    else:
        low, size = fill_buffer(n, k, m, DEPTH, scratch.buffer[0], scratch.buffer[1])
        p, start = scratch.buffer[1, :size], 0
    if not pools and not is_bounded:
        below, above = low - 1, low + len(p)
        while below + 1 < above and p[below + 1 - low] < ceiling:
            below += 1
        while above - 1 > below and p[above - 1 - low] < ceiling:
            above -= 1
        bounds[0], bounds[1] = below, above
        lanes = lanes & _outside(count, below, above)

    is_few = not pools and count_lanes(lanes) <= _FEW
    first, last = _one_by_one(count, lanes, scratch) if is_few else _split(count, lanes, scratch)
    for i in range(first, last):
        x = scratch.values[i]
        is_buffered = 0 <= x - low < len(p)
        value = p[x - low] if is_buffered else math.exp(log_p(n, k, m, x))
        if value >= ceiling:  # it has fallen since the bounds were set
            bounds[0] = bounds[1] = 0
        elif is_few:
            _lower(scores, scratch.lanes[i], value)
        else:
            for lane in scratch.lanes[: _list_lanes(scratch.masks[i], scratch.lanes)]:
                _lower(scores, lane, value)
        if pools:
            times = count_lanes(load(scratch.masks, i))
            if is_static and is_buffered:
                scores.seen[start + x - low] += times
            else:
                scores.pooled[_first_at_or_above(scores.points, value * (1 - TIE))] += times
    if scores.ceiling[1]:
        scores.ceiling[0], scores.ceiling[1] = _largest(scores.minima), 0


@inline
def _outside(count: Array, below: int, above: int) -> Lanes:
    """The lanes whose count is at most `below` or at least `above`."""
    is_past, is_high, low = spread(1), spread(1), below + 1
    for plane in range(len(count)):
        bit, a, b = load(count, plane), spread(~(low >> plane)), spread(~(above >> plane))
        is_past = (is_past & bit) | (a & (is_past | bit))
        is_high = (is_high & bit) | (b & (is_high | bit))
    is_past = is_past & spread(int(low >> len(count) == 0))
    return ~is_past | (is_high & spread(int(above >> len(count) == 0)))


@inline
def _one_by_one(count: Array, lanes: Lanes, scratch: Scratch) -> tuple[int, int]:
    """List the lanes and their counts. Returns a range of `scratch.lanes` and values."""
    store(scratch.masks, 0, lanes)
    last = _list_lanes(scratch.masks[0], scratch.lanes)
    for i in range(last):
        scratch.values[i] = lane_count(count, scratch.lanes[i])
    return 0, last


@inline
def _split(count: Array, lanes: Lanes, scratch: Scratch) -> tuple[int, int]:
    """Group lanes by their count, one bit at a time. Returns a range of masks and values."""
    masks, values = scratch.masks, scratch.values
    first, last = 0, 1
    store(masks, 0, lanes)
    values[0] = 0
    for plane in range(len(count) - 1, -1, -1):
        bit, at = load(count, plane), _LIST - first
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
def _list_lanes(mask: Array, out: Array) -> int:
    words = size = 0
    for i in range(8):
        words |= int(mask[i] != 0) << i
    while words:
        i = lowest_bit(np.uint64(words))
        words, word = words & (words - 1), mask[i]
        while word:
            out[size] = 64 * i + lowest_bit(word)
            word, size = word & (word - ONE), size + 1
    return size


@inline
def _lower(scores: Scores, lane: int, value: float) -> None:
    """`value` is under the ceiling."""
    scores.ceiling[1] += scores.minima[lane] == scores.ceiling[0]
    scores.minima[lane] = min(scores.minima[lane], value)


@inline
def _largest(values: Array) -> float:
    largest = 0.0
    for value in values:
        largest = max(largest, value)
    return largest


@inline
def _first_at_or_above(points: Array, value: float) -> int:
    low, high = 0, len(points)
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if points[middle] < value else (low, middle)
    return low
