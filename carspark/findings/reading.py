"""A job's rows once more, in the language's codes. None of them stays on the driver."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from carspark.arrays import Array
from carspark.engines.engine import Spread
from carspark.findings.coded import CodedRows
from carspark.findings.language import Language
from carspark.items.encode import Piece
from carspark.items.transactions import Transactions
from carspark.job import MiningJob
from carspark.options import MineOptions
from carspark.rows.building import Part, SortedBucket
from carspark.rows.canonical import Block, transactions_of
from carspark.rows.sharding import holdout_parts, sorted_buckets


class Reader:
    """Reads all the rows, or the two parts of the miner's own holdout."""

    def __init__(self, job: MiningJob, language: Language, options: MineOptions) -> None:
        self._job, self._language = job, language
        self._sides: list[Spread[CodedRows]] = []
        if options.is_holdout:
            # The split goes by the rows' hashes, which are of their values, whatever the codes.
            loading = job.loading(language.codings, 1, options)
            kept = sorted_buckets(job.pieces(language.codings), loading).keep(2 * loading.n_bytes)
            parts = holdout_parts(kept, loading)
            self._sides = [kept.values().map(partial(_of_buckets, part)) for part in parts]

    def rows(
        self, columns: frozenset[int] | None = None, *, is_held: bool = False
    ) -> Spread[CodedRows]:
        """Those that are explored, or held out. Given `columns`, others may have no codes."""
        if self._sides:
            return self._sides[is_held]
        return self._job.pieces(self._language.codings, columns).map(_of_pieces)


def _of_pieces(pieces: Iterator[Piece]) -> Iterator[CodedRows]:
    for piece in pieces:
        yield _coded(transactions_of(piece), piece.strata, Block.of(piece).repeats, piece.hashes)


def _of_buckets(part: Part, buckets: Iterator[SortedBucket]) -> Iterator[CodedRows]:
    for bucket in buckets:
        rows = bucket.rows
        yield _coded(rows.transactions, rows.strata, part.repeats(bucket), rows.hashes)


def _coded(rows: Transactions, strata: Array, repeats: Array, hashes: Array) -> CodedRows:
    strata = strata.astype(np.int64) if len(strata) else np.zeros(rows.size, np.int64)
    codes, labels = rows.codes.astype(np.uint32), rows.labels.astype(np.int64)
    return CodedRows(rows.starts, codes, labels, strata, repeats.astype(float), hashes)
