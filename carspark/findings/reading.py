"""A prepared table's rows in the language's codes. None of them stays on the driver."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa

from carspark.basics.arrays import Array
from carspark.engines.engine import Spread
from carspark.findings.language.coded import CodedRows
from carspark.options import SearchOptions
from carspark.prepared.encoding.coding import Coding
from carspark.prepared.encoding.encode import Piece
from carspark.prepared.encoding.transactions import Transactions
from carspark.prepared.shards.canonical import Block, SortedRows, transactions_of
from carspark.prepared.shards.sorting import Part, SortedBucket, holdout_parts, sorted_buckets
from carspark.prepared.table import PreparedTable

_SLICE_ROWS = 1 << 16


class Reader:
    """Reads all the rows, or the two parts of the holdout that the mined rules have too."""

    def __init__(self, table: PreparedTable, codings: list[Coding], options: SearchOptions) -> None:
        self.table, self.codings, self.is_split = table, codings, options.is_holdout
        plan = table.shard_plan(codings, options)
        self._buckets, self._parts = sorted_buckets(table.pieces(codings), plan), [Part()]
        if self.is_split:
            # The split goes by the rows' hashes, which are of their values, not their codes.
            kept = self._buckets.keep(2 * plan.n_bytes)
            self._buckets, self._parts = kept.values(), holdout_parts(kept, plan)

    def rows(self, columns: frozenset[int]) -> Spread[CodedRows]:
        """Return the explored rows, in which other columns than these may have no codes."""
        if self.is_split:
            return self.distinct_rows()
        return self.table.pieces(self.codings, columns).map(_of_pieces)

    def distinct_rows(self, *, is_held: bool = False) -> Spread[CodedRows]:
        """Return each explored or held-out row once, with all its copies as its weight."""
        return self._buckets.map(partial(_of_buckets, self._parts[is_held]))


def coded_sample(reader: Reader, rows: pa.Table) -> CodedRows:
    """Encode rows that the first pass kept."""
    return CodedRows.joined(
        list(_of_pieces(reader.table.encoder(reader.codings)(rows.to_batches())))
    )


def _of_pieces(pieces: Iterator[Piece]) -> Iterator[CodedRows]:
    for piece in pieces:
        yield _coded(transactions_of(piece), Block.of(piece).repeats, piece)


def _of_buckets(part: Part, buckets: Iterator[SortedBucket]) -> Iterator[CodedRows]:
    for bucket in buckets:
        rows = bucket.rows
        order, weights = rows.merged(part.repeats(bucket))
        coded = _coded(rows.transactions, weights, rows)
        for first in range(0, len(order), _SLICE_ROWS):
            yield coded.take(order[first : first + _SLICE_ROWS].astype(np.int64))


def _coded(rows: Transactions, repeats: Array, of: Piece | SortedRows) -> CodedRows:
    strata = of.strata.astype(np.int64) if len(of.strata) else np.zeros(rows.size, np.int64)
    amounts = of.amounts if len(of.amounts) else np.zeros(rows.size)
    codes, labels = rows.codes.astype(np.uint32), rows.labels.astype(np.int64)
    return CodedRows(rows.starts, codes, labels, strata, repeats.astype(float), of.hashes, amounts)
