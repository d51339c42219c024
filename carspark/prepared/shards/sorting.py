"""Each shard's rows in the canonical order, and the two sides of a holdout among them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from carspark.basics.arrays import Array
from carspark.engines.engine import Held, Kept, Shared, Spread
from carspark.prepared.encoding.encode import Piece
from carspark.prepared.shards.buckets import Bucket, emptied, into_buckets
from carspark.prepared.shards.canonical import SortedRows, joined, sort_rows
from carspark.prepared.shards.plan import ShardPlan
from carspark.prepared.shards.split import CoinSplit, RandomSplit


class SortedBucket(NamedTuple):
    number: int
    rows: SortedRows
    table_checksum: int


@dataclass(frozen=True)
class Part:
    """A choice of a bucket's rows: all of them, or one side of a holdout."""

    is_held: bool | None = None
    split: Shared[RandomSplit | CoinSplit | None] = Held(None)  # noqa: RUF009
    first_ranks: Array | None = None  # int64[buckets, classes]: the rows before each bucket

    def repeats(self, bucket: SortedBucket) -> Array:
        if self.first_ranks is None:
            return bucket.rows.repeats
        held = bucket.rows.held_out(self.split.value, self.first_ranks[bucket.number])
        return held if self.is_held else bucket.rows.repeats - held


def sorted_buckets(pieces: Spread[Piece], plan: ShardPlan) -> Spread[SortedBucket]:
    """Deal the rows to one bucket for each shard, and put each in the canonical order."""
    dealt = into_buckets(pieces, plan.codings, plan.n_shards, plan.first_small_stratum)
    return dealt.map(partial(_sorted, len(plan.totals)))


def _sorted(n_classes: int, buckets: Iterator[Bucket]) -> Iterator[SortedBucket]:
    for number, blocks, table_checksum in buckets:
        yield SortedBucket(number, sort_rows(joined(emptied(blocks)), n_classes), table_checksum)


def holdout_parts(kept: Kept[SortedBucket], plan: ShardPlan) -> list[Part]:
    """Return the `Part` of a holdout's exploratory rows, and that of its evaluation rows."""
    totals = np.zeros((plan.n_shards, len(plan.totals)), np.int64)
    found = kept.values().map(partial(_bucket_totals, len(plan.totals))).collect()
    for number, own in found:
        totals[number] = own
    plan.require_totals(totals.sum(axis=0))
    split, first_ranks = kept.engine.share(plan.random_split()), totals.cumsum(axis=0) - totals
    return [Part(is_held, split, first_ranks) for is_held in (False, True)]


def _bucket_totals(n_classes: int, buckets: Iterator[SortedBucket]) -> Iterator[tuple[int, Array]]:
    return ((bucket.number, bucket.rows.totals(n_classes)) for bucket in buckets)
