"""Rows in shards that stay with the workers. Each question is one pass over all of them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from carspark.basics.arrays import Array
from carspark.engines.engine import Kept, Shared
from carspark.mining.patterns.miner import Patterns
from carspark.mining.patterns.tree import Lists, Tree
from carspark.mining.permutations.answers import Null
from carspark.mining.permutations.plan import PermutationPlan
from carspark.mining.rows.one_shard import OneShard
from carspark.mining.rows.permuting import permute_on_shards
from carspark.mining.rows.rounds import ShardMiner
from carspark.mining.rows.shard import Shard
from carspark.mining.rows.shard_closures import close_on_shards
from carspark.mining.shuffles.choice import Design, StratumTotals
from carspark.prepared.shards.buckets import other_rows, require_one_table

T = TypeVar("T")


class StoredShard(NamedTuple):
    shard: Shard | None  # whose `item_numbers` go by final code; None if it has no rows
    checksum: int
    summary: Any  # what the driver learnt of it when it was built


@dataclass
class ManyShards:
    """`Rows` in many shards. Every answer comes with the checksums of those that gave it."""

    kept: Kept[StoredShard]
    checksum: int
    item_codes: Array
    totals: Array
    shard_sizes: Array
    stratum_totals: StratumTotals | None
    sample: OneShard
    _miner: ShardMiner = field(init=False)

    def __post_init__(self) -> None:
        self._miner = ShardMiner(self)

    def mine(
        self, support: int, *, limit: int, budgets: Array | None, max_length: int | None
    ) -> Patterns:
        return self._miner.mine(support, limit, budgets, max_length)

    def count(self, tree: Tree) -> Array:
        if (known := self._miner.known_counts(tree)) is not None:
            return known
        size = 8 * tree.size * len(self.totals)
        counts: Array = self.ask(partial(Shard.class_counts, tree=tree), np.add, size)
        return counts

    def closures(self, tree: Tree, nodes: Array) -> Lists:
        return close_on_shards(self, tree, nodes)

    def permute(
        self,
        plan: PermutationPlan,
        design: Design,
        permutations: int,
        advance: Callable[[float], None],
    ) -> Null:
        shards = self.kept.values().map(partial(_opened, self.item_codes))
        engine, checksum = self.kept.engine, self.checksum
        return permute_on_shards(engine, shards, checksum, plan, design, permutations, advance)

    def ask(self, work: Callable[[Shard], T], merge: Callable[[T, T], T], each_bytes: int) -> T:
        shared = self.kept.engine.share(work)
        shards = self.kept.values().map(partial(_opened, self.item_codes))
        answers = shards.map(partial(_answers, shared))
        found = answers.reduce(partial(_merged, merge), each_bytes + 1000)
        self.kept.engine.unshare(shared)
        if found is None:
            raise other_rows()
        require_one_table([found[1]], self.checksum)
        return found[0]


def _opened(item_codes: Array, stored: Iterator[StoredShard]) -> Iterator[tuple[Shard, int]]:
    """Yield the shards that have rows, with their checksums."""
    for shard, checksum, _ in stored:
        if shard is not None:
            yield shard._replace(item_numbers=shard.item_numbers[item_codes]), checksum


def _answers(
    shared: Shared[Callable[[Shard], T]], shards: Iterator[tuple[Shard, int]]
) -> Iterator[tuple[T, int]]:
    work = shared.value
    return ((work(shard), checksum) for shard, checksum in shards)


def _merged(merge: Callable[[T, T], T], a: tuple[T, int], b: tuple[T, int]) -> tuple[T, int]:
    return merge(a[0], b[0]), a[1] + b[1]
