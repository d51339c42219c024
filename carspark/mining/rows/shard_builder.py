"""The task that makes a shard of a bucket's rows, and a summary of it for the driver."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from carspark.basics.arrays import Array
from carspark.mining.rows.many_shards import StoredShard
from carspark.mining.rows.shard import Shard, arrange
from carspark.mining.shuffles.choice import StratumTotals
from carspark.mining.shuffles.layout import layout_of, sampled
from carspark.prepared.encoding.encode import NO_STRATA, NO_WEIGHTS
from carspark.prepared.encoding.transactions import Transactions, code_type, take
from carspark.prepared.shards.canonical import Copies, SortedRows, checksum_of
from carspark.prepared.shards.sorting import Part, SortedBucket

#: A row is heavy if its copies would fill this part of a shard. Such rows get shards of their own.
HEAVY_SHARE = 1 / 16


class HeavyRow(NamedTuple):
    """A row with very many copies. Such rows sort in the canonical order."""

    label: int
    digest: int
    codes: tuple[int, ...]
    copies: int
    stratum: int | None


@dataclass
class Summary:
    """What the driver learns of some shards. Lists are of (a shard's number, a value)."""

    totals: Array  # int64[classes], without heavy rows
    counts: Array  # int64[final codes], likewise
    checksum: int  # likewise
    sizes: list[tuple[int, int]]
    samples: list[tuple[int, Transactions, Array]]  # in final codes, and their strata
    stratum_totals: list[StratumTotals]
    heavy: list[HeavyRow]
    table_checksums: set[int]
    copies: Copies

    def merge(self, other: Summary) -> Summary:
        return Summary(
            self.totals + other.totals,
            self.counts + other.counts,
            self.checksum + other.checksum,
            self.sizes + other.sizes,
            self.samples + other.samples,
            self.stratum_totals + other.stratum_totals,
            self.heavy + other.heavy,
            self.table_checksums | other.table_checksums,
            self.copies.merge(other.copies),
        )


@dataclass(frozen=True)
class ShardBuilder:
    """The step that makes shards, of buckets or of heavy rows."""

    recode: Array  # int64[codes]: each one's final code, or -1
    n_final: int
    n_classes: int
    shard_rows: int
    stride: int  # of the sample
    is_counted: bool  # shards hold each distinct row once, with a weight

    def from_buckets(self, part: Part, buckets: Iterator[SortedBucket]) -> Iterator[StoredShard]:
        for bucket in buckets:
            rows, repeats = bucket.rows, part.repeats(bucket)
            starts, sizes = rows.runs(rows.repeats)
            copies = rows.copies(starts, sizes)
            if repeats is not rows.repeats:
                sizes = rows.runs(repeats)[1]
            heavy, ends = [], np.append(starts[1:], len(repeats))
            least = np.inf if self.is_counted else max(2, self.shard_rows * HEAVY_SHARE)
            for run in np.flatnonzero(sizes >= least):
                heavy.append(_heavy_row(rows, rows.order[starts[run]], int(sizes[run])))
                repeats = repeats.copy() if len(heavy) == 1 else repeats
                repeats[rows.order[starts[run] : ends[run]]] = 0
            del starts, sizes, ends
            stored = self._shard(bucket.number, rows, repeats)
            seen = {bucket.table_checksum}
            summary = replace(stored.summary, heavy=heavy, table_checksums=seen, copies=copies)
            del bucket, rows, repeats
            yield stored._replace(summary=summary)

    def from_heavy_rows(self, loads: Iterator[tuple[int, list[HeavyRow]]]) -> Iterator[StoredShard]:
        for number, load in loads:
            labels, hashes, codes, copies, strata = zip(*load, strict=True)
            transactions = Transactions(
                np.cumsum([0, *map(len, codes)]),
                np.array([code for row in codes for code in row], code_type(len(self.recode))),
                np.array(labels, np.uint16),
            )
            repeats, order = np.array(copies, np.uint32), np.arange(len(load), dtype=np.uint32)
            keys, unmarked = np.array(hashes, np.uint64), np.zeros(0, np.bool_)
            of_rows = NO_STRATA if strata[0] is None else np.array(strata, np.uint32)
            rows = SortedRows(transactions, keys, unmarked, of_rows, repeats, order, np.empty(0))
            yield self._shard(number, rows, repeats)

    def _shard(self, number: int, rows: SortedRows, repeats: Array) -> StoredShard:
        counts, labels = self._final_counts(rows, repeats), rows.transactions.labels
        checksum = checksum_of(rows.hashes, labels, repeats)
        totals = rows.totals(self.n_classes, repeats)
        order, weights = (
            rows.merged(repeats) if self.is_counted else (rows.expanded(repeats), NO_WEIGHTS)
        )
        sizes = [(number, int(totals.sum()))]
        samples = [(number, *self._sample(rows, order, weights))]
        summary = Summary(totals, counts, checksum, sizes, samples, [], [], set(), Copies())
        if not len(order):
            return StoredShard(None, checksum, summary)
        held = self._final_counts(rows, weights.clip(max=1)) if self.is_counted else counts
        # Item 0 stands for every code that the shard lacks.
        present = np.flatnonzero(held)
        codes = np.append(self.n_final, present[np.argsort(held[present], kind="stable")])
        own = np.append(held, 0)[codes]
        tidlists, order = arrange(
            rows.transactions, rows.strata, order, self.recode, codes, own, len(order)
        )[1:]
        numbers = np.zeros(self.n_final + 1, np.int32)
        numbers[codes] = np.arange(len(codes))
        if layout := layout_of(rows.strata, labels, weights, order, self.n_classes):
            summary.stratum_totals.append(StratumTotals.of(number, layout))
        return StoredShard(Shard(number, tidlists, totals, numbers, layout), checksum, summary)

    def _final_counts(self, rows: SortedRows, repeats: Array) -> Array:
        fine = rows.code_counts(repeats, len(self.recode))[:, 0]
        return np.bincount(self.recode + 1, fine, self.n_final + 1)[1:].astype(np.int64)

    def _sample(self, rows: SortedRows, order: Array, weights: Array) -> tuple[Transactions, Array]:
        """Take one in `stride` of the copies of the rows in `order`, with their strata."""
        strata = rows.strata
        if self.is_counted:
            ends = np.cumsum(weights[order])
            copies = np.arange(0, ends.max(initial=0), self.stride)
            taken = order[np.searchsorted(ends, copies, side="right")]
        else:
            in_order = strata[order] if len(strata) else strata
            taken = order[sampled(len(order), in_order, self.stride)]
        return take(rows.transactions, taken, self.recode), strata[taken] if len(strata) else strata


def _heavy_row(rows: SortedRows, row: int, copies: int) -> HeavyRow:
    starts, codes, labels = rows.transactions
    own = sorted(codes[starts[row] : starts[row + 1]].tolist())
    stratum = int(rows.strata[row]) if len(rows.strata) else None
    return HeavyRow(int(labels[row]), int(rows.hashes[row]), tuple(own), copies, stratum)
