"""The design of strata, and of rows that stand for many: labels move only within a stratum.

A table of counts with no strata is one stratum. Each stratum's labels are dealt to the shards that
hold it, then to a shard's blocks, and then to a block's rows.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from carspark.basics.arrays import GOLDEN, Array
from carspark.compiled.bits import ONE, aligned, high_product, mix
from carspark.compiled.kernel import kernel
from carspark.compiled.lanes import LANES, load, spread, store
from carspark.mining.permutations import counted
from carspark.mining.permutations.adder import block_width, new_adder
from carspark.mining.permutations.counters import Labels
from carspark.mining.shuffles.layout import Layout
from carspark.mining.shuffles.shuffle import draw_class
from carspark.statistic.hypergeometric import class_shares, hypergeometric, shard_shares

_SHORT = 256  # rows, up to which picking members one by one is the faster shuffle


class _Block(NamedTuple):
    """The parts of strata that lie in a block of rows. Classes are numbered from rare up."""

    first: int  # the shard's row at which it starts
    edges: Array  # int64[parts + 1], counted from there
    totals: Array  # int64[parts, classes], of the parts that are whole strata
    dealt: dict[int, Array]  # for the other parts, int64[classes, 512]


@dataclass(frozen=True)
class StratifiedDesign:
    """Shuffles of the labels within strata. Each depends on its number, seed and shards."""

    order: Array  # the classes, from rare up
    shared: Array  # int64, rising: the strata that lie in several shards
    totals: Array  # int64[shared, classes]
    sizes: Array  # int64[shards, shared]: the rows of each in each shard
    seed: int

    def labels(self, shard: int, layout: Layout | None, group: int, classes: int) -> Labels:
        """Yield a shard's labels in permutations 512 * group on, for the rarest `classes`."""
        assert layout is not None
        random = np.random.default_rng([self.seed, group, 1, shard])
        if len(layout.weights):
            blocks = self._blocks(shard, layout, group, 64 * counted.BLOCK_WORDS, random)
            return _as_counts(blocks, layout.weights, random, classes)
        size = 64 * block_width(int(layout.ends[-1]))
        return _as_bits(self._blocks(shard, layout, group, size, random), size, random, classes)

    def _blocks(
        self, shard: int, layout: Layout, group: int, size: int, random: np.random.Generator
    ) -> Iterator[_Block]:
        strata, starts, totals = layout.by_stratum()
        totals, weights = totals[:, self.order], layout.weights
        shares = shard_shares(self.totals.T[self.order], self.sizes, shard, [self.seed, group])
        here = np.flatnonzero(self.sizes[shard])
        places = np.searchsorted(strata, self.shared[here]).tolist()
        left = {place: shares[:, at] for place, at in zip(places, here, strict=True)}
        for first in range(0, int(starts[-1]), size):
            stop = min(first + size, int(starts[-1]))
            low, high = (int(at) for at in np.searchsorted(starts, [first + 1, stop]) - [1, 0])
            edges, dealt = starts[low : high + 1].clip(first, stop), {}
            if starts[high] > stop and high - 1 not in left:
                left[high - 1] = np.repeat(totals[high - 1, :, None], LANES, axis=1)
            for place in [place for place in left if low <= place < high]:
                begin, end = edges[place - low : place - low + 2]
                rows = weights[begin:end].sum() if len(weights) else end - begin
                dealt[place - low] = class_shares(random, left[place], int(rows))
                left[place] = left[place] - dealt[place - low]
            yield _Block(first, edges - first, totals[low:high], dealt)


