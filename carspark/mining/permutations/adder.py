"""Counting in 512 permutations at once.

A counter is uint64[planes, 8]: bit j of plane b is bit b of permutation j's count. Rows of labels
are added to it with carry-save adders (Harley and Seal), at two instructions a row on AVX-512.
"""

import math
from typing import NamedTuple

import numpy as np

from carspark.basics.arrays import Array
from carspark.compiled.bits import ONE, aligned, signed
from carspark.compiled.kernel import inline, kernel
from carspark.compiled.lanes import Lanes, load, majority, parity, spread, store
from carspark.compiled.set_bits import MOST_WORDS

BLOCK_WORDS = MOST_WORDS  # labels are shuffled for at most 64 times this many rows at a time


class Adder(NamedTuple):
    lanes: Array  # uint64[zero + 1 + carries, 8]: a block's labels, a row of zeros, and carries
    words: Array  # the same memory, flat
    rows: Array  # uint32: the rows to add, with room to spare
    zero: int


def new_adder(rows: int) -> Adder:
    lanes = aligned(rows + 2 + rows // 16)
    return Adder(lanes, lanes.reshape(-1), np.zeros(rows + 80, np.uint32), rows)


class LabelStack(NamedTuple):
    """The labels of a block under several groups of permutations."""

    lanes: Array  # uint64[groups, ..., 8]: each group's, as in `Adder`
    carries: Array  # uint32: scratch for `add_rows`
    zero: int


def stacked(adders: list[Adder], old: LabelStack | None) -> LabelStack:
    """Put several adders' labels side by side, in the memory of an `old` stack if there is one."""
    (lanes, _, rows, zero), count = adders[0], len(adders)
    if count == 1:
        return LabelStack(lanes[None], rows, zero)
    stack = old or LabelStack(aligned(count * len(lanes)).reshape(count, -1, 8), rows, zero)
    for own, adder in zip(stack.lanes, adders, strict=True):
        own[:zero] = adder.lanes[:zero]
    return stack


def block_width(n_rows: int) -> int:
    """Return the words in a block: those of `n_rows`, shared evenly among the fewest blocks."""
    words = (n_rows + 63) // 64
    even = math.ceil(words / math.ceil(words / BLOCK_WORDS))
    return min(words, BLOCK_WORDS, (even + 7) & -8)  # whole cache lines


def planes_for(counts: Array) -> Array:
    """Return the planes of counters that reach `counts`. They come in fours."""
    planes: Array = (np.frexp(counts)[1].astype(np.int64) + 3) & -4
    return planes


@inline
def _add(total: Lanes, a: Lanes, b: Lanes) -> tuple[Lanes, Lanes]:
    """Return the sum of three bits, and the carry."""
    return parity(total, a, b), majority(total, a, b)


@inline
def _add_four(lanes: Array, rows: Array, at: int, ones: Lanes, twos: Lanes) -> tuple[Lanes, ...]:
    i = np.uint64(at)
    ones, a = _add(ones, load(lanes, rows[i]), load(lanes, rows[i + ONE]))
    ones, b = _add(ones, load(lanes, rows[i + np.uint64(2)]), load(lanes, rows[i + np.uint64(3)]))
    twos, carry = _add(twos, a, b)
    return ones, twos, carry


@inline
def add_rows(
    lanes: Array, zero: int, rows: Array, carries: Array, count: int, counter: Array
) -> None:
    """Add the first `count` of `rows` to a counter. `lanes` and `zero` are as in `Adder`.

    `carries`, uint32[count / 16 + 16], is scratch. It may be `rows`, which is then overwritten.
    """
    # Sixteen rows leave one carry. The carries are the rows that the next four planes add.
    for plane in range(0, len(counter), 4):
        padding = rows[count:]
        for i in range(16):
            padding[i] = zero
        ones, twos = load(counter, plane), load(counter, plane + 1)
        fours, eights = load(counter, plane + 2), load(counter, plane + 3)
        if plane and count <= 4:
            ones, twos, carry = _add_four(lanes, rows, 0, ones, twos)
            fours, carry = fours ^ carry, fours & carry
            eights, carry = eights ^ carry, eights & carry
            carries[0], count, rounds = zero + 1, 1, 0
            store(lanes, zero + 1, carry)
        else:
            count = rounds = (count + 15) >> 4
        for i in range(rounds):
            ones, twos, a = _add_four(lanes, rows, 16 * i, ones, twos)
            ones, twos, b = _add_four(lanes, rows, 16 * i + 4, ones, twos)
            fours, first = _add(fours, a, b)
            ones, twos, a = _add_four(lanes, rows, 16 * i + 8, ones, twos)
            ones, twos, b = _add_four(lanes, rows, 16 * i + 12, ones, twos)
            fours, second = _add(fours, a, b)
            eights, carry = _add(eights, first, second)
            carries[i] = zero + 1 + i
            store(lanes, zero + 1 + i, carry)
        store(counter, plane, ones)
        store(counter, plane + 1, twos)
        store(counter, plane + 2, fours)
        store(counter, plane + 3, eights)
        rows = carries


@kernel
def add_counter(total: Array, other: Array) -> None:
    """Add `other` to `total`. Both are uint64[planes, 8]: one counter, or many end to end.

    No sum outgrows its counter, so no carry passes from one counter to the next.
    """
    carry = spread(0)
    for plane in range(len(total)):
        bit, carry = _add(carry, load(total, plane), load(other, plane))
        store(total, plane, bit)


@inline
def subtract(whole: Array, part: Array, out: Array) -> None:
    """Subtract one counter from another. `part` may have fewer planes than `out`."""
    borrow = spread(0)
    for plane in range(len(out)):
        a, b = load(whole, plane), load(part, plane) if plane < len(part) else spread(0)
        store(out, plane, parity(borrow, a, b))
        borrow = majority(borrow, ~a, b)


@inline
def lane_count(counter: Array, lane: int) -> int:
    """Return one permutation's count."""
    count = 0
    for plane in range(len(counter)):
        count |= signed(counter[plane, lane >> 6] >> np.uint64(lane & 63) & ONE) << plane
    return count
