"""Builds many shards where they stay. Only counts and a sample come to the driver."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from carspark.arrays import Array
from carspark.design.split import RandomSplit
from carspark.engines.engine import Held, Kept, Shared, Spread
from carspark.items.encode import Piece, table_changed
from carspark.items.refit import refit
from carspark.items.transactions import Transactions, code_type, take
from carspark.rows.buckets import Bucket, emptied, into_buckets, require_one_table
from carspark.rows.canonical import Copies, SortedRows, checksum_of, joined, sort_rows
from carspark.rows.dataset import Dataset, Rows
from carspark.rows.loading import Loading
from carspark.rows.many_shards import ManyShards, StoredShard
from carspark.rows.one_shard import OneShard, sample_stride
from carspark.rows.shard import Shard, arrange, totals_of

#: A row is heavy if its copies would fill this part of a shard. Such rows get shards of their own.
HEAVY_SHARE = 1 / 16


class SortedBucket(NamedTuple):
    number: int
    rows: SortedRows
    table_checksum: int


class HeavyRow(NamedTuple):
    """A row with very many copies. Such rows sort in the canonical order."""

    label: int
    digest: int
    codes: tuple[int, ...]
    copies: int


@dataclass
class Summary:
    """What the driver learns of some shards. Lists are of (a shard's number, a value)."""

    totals: Array  # int64[classes], without heavy rows
    counts: Array  # int64[final codes], likewise
    checksum: int  # likewise
    sizes: list[tuple[int, int]]
    samples: list[tuple[int, Transactions]]  # in final codes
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
            self.heavy + other.heavy,
            self.table_checksums | other.table_checksums,
            self.copies.merge(other.copies),
        )


@dataclass(frozen=True)
class _Part:
    """Picks a bucket's rows: all of them, or one side of a holdout."""

    is_held: bool | None = None
    split: Shared[RandomSplit | None] = Held(None)  # noqa: RUF009
    first_ranks: Array | None = None  # int64[buckets, classes]: the rows before each bucket

    def repeats(self, bucket: SortedBucket) -> Array:
        if self.first_ranks is None:
            return bucket.rows.repeats
        held = bucket.rows.held_out(self.split.value, self.first_ranks[bucket.number])
        return held if self.is_held else bucket.rows.repeats - held


def load_many_shards(pieces: Spread[Piece], loading: Loading) -> list[Dataset]:
    """A dataset of all rows; or of a holdout's two parts, with the first's bins and items."""
    n_classes, codings, kept = len(loading.totals), loading.codings, None
    buckets = into_buckets(pieces, loading.n_shards).map(partial(_sorted, n_classes))
    parts, recode = [_Part()], np.arange(loading.n_codes)
    if loading.options.is_holdout or any(coding.grid is not None for coding in codings):
        kept = buckets.keep(2 * loading.n_bytes)
        buckets = kept.values()
        if loading.options.is_holdout:
            parts = _holdout_parts(kept, loading)
        classes = loading.counted_classes()
        count = partial(_count_part, parts[0], n_classes, loading.n_codes, classes)
        totals, fine = _sum_of_pairs(buckets.map(count), 8 * loading.n_codes * classes)
        if loading.options.is_holdout:
            loading.require_two_classes(totals)
        codings, recode, _ = refit(codings, fine, loading.options)

    stride = sample_stride(loading.n_rows, int(loading.n_rows * loading.width))
    n_final = sum(coding.size for coding in codings)
    builder = _Builder(recode, n_final, n_classes, loading.shard_rows, stride)
    built = [_build(buckets, part, builder, loading) for part in parts]
    if kept is not None:
        kept.drop()
    first, summaries = built[0][1], [summary for _, summary in built]
    require_one_table(first.table_checksums, sum(summary.checksum for summary in summaries))
    loading.require_totals(np.sum([summary.totals for summary in summaries], axis=0))
    codes = loading.item_codes(first.counts, int(first.totals.sum()))
    rows: list[Rows] = [_rows(*each, codes, first, stride) for each in built]
    return loading.datasets(rows, codings, codes, first.copies)


