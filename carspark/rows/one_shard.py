"""Rows that fit on the driver. It mines them, and executors share the permutations."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TypeVar

import numpy as np

from carspark.arrays import Array
from carspark.design.free import FreeDesign
from carspark.engines.engine import CannotShare, Engine
from carspark.items.transactions import Transactions, take
from carspark.patterns.closure import closures
from carspark.patterns.counting import class_counts
from carspark.patterns.miner import Patterns, mine_patterns
from carspark.patterns.tidlists import Tidlists, build_tidlists
from carspark.patterns.tree import Lists, Tree
from carspark.permutations.counters import Null
from carspark.permutations.plan import PermutationPlan
from carspark.permutations.tasks import permute
from carspark.rows.shard import Shard, totals_of

T = TypeVar("T")

log = logging.getLogger("carspark")

SAMPLE_ROWS = 400_000
SAMPLE_CELLS = 20_000_000


def sample_stride(rows: int, cells: int) -> int:
    """The sample takes one row in so many."""
    return max(math.ceil(rows / SAMPLE_ROWS), math.ceil(cells / SAMPLE_CELLS), 1)


@dataclass(frozen=True)
class OneShard:
    """See `Rows`."""

    engine: Engine
    transactions: Transactions  # sorted by class
    tidlists: Tidlists
    totals: Array  # int64[classes]
    item_counts: Array  # int64[items], rising: about how many rows hold each

    @property
    def size(self) -> int:
        return self.transactions.size

    @property
    def shard_sizes(self) -> Array:
        return np.array([self.size])

    @property
    def shard(self) -> Shard:
        return Shard(
            0, self.tidlists, self.totals, np.arange(len(self.item_counts), dtype=np.int32)
        )

    @cached_property
    def sample(self) -> OneShard:
        return self.thinned(sample_stride(self.size, len(self.transactions.codes)))

    def thinned(self, stride: int) -> OneShard:
        """Every `stride`-th row."""
        return self if stride == 1 else self._subset(np.arange(0, self.size, stride))

    def holding(self, items: Array) -> OneShard:
        """The rows that hold all of `items`. There may be none."""
        starts, codes, _ = self.transactions
        found = np.append(0, np.cumsum(np.isin(codes, items), dtype=np.int32))
        return self._subset(np.flatnonzero(np.diff(found[starts]) == len(items)))

    def _subset(self, chosen: Array) -> OneShard:
        counts = self.item_counts * len(chosen) // self.size
        rows = take(self.transactions, chosen, np.arange(len(counts)))
        totals = totals_of(rows, len(self.totals))
        return OneShard(self.engine, rows, build_tidlists(rows, counts), totals, counts)

    def mine(
        self, support: int, *, limit: int, budgets: Array | None, max_length: int | None
    ) -> Patterns:
        rows, tidlists = self.transactions, self.tidlists
        return mine_patterns(
            rows, tidlists, support, limit=limit, budgets=budgets, max_length=max_length
        )

    def count(self, tree: Tree) -> Array:
        return class_counts(self.tidlists, tree, self.totals)

    def closures(self, tree: Tree, nodes: Array) -> Lists:
        return closures(self.transactions, self.tidlists, tree, nodes)

    def permute(
        self,
        plan: PermutationPlan,
        design: FreeDesign,
        permutations: int,
        advance: Callable[[float], None],
    ) -> Null:
        labels = partial(design.labels, 0)
        try:
            return permute(self.engine, self.tidlists, plan, permutations, labels, advance)
        except CannotShare as refusal:
            log.warning("The driver runs the permutations itself. %s", refusal)
            return permute(self.engine.driver, self.tidlists, plan, permutations, labels, advance)

    def ask(self, work: Callable[[Shard], T], merge: Callable[[T, T], T], each_bytes: int) -> T:
        return work(self.shard)
