"""A holdout's random split, which goes by the rows' values and not by their order."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from carspark.basics.arrays import GOLDEN, Array, mixed
from carspark.statistic.hypergeometric import hypergeometric

#: Up to here the split is one shuffle of each class, a bit a row. The rules that a seed tests
#: depend on that, so it must stay. Past it, each block is shuffled by the task that needs it.
SHUFFLED_ROWS = 999_999_999
BLOCK_ROWS = 1 << 20
_FEW_COPIES = 64


def evaluation_rows(n_rows: int, share: float) -> int:
    return round(n_rows * share)


class RandomSplit:
    """A split that holds out the same share of each class, by rank in the canonical order."""

    def __init__(self, totals: Array, share: float, seed: int) -> None:
        self._totals, self._seed, self._block = totals, seed, BLOCK_ROWS
        self._bits: list[Array] = []
        self._before: list[Array] = []  # for each class, the held rows before each block
        random = np.random.default_rng(seed)
        for start, stop in pairwise([0, *np.cumsum(totals).tolist()]):
            rows, held = stop - start, evaluation_rows(stop, share) - evaluation_rows(start, share)
            edges = np.append(np.arange(0, rows, self._block), rows)
            if totals.sum() > SHUFFLED_ROWS:
                self._before.append(_held_before(random, edges, held))
                continue
            flags = np.zeros(rows, np.bool_)
            flags[:held] = True
            random.shuffle(flags)
            self._bits.append(np.packbits(flags))
            counts = [np.count_nonzero(flags[low:high]) for low, high in pairwise(edges)]
            self._before.append(np.cumsum([0, *counts]))

    def held_before(self, label: int, ranks: Array) -> Array:
        """Count the held rows among a class's first `ranks` rows. `ranks`, int64, must rise."""
        blocks, held = ranks // self._block, np.empty_like(ranks)
        starts = np.flatnonzero(np.diff(blocks, prepend=-1))
        for start, stop in pairwise([*starts.tolist(), len(ranks)]):
            block = int(blocks[start])
            within = np.append(0, np.cumsum(self._flags(label, block), dtype=np.int64))
            held[start:stop] = self._before[label][block] + within[ranks[start:stop] % self._block]
        return held

    def _flags(self, label: int, block: int) -> Array:
        """Mark the rows of one block of a class that are held out."""
        first = block * self._block
        rows = min(self._block, int(self._totals[label]) - first)
        if not rows:
            return np.zeros(0)
        if self._bits:
            return np.unpackbits(self._bits[label][first // 8 :], count=rows)
        flags = np.arange(rows) < np.diff(self._before[label][block : block + 2])
        np.random.default_rng([self._seed, 3, label, block]).shuffle(flags)
        return flags


@dataclass(frozen=True)
class CoinSplit:
    """A split that holds out each row by a coin, and a tiny stratum whole by one coin."""

    share: float
    seed: int
    first_tiny: float  # strata are tiny from this number on

    def held(self, hashes: Array, copies: Array, strata: Array) -> Array:
        """Count the held copies of each distinct row. `strata` may be empty."""
        salt = np.random.SeedSequence([self.seed, 4]).generate_state(1, np.uint64)
        held, is_many = np.zeros_like(copies), copies > _FEW_COPIES
        rows = np.flatnonzero(~is_many)
        for toss in range(_FEW_COPIES):
            rows = rows[copies[rows] > toss]
            held[rows] += self._coins(mixed(hashes[rows] + salt) + np.uint64(toss))
        for row in np.flatnonzero(is_many).tolist():
            random = np.random.default_rng([self.seed, 4, int(hashes[row])])
            held[row] = random.binomial(copies[row], self.share)
        tiny = np.flatnonzero(strata >= self.first_tiny)
        held[tiny] = copies[tiny] * self._coins(strata[tiny] + salt)
        return held

    def _coins(self, keys: Array) -> Array:
        coins: Array = mixed(keys * GOLDEN) >> np.uint64(11) < self.share * 2**53
        return coins


def _held_before(random: np.random.Generator, edges: Array, held: int) -> Array:
    """Draw how many of `held` random rows lie before each edge, by halving the stretches."""
    before, last = np.zeros_like(edges), len(edges) - 1
    before[last] = held
    for level in reversed(range((last - 1).bit_length())):
        middle = np.arange(1 << level, last, 2 << level)
        low, high = middle - (1 << level), np.minimum(middle + (1 << level), last)
        left, right = edges[middle] - edges[low], edges[high] - edges[middle]
        before[middle] = before[low] + hypergeometric(
            random, left, right, before[high] - before[low]
        )
    return before