def _sorted(n_classes: int, buckets: Iterator[Bucket]) -> Iterator[SortedBucket]:
    for number, blocks, table_checksum in buckets:
        yield SortedBucket(number, sort_rows(joined(emptied(blocks)), n_classes), table_checksum)


def _holdout_parts(kept: Kept[SortedBucket], loading: Loading) -> list[_Part]:
    totals = np.zeros((loading.n_shards, len(loading.totals)), np.int64)
    found = kept.values().map(partial(_bucket_totals, len(loading.totals))).collect()
    for number, own in found:
        totals[number] = own
    loading.require_totals(totals.sum(axis=0))
    split, first_ranks = kept.engine.share(loading.random_split()), totals.cumsum(axis=0) - totals
    return [_Part(is_held, split, first_ranks) for is_held in (False, True)]


def _bucket_totals(n_classes: int, buckets: Iterator[SortedBucket]) -> Iterator[tuple[int, Array]]:
    return ((bucket.number, bucket.rows.totals(n_classes)) for bucket in buckets)


def _count_part(
    part: _Part, n_classes: int, n_codes: int, classes: int, buckets: Iterator[SortedBucket]
) -> Iterator[tuple[Array, Array]]:
    """The part's class totals in each bucket, and its codes' counts."""
    for bucket in buckets:
        rows, repeats = bucket.rows, part.repeats(bucket)
        yield rows.totals(n_classes, repeats), rows.code_counts(repeats, n_codes, classes)


def _sum_of_pairs(pairs: Spread[tuple[Array, Array]], each_bytes: int) -> tuple[Array, Array]:
    total = pairs.reduce(_add_pairs, each_bytes + 8000)
    assert total is not None
    return total


def _add_pairs(a: tuple[Array, Array], b: tuple[Array, Array]) -> tuple[Array, Array]:
    return a[0] + b[0], a[1] + b[1]


def _build(
    buckets: Spread[SortedBucket], part: _Part, builder: _Builder, loading: Loading
) -> tuple[Kept[StoredShard], Summary]:
    """A part's shards: one from each bucket, and then those of the heavy rows."""
    kept = buckets.map(partial(builder.from_buckets, part)).keep(loading.n_bytes)
    summary = _summarise(kept, builder)
    if summary.heavy:
        loads = list(enumerate(_loads(sorted(summary.heavy), builder.shard_rows), loading.n_shards))
        more = kept.engine.spread(loads).map(builder.from_heavy_rows).keep()
        kept, summary = kept.joined(more), summary.merge(_summarise(more, builder))
    return kept, summary


def _summarise(kept: Kept[StoredShard], builder: _Builder) -> Summary:
    # Together the samples are of bounded size, so only the counts add up with the tasks.
    summary = kept.values().map(_summaries).reduce(Summary.merge, 8 * builder.n_final + 8000)
    if summary is None:
        raise table_changed()
    return summary


def _summaries(stored: Iterator[StoredShard]) -> Iterator[Summary]:
    # A copy, so that it does not hold on to the buffer that it shares with the shard.
    return (copy.deepcopy(each.summary) for each in stored)


def _loads(heavy: list[HeavyRow], shard_rows: int) -> Iterator[list[HeavyRow]]:
    """The heavy rows' copies, in lists of `shard_rows`."""
    load: list[HeavyRow] = []
    room = shard_rows
    for row in heavy:
        left = row.copies
        while left:
            load.append(row._replace(copies=min(left, room)))
            left, room = left - load[-1].copies, room - load[-1].copies
            if not room:
                yield load
                load, room = [], shard_rows
    if load:
        yield load