def _as_bits(
    blocks: Iterator[_Block], size: int, random: np.random.Generator, classes: int
) -> Labels:
    """Shuffle each block's rows, and yield (block, class, adder) as `shuffles` does."""
    adder, own, free = new_adder(size), new_adder(size), aligned(size)
    for number, (_, edges, totals, dealt) in enumerate(blocks):
        rows, is_short = edges[-1], np.diff(edges) <= _SHORT
        is_short[list(dealt)] = False
        free[:rows], rooms = ~np.uint64(0), totals.sum(axis=1)
        for label in range(classes):
            if label == totals.shape[1] - 1:
                adder.lanes[:rows] = free[:rows]
                yield number, label, adder
                continue
            streams = random.integers(0, 1 << 64, 1 + len(totals), dtype=np.uint64)
            parts = [edges[:-1], edges[1:], totals[:, label], rooms]
            _pick(np.stack(parts, axis=1)[is_short], streams[-1:], free, adder.lanes)
            for part in np.flatnonzero(~is_short).tolist():
                start, stop = edges[part : part + 2]
                shares = dealt.get(part, totals[part, :, None])[label:]
                draw_class(own, free[start:stop], shares, streams[part:])
                adder.lanes[start:stop] = own.lanes[: stop - start]
            rooms -= totals[:, label]
            yield number, label, adder


@kernel
def _pick(parts: Array, stream: Array, free: Array, lanes: Array) -> None:
    """Give a class its rows in short strata, in lanes, and take those from free: uint64[rows, 8].

    parts, int64[strata, 4], is each one's first row, its end, the rows to give, and the free ones.
    """
    state = stream[0]
    for part in range(len(parts)):
        start, stop, wanted, room = parts[part, 0], parts[part, 1], parts[part, 2], parts[part, 3]
        leaves = 2 * wanted > room  # then all free rows join, and some are picked to leave
        for row in range(start, stop):
            store(lanes, row, load(free, row) & spread(leaves))
        picks = room - wanted if leaves else wanted
        if stop - start == 2 and picks:  # a pair takes one coin a lane
            for word in range(8):
                state += GOLDEN
                lanes[start, word], lanes[start + 1, word] = mix(state), ~mix(state)
            picks = 0
        for lane in range(LANES if picks else 0):
            word, shift, missing = lane >> 6, np.uint64(lane & 63), np.uint64(picks)
            while missing:
                state += GOLDEN
                at = np.uint64(start) + high_product(mix(state), np.uint64(stop - start))
                is_open = ~(lanes[at, word] >> shift) ^ np.uint64(leaves)
                flip = is_open & (free[at, word] >> shift) & ONE
                lanes[at, word] ^= flip << shift
                missing -= flip
        for row in range(start, stop):
            store(free, row, load(free, row) & ~load(lanes, row))


def _as_counts(
    blocks: Iterator[_Block], weights: Array, random: np.random.Generator, classes: int
) -> Labels:
    """Yield, for each block and class, how many of each row's copies have that class."""
    for number, (first, edges, totals, dealt) in enumerate(blocks):
        room = np.repeat(weights[first : first + edges[-1], None], LANES, axis=1)
        for label in range(classes):
            counts = room
            if label < totals.shape[1] - 1:
                wanted = np.repeat(totals[:, label, None], LANES, axis=1)
                for part, shares in dealt.items():
                    wanted[part] = shares[label]
                counts = _halved(random, room, edges, wanted)
                room = room - counts
            yield number, label, counted.as_counters(counts)


def _halved(random: np.random.Generator, room: Array, edges: Array, wanted: Array) -> Array:
    """Deal each part's `wanted` labels to its two halves, and so on down to rows of this room."""
    before = np.concatenate([np.zeros_like(room[:1]), np.cumsum(room, axis=0)])
    counts, low, high = np.empty_like(room), edges[:-1], edges[1:]
    while len(low):
        is_row = high - low == 1
        counts[low[is_row]] = wanted[is_row]
        low, high, wanted = low[~is_row], high[~is_row], wanted[~is_row]
        middle = (low + high) // 2
        halves = before[middle] - before[low], before[high] - before[middle]
        first = hypergeometric(random, *halves, wanted)
        low, high = np.append(low, middle), np.append(middle, high)
        wanted = np.concatenate([first, wanted - first])
    return counts
