"""Uniform shuffles of the labels, 512 at a time and a block of rows at a time.

A hypergeometric draw shares each class out over the blocks. Within a block each row that is still
free joins a class by an independent coin, and then uniformly chosen rows join or leave until the
class has its share. No step tells one row from another, so all arrangements are equally likely.
"""

import math

import numpy as np

from carspark.basics.arrays import GOLDEN, Array
from carspark.compiled.bits import ONE, aligned, mix, signed, smaller
from carspark.compiled.kernel import kernel
from carspark.compiled.lanes import LANES, load, store
from carspark.mining.permutations.adder import Adder, add_rows, block_width, lane_count, new_adder
from carspark.mining.permutations.counters import Labels
from carspark.statistic.hypergeometric import class_shares

_PLANES = 20  # of a counter that reaches the rows of a block


def shuffles(shares: Array, random: np.random.Generator, classes: int) -> Labels:
    """Shuffle a shard's labels 512 times. Yields (block, class, adder) for the first `classes`.

    `shares`, int64[all classes, 512], is the rows that each class gets in each permutation. Its
    columns have one sum, under 1e9. Rare classes should come first, as the last gets what is left.

    Bit j of adder.lanes[r] says whether the block's row r has that class in the j-th permutation.
    The adder is reused.
    """
    n_rows = int(shares[:, 0].sum())
    size = block_width(n_rows) * 64
    adder, free = new_adder(size), aligned(size)
    left = np.array(shares, np.int64, order="C")
    for block, start in enumerate(range(0, n_rows, size)):
        rows = min(size, n_rows - start)
        shares = class_shares(random, left, rows)
        left -= shares
        free[:rows] = ~np.uint64(0)
        streams = random.integers(0, 1 << 64, len(left), dtype=np.uint64)
        for label in range(classes):
            if label == len(left) - 1:
                adder.lanes[:rows] = free[:rows]
            else:
                draw_class(adder, free[:rows], shares[label:], streams[label:])
            yield block, label, adder


def draw_class(adder: Adder, free: Array, shares: Array, stream: Array) -> None:
    """Give some of the `free` rows to a class, in adder.lanes, and take them from `free`.

    `shares`, int64[classes, 512 or 1], is of that class and of those that are still to be drawn.
    """
    coin = _coin(shares[0].mean(), shares[:, 0].sum())
    wanted = np.zeros(LANES, np.int64) + shares[0]
    _draw(adder, free, wanted, coin, stream, aligned(_PLANES))


def _coin(wanted: float, room: float) -> tuple[int, int]:
    """Choose a coin's chance, as numerator / 2**digits. It affects speed, never uniformity."""
    if wanted * 8 < room:  # a member of a rare class is hard to hit at random, so aim low
        wanted -= math.sqrt(wanted)
    if wanted < 1:
        return 0, 0
    digits = max(1, math.ceil(math.log2(room / math.sqrt(wanted))))
    numerator = min(round(wanted / room * 2**digits), 2**digits - 1)
    while numerator % 2 == 0 and digits:
        numerator, digits = numerator // 2, digits - 1
    return numerator, digits


@kernel
def _draw(
    adder: Adder, free: Array, shares: Array, coin: tuple[int, int], stream: Array, counter: Array
) -> None:
    """Give shares[j] of the `free` rows, uint64[rows, 8], to the class in each lane j."""
    rows, lanes = len(free), adder.lanes
    words, key, step = adder.words, stream[0], 0
    for start in range(0, rows * 8, 2048):
        part = words[start : smaller(start + 2048, rows * 8)]
        for i in range(len(part)):
            part[i] = 0
        for digit in range(coin[1]):
            # From the lowest digit up, a 1 moves the chance halfway to 1, and a 0 halves it.
            up = np.uint64(0) - np.uint64(coin[0] >> digit & 1)
            for i in range(len(part)):
                toss = mix(key + np.uint64(step + i) * GOLDEN)
                part[i] = (part[i] & toss) | (up & (part[i] | toss))
            step += len(part)
    for row in range(rows):
        store(lanes, row, load(lanes, row) & load(free, row))
        adder.rows[row] = row
    add_rows(lanes, adder.zero, adder.rows, adder.rows, rows, counter)

    mask = 1
    while mask < rows:
        mask *= 2
    for lane in range(LANES):
        word, shift = lane >> 6, np.uint64(lane & 63)
        missing = shares[lane] - lane_count(counter, lane)
        joining, missing = np.uint64(missing > 0), abs(missing)
        while missing:
            step += 1
            row = signed(mix(key + np.uint64(step) * GOLDEN) & np.uint64(mask - 1))
            if row < rows:
                flip = ((lanes[row, word] >> shift) ^ joining) & (free[row, word] >> shift) & ONE
                lanes[row, word] ^= flip << shift
                missing -= signed(flip)
    for row in range(rows):
        store(free, row, load(free, row) & ~load(lanes, row))