def _rows(
    kept: Kept[StoredShard], summary: Summary, item_codes: Array, first: Summary, stride: int
) -> ManyShards:
    """`first` is the summary of the part that the items come from."""
    samples = [sample for _, sample in sorted(summary.samples, key=lambda pair: pair[0])]
    starts = np.cumsum(np.concatenate([[0], *(np.diff(sample.starts) for sample in samples)]))
    codes, labels = (np.concatenate([s[field] for s in samples]) for field in (1, 2))
    counts, total = first.counts[item_codes] // stride, int(first.totals.sum()) // stride
    rows, order = Transactions(starts, codes, labels), np.arange(len(labels), dtype=np.uint32)
    rows, tidlists = arrange(rows, order, np.arange(len(first.counts)), item_codes, counts, total)
    totals = totals_of(rows, len(summary.totals))
    sample = OneShard(kept.engine.driver, rows, tidlists, totals, counts)
    sizes = np.zeros(max(summary.sizes)[0] + 1, np.int64)
    for number, size in summary.sizes:
        sizes[number] = size
    return ManyShards(kept, summary.checksum, item_codes, summary.totals, sizes, sample)


@dataclass(frozen=True)
class _Builder:
    """Makes shards. This runs in tasks."""

    recode: Array  # int64[codes]: each one's final code, or -1
    n_final: int
    n_classes: int
    shard_rows: int
    stride: int  # of the sample

    def from_buckets(self, part: _Part, buckets: Iterator[SortedBucket]) -> Iterator[StoredShard]:
        for bucket in buckets:
            rows, repeats = bucket.rows, part.repeats(bucket)
            starts, sizes = rows.runs(rows.repeats)
            copies = rows.copies(starts, sizes)
            if repeats is not rows.repeats:
                sizes = rows.runs(repeats)[1]
            heavy, ends = [], np.append(starts[1:], len(repeats))
            for run in np.flatnonzero(sizes >= max(2, self.shard_rows * HEAVY_SHARE)):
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
            labels, hashes, codes, copies = zip(*load, strict=True)
            transactions = Transactions(
                np.cumsum([0, *map(len, codes)]),
                np.array([code for row in codes for code in row], code_type(len(self.recode))),
                np.array(labels, np.uint16),
            )
            repeats, order = np.array(copies, np.uint32), np.arange(len(load), dtype=np.uint32)
            unmarked = np.zeros(0, np.bool_)
            rows = SortedRows(transactions, np.array(hashes, np.uint64), unmarked, repeats, order)
            yield self._shard(number, rows, repeats)

    def _shard(self, number: int, rows: SortedRows, repeats: Array) -> StoredShard:
        fine, order = rows.code_counts(repeats, len(self.recode))[:, 0], rows.expanded(repeats)
        counts = np.bincount(self.recode + 1, fine, self.n_final + 1)[1:].astype(np.int64)
        checksum = checksum_of(rows.hashes, rows.transactions.labels, repeats)
        totals = rows.totals(self.n_classes, repeats)
        sample = take(rows.transactions, order[:: self.stride], self.recode)
        sizes, samples = [(number, len(order))], [(number, sample)]
        summary = Summary(totals, counts, checksum, sizes, samples, [], set(), Copies())
        if not len(order):
            return StoredShard(None, checksum, summary)
        # Item 0 stands for every code that the shard lacks.
        present = np.flatnonzero(counts)
        codes = np.append(self.n_final, present[np.argsort(counts[present], kind="stable")])
        own = np.append(counts, 0)[codes]
        _, tidlists = arrange(rows.transactions, order, self.recode, codes, own, len(order))
        numbers = np.zeros(self.n_final + 1, np.int32)
        numbers[codes] = np.arange(len(codes))
        return StoredShard(Shard(number, tidlists, totals, numbers), checksum, summary)


def _heavy_row(rows: SortedRows, row: int, copies: int) -> HeavyRow:
    starts, codes, labels = rows.transactions
    own = sorted(codes[starts[row] : starts[row + 1]].tolist())
    return HeavyRow(int(labels[row]), int(rows.hashes[row]), tuple(own), copies)
