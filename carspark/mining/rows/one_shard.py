"""Rows that fit on the driver. It mines them, and executors share the permutations."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TypeVar

import numpy as np

from carspark.basics.arrays import Array
from carspark.engines.engine import CannotShare, Engine
from carspark.mining.patterns.closure import closures
from carspark.mining.patterns.miner import Patterns, mine_patterns
from carspark.mining.patterns.tidlists import Tidlists, build_tidlists, rows_holding
from carspark.mining.patterns.tree import Lists, Tree
from carspark.mining.permutations.answers import Null
from carspark.mining.permutations.plan import PermutationPlan
from carspark.mining.permutations.tasks import permute
from carspark.mining.rows.shard import Shard
from carspark.mining.shuffles.choice import Design, StratumTotals
from carspark.mining.shuffles.layout import Layout, sampled
from carspark.prepared.encoding.encode import NO_WEIGHTS
from carspark.prepared.encoding.transactions import Transactions, take

T = TypeVar("T")

log = logging.getLogger("carspark")

SAMPLE_ROWS = 400_000
SAMPLE_CELLS = 20_000_000


def sample_stride(rows: int, cells: int) -> int:
    """Return n such that one row in n makes a sample of bounded size."""
    return max(math.ceil(rows / SAMPLE_ROWS), math.ceil(cells / SAMPLE_CELLS), 1)


@dataclass(frozen=True)
class OneShard:
    """`Rows` in a single shard, which the driver holds."""

    engine: Engine
    transactions: Transactions  # sorted by stratum and class
    tidlists: Tidlists
    n_classes: int
    item_counts: Array  # int64[items], rising: about how many rows hold each
    strata: Array  # uint32[rows] if there are strata, else empty

    @cached_property
    def layout(self) -> Layout | None:
        if not len(self.strata):
            return None
        return Layout.of(self.strata, self.transactions.labels, NO_WEIGHTS, self.n_classes)

    @cached_property
    def totals(self) -> Array:
        if self.layout is not None:
            return self.layout.totals
        classes = np.arange(self.n_classes + 1, dtype=np.uint16)
        return np.diff(np.searchsorted(self.transactions.labels, classes))

    @cached_property
    def stratum_totals(self) -> StratumTotals | None:
        return self.layout and StratumTotals.of(0, self.layout)

    @property
    def size(self) -> int:
        return self.transactions.size

    @property
    def shard_sizes(self) -> Array:
        return np.array([self.size])

    @property
    def shard(self) -> Shard:
        numbers = np.arange(len(self.item_counts), dtype=np.int32)
        return Shard(0, self.tidlists, self.totals, numbers, self.layout)

    @cached_property
    def sample(self) -> OneShard:
        return self.thinned(sample_stride(self.size, len(self.transactions.codes)))

    def thinned(self, stride: int) -> OneShard:
        """Keep one row in `stride`."""
        return self if stride == 1 else self._subset(sampled(self.size, self.strata, stride))

    def holding(self, items: Array) -> OneShard:
        """Keep the rows that hold all of `items`. There may be none."""
        return self._subset(rows_holding(self.tidlists, items))

    def _subset(self, chosen: Array) -> OneShard:
        counts = self.item_counts * len(chosen) // self.size
        rows = take(self.transactions, chosen, np.arange(len(counts)))
        strata = self.strata[chosen] if len(self.strata) else self.strata
        tidlists = build_tidlists(rows, counts)
        return OneShard(self.engine, rows, tidlists, self.n_classes, counts, strata)

    def mine(
        self, support: int, *, limit: int, budgets: Array | None, max_length: int | None
    ) -> Patterns:
        rows, tidlists = self.transactions, self.tidlists
        return mine_patterns(
            rows, tidlists, support, limit=limit, budgets=budgets, max_length=max_length
        )

    def count(self, tree: Tree) -> Array:
        return self.shard.class_counts(tree)

    def closures(self, tree: Tree, nodes: Array) -> Lists:
        return closures(self.transactions, self.tidlists, tree, nodes)

    def permute(
        self,
        plan: PermutationPlan,
        design: Design,
        permutations: int,
        advance: Callable[[float], None],
    ) -> Null:
        labels = partial(design.labels, 0, self.layout)
        try:
            return permute(self.engine, self.tidlists, plan, permutations, labels, advance)
        except CannotShare as refusal:
            log.warning("The driver runs the permutations itself. %s", refusal)
            return permute(self.engine.driver, self.tidlists, plan, permutations, labels, advance)

    def ask(self, work: Callable[[Shard], T], merge: Callable[[T, T], T], each_bytes: int) -> T:
        return work(self.shard)
