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

_SLICE_ROWS = 1 << 16


class Reader:
    """Reads all the rows, or the two parts of the miner's own holdout."""

    def __init__(self, job: MiningJob, language: Language, options: MineOptions) -> None:
        self._job, self._language, self._options = job, language, options
        self._sides: list[Spread[CodedRows]] = []
        if options.is_holdout:
            self.bring_copies_together()

    @property
    def has_copies_together(self) -> bool:
        """Whether each distinct row comes once, with all its copies as its weight."""
        return bool(self._sides)

    def bring_copies_together(self) -> None:
        """Keep the rows with the workers, sorted as they are for shards."""
        loading = self._job.loading(self._language.codings, 1, self._options)
        pieces = self._job.pieces(self._language.codings)
        kept = sorted_buckets(pieces, loading).keep(2 * loading.n_bytes)
        # A holdout's split goes by the rows' hashes, which are of their values, whatever the codes.
        parts = holdout_parts(kept, loading) if self._options.is_holdout else [Part()]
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
        (starts, codes, labels), weights = rows.transactions, rows.merged(part.repeats(bucket))[1]
        for first in range(0, len(labels), _SLICE_ROWS):
            at, own = slice(first, first + _SLICE_ROWS), starts[first : first + _SLICE_ROWS + 1]
            some = Transactions(own - own[0], codes[own[0] : own[-1]], labels[at])
            yield _coded(some, rows.strata[at], weights[at], rows.hashes[at])


def _coded(rows: Transactions, strata: Array, repeats: Array, hashes: Array) -> CodedRows:
    strata = strata.astype(np.int64) if len(strata) else np.zeros(rows.size, np.int64)
    codes, labels = rows.codes.astype(np.uint32), rows.labels.astype(np.int64)
    return CodedRows(rows.starts, codes, labels, strata, repeats.astype(float), hashes)
