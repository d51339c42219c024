"""The loading of many shards, which stay with the workers. The driver gets counts and a sample."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from functools import partial

import numpy as np

from carspark.basics.arrays import Array
from carspark.basics.errors import table_changed
from carspark.engines.engine import Kept, Spread
from carspark.mining.rows.dataset import Dataset, Rows
from carspark.mining.rows.final_cuts import refit
from carspark.mining.rows.loading import Loading
from carspark.mining.rows.many_shards import ManyShards, StoredShard
from carspark.mining.rows.one_shard import OneShard, sample_stride
from carspark.mining.rows.shard import arrange
from carspark.mining.rows.shard_builder import HeavyRow, ShardBuilder, Summary
from carspark.mining.shuffles.choice import StratumTotals
from carspark.prepared.encoding.encode import Piece
from carspark.prepared.encoding.transactions import Transactions
from carspark.prepared.shards.buckets import require_one_table
from carspark.prepared.shards.sorting import Part, SortedBucket, holdout_parts, sorted_buckets


def load_many_shards(pieces: Spread[Piece], loading: Loading) -> list[Dataset]:
    """Load all rows as one dataset, or a holdout's two parts with the first's bins and items."""
    n_classes, codings, kept = len(loading.totals), loading.codings, None
    buckets = sorted_buckets(pieces, loading)
    parts, recode = [Part()], np.arange(loading.n_codes)
    if loading.options.is_holdout or any(coding.grid is not None for coding in codings):
        kept = buckets.keep(2 * loading.n_bytes)
        buckets = kept.values()
        if loading.options.is_holdout:
            parts = holdout_parts(kept, loading)
        classes = loading.counted_classes()
        count = partial(_count_part, parts[0], n_classes, loading.n_codes, classes)
        found = buckets.map(count).reduce(np.add, 8 * loading.n_codes * classes + 8000)
        assert found is not None
        totals, fine = found[:n_classes], found[n_classes:].reshape(-1, classes)
        if loading.options.is_holdout:
            loading.require_two_classes(totals)
        codings, recode, _ = refit(codings, fine, loading.options)

    stride = sample_stride(loading.n_rows, int(loading.n_rows * loading.width))
    n_final = sum(coding.size for coding in codings)
    builder = ShardBuilder(
        recode, n_final, n_classes, loading.shard_rows, stride, loading.is_counted
    )
    built = [_build(buckets, part, builder, loading) for part in parts]
    if kept is not None:
        kept.drop()
    first, summaries = built[0][1], [summary for _, summary in built]
    require_one_table(first.table_checksums, sum(summary.checksum for summary in summaries))
    loading.require_totals(np.sum([summary.totals for summary in summaries], axis=0))
    codes = loading.item_codes(first.counts, int(first.totals.sum()))
    rows: list[Rows] = [_rows(*each, codes, first, stride) for each in built]
    return loading.datasets(rows, codings, codes, first.copies)


def _count_part(
    part: Part, n_classes: int, n_codes: int, classes: int, buckets: Iterator[SortedBucket]
) -> Iterator[Array]:
    """Yield, for each bucket, the part's class totals and then its codes' counts, end to end."""
    for bucket in buckets:
        rows, repeats = bucket.rows, part.repeats(bucket)
        yield np.append(
            rows.totals(n_classes, repeats), rows.code_counts(repeats, n_codes, classes)
        )


def _build(
    buckets: Spread[SortedBucket], part: Part, builder: ShardBuilder, loading: Loading
) -> tuple[Kept[StoredShard], Summary]:
    """Build a part's shards: one from each bucket, and then those of the heavy rows."""
    kept = buckets.map(partial(builder.from_buckets, part)).keep(loading.n_bytes)
    summary = _summarise(kept, builder)
    if summary.heavy:
        loads = list(enumerate(_loads(sorted(summary.heavy), builder.shard_rows), loading.n_shards))
        more = kept.engine.spread(loads).map(builder.from_heavy_rows).keep()
        kept, summary = kept.joined(more), summary.merge(_summarise(more, builder))
    return kept, summary


def _summarise(kept: Kept[StoredShard], builder: ShardBuilder) -> Summary:
    # Together the samples are of bounded size, so only the counts add up with the tasks.
    summary = kept.values().map(_summaries).reduce(Summary.merge, 8 * builder.n_final + 8000)
    if summary is None:
        raise table_changed()
    return summary


def _summaries(stored: Iterator[StoredShard]) -> Iterator[Summary]:
    # A copy, so that it does not hold on to the buffer that it shares with the shard.
    return (copy.deepcopy(each.summary) for each in stored)


def _loads(heavy: list[HeavyRow], shard_rows: int) -> Iterator[list[HeavyRow]]:
    """Deal the heavy rows' copies into lists of `shard_rows`."""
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
    """Make `Rows` of built shards. `first` sums up the part that the items come from."""
    _, samples, parts = zip(*sorted(summary.samples, key=lambda each: each[0]), strict=True)
    starts = np.cumsum(np.concatenate([[0], *(np.diff(sample.starts) for sample in samples)]))
    codes, labels = (np.concatenate([s[field] for s in samples]) for field in (1, 2))
    counts, total = first.counts[item_codes] // stride, int(first.totals.sum()) // stride
    rows, order = Transactions(starts, codes, labels), np.arange(len(labels), dtype=np.uint32)
    strata, recode = np.concatenate(parts), np.arange(len(first.counts))
    rows, tidlists, order = arrange(rows, strata, order, recode, item_codes, counts, total)
    strata = strata[order] if len(strata) else strata
    sample = OneShard(kept.engine.driver, rows, tidlists, len(summary.totals), counts, strata)
    sizes = np.zeros(max(summary.sizes)[0] + 1, np.int64)
    for number, size in summary.sizes:
        sizes[number] = size
    strata_totals = StratumTotals.joined(summary.stratum_totals) if summary.stratum_totals else None
    return ManyShards(
        kept, summary.checksum, item_codes, summary.totals, sizes, strata_totals, sample
    )
