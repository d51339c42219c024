"""Encoded rows in the canonical order, which no file's order or partitioning affects."""

from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from carspark.basics.arrays import Array, mixed
from carspark.compiled.kernel import kernel
from carspark.prepared.encoding.encode import NO_WEIGHTS, Piece
from carspark.prepared.encoding.transactions import Transactions
from carspark.prepared.shards.split import CoinSplit, RandomSplit


class Block(NamedTuple):
    """Encoded rows, each of which stands for some copies of itself."""

    piece: Piece
    repeats: Array  # uint32[rows], or int64 in a table with weights

    @classmethod
    def of(cls, piece: Piece) -> "Block":
        if len(piece.weights):
            return cls(piece._replace(weights=NO_WEIGHTS), piece.weights)
        return cls(piece, np.ones(len(piece.labels), np.uint32))

    @property
    def checksum(self) -> int:
        """Sum a hash of the rows, whatever their order. Only the low 64 bits count."""
        return checksum_of(self.piece.hashes, self.piece.labels, self.repeats)


class Copies(NamedTuple):
    """How many pairs of rows are equal in every column that is mined."""

    pairs: int = 0
    of_one_class: int = 0  # those of the pairs whose labels are equal too

    def merge(self, other: "Copies") -> "Copies":
        return Copies(self.pairs + other.pairs, self.of_one_class + other.of_one_class)


class SortedRows(NamedTuple):
    """Rows as they arrived, and their canonical order: by class, then by a hash of their values."""

    transactions: Transactions  # with each coding's codes after those of the one before
    hashes: Array  # uint64[rows]
    marks: Array  # bool[rows] if there is a holdout column, else empty
    strata: Array  # uint32[rows] if there are strata, else empty
    repeats: Array  # as in `Block`
    order: Array  # uint32[rows]
    amounts: Array  # float64[rows] for a mean, else empty

    def totals(self, n_classes: int, repeats: Array | None = None) -> Array:
        """Count the rows of each class, copies included, int64[classes]."""
        weights = self.repeats if repeats is None else repeats
        return np.bincount(self.transactions.labels, weights, n_classes).astype(np.int64)

    def expanded(self, repeats: Array) -> Array:
        """Return the canonical order, with each row `repeats` times."""
        if (repeats == 1).all():
            return self.order
        return np.repeat(self.order, repeats[self.order])

    def runs(self, repeats: Array) -> tuple[Array, Array]:
        """Return where each run of equal rows of one class starts in the order, and its size."""
        hashes, labels = self.hashes[self.order], self.transactions.labels[self.order]
        is_new = np.ones(len(hashes), np.bool_)
        is_new[1:] = (hashes[1:] != hashes[:-1]) | (labels[1:] != labels[:-1])
        starts = np.flatnonzero(is_new)
        ends = np.append(0, np.cumsum(repeats[self.order], dtype=np.int64))
        return starts, np.diff(ends[starts], append=ends[-1])

    def copies(self, starts: Array, sizes: Array) -> Copies:
        """Count the pairs of equal rows, given what `runs` returns."""
        hashes = self.hashes[self.order[starts]]
        rising = np.sort(hashes)
        if not (rising[1:] == rising[:-1]).any():
            return Copies(_pairs(sizes), _pairs(sizes))
        # The hashes of each class rise already, and a stable sort merges such runs quickly.
        ends = np.cumsum(sizes[np.argsort(hashes, kind="stable")])
        ends = ends[np.append(rising[1:] != rising[:-1], True)]
        return Copies(_pairs(np.diff(ends, prepend=0)), _pairs(sizes))

    def held_out(self, split: RandomSplit | CoinSplit | None, first_ranks: Array) -> Array:
        """Count the copies of each row that a holdout keeps for evaluation.

        With no `split`, the marks decide. `first_ranks` counts each class's rows before these.
        """
        if split is None:
            marked: Array = self.repeats * self.marks
            return marked
        if isinstance(split, CoinSplit):
            return self._held_by_coins(split)
        held, labels = np.empty_like(self.repeats), self.transactions.labels[self.order]
        edges = np.searchsorted(labels, np.arange(len(first_ranks) + 1, dtype=labels.dtype))
        for label, (start, stop) in enumerate(pairwise(edges)):
            if start < stop:
                rows = self.order[start:stop]
                ranks = np.cumsum(np.append(first_ranks[label], self.repeats[rows]), dtype=np.int64)
                held[rows] = np.diff(split.held_before(label, ranks))
        return held

    def _held_by_coins(self, split: CoinSplit) -> Array:
        starts, sizes = self.runs(self.repeats)
        firsts, repeats = self.order[starts], self.repeats[self.order].astype(np.int64)
        keys = mixed(self.hashes[firsts] + self.transactions.labels[firsts] + np.uint64(1))
        of_runs = split.held(keys, sizes, self.strata[firsts] if len(self.strata) else self.strata)
        # A run's first copies are the ones held out, however they are spread over its rows.
        before, lengths = np.cumsum(repeats) - repeats, np.diff(starts, append=len(repeats))
        held = np.empty_like(self.repeats)
        held[self.order] = (np.repeat(before[starts] + of_runs, lengths) - before).clip(0, repeats)
        return held

    def merged(self, repeats: Array) -> tuple[Array, Array]:
        """Return the canonical order with one row for each run of copies, and their weights."""
        starts, sizes = self.runs(repeats)
        order, weights = self.order[starts[sizes > 0]], np.zeros(len(repeats), np.int64)
        weights[order] = sizes[sizes > 0]
        return order, weights

    def code_counts(self, repeats: Array, n_codes: int, n_classes: int = 1) -> Array:
        """Count the rows that hold each code, int64[codes, classes]; with one class, of all."""
        counts = np.zeros((n_codes, n_classes), np.int64)
        _count_codes(self.transactions, repeats, counts)
        return counts


def joined(blocks: Iterable[Block]) -> Block:
    """Join blocks into one, and free each as it goes if nobody else holds it."""
    *fields, repeats = [
        list(parts) for parts in zip(*((*b.piece, b.repeats) for b in blocks), strict=True)
    ]
    piece = Piece(*(np.concatenate(fields.pop(0)) for _ in Piece._fields))
    return Block(piece, np.concatenate(repeats))


def transactions_of(piece: Piece) -> Transactions:
    starts = np.zeros(len(piece.labels) + 1, np.int64)
    np.cumsum(piece.lengths, dtype=np.int64, out=starts[1:])
    return Transactions(starts, piece.codes, piece.labels)


def sort_rows(block: Block, n_classes: int) -> SortedRows:
    piece = block.piece
    order = _canonical_order(piece.hashes, piece.labels, n_classes)
    rows = transactions_of(piece)
    return SortedRows(
        rows, piece.hashes, piece.marks, piece.strata, block.repeats, order, piece.amounts
    )


def checksum_of(hashes: Array, labels: Array, repeats: Array) -> int:
    times = repeats.view(np.uint64) if repeats.dtype == np.int64 else repeats
    return int((mixed(hashes + labels + np.uint64(1)) * times).sum())


def _pairs(sizes: Array) -> int:
    distinct, times = np.unique(sizes[sizes > 1], return_counts=True)
    return sum(n * (n - 1) // 2 * k for n, k in zip(distinct.tolist(), times.tolist(), strict=True))


def _canonical_order(hashes: Array, labels: Array, classes: int) -> Array:
    """Sort by class and hash. Rows that tie are equal, so their order cannot matter."""
    spare = np.uint64((classes - 1).bit_length())
    keys = hashes >> spare
    keys |= labels.astype(np.uint64) << (np.uint64(64) - spare)
    # Sorting numbers is several times faster than sorting by them, so each carries its position.
    low = np.uint64((1 << len(keys).bit_length()) - 1)
    packed = keys & ~low
    packed |= np.arange(len(keys), dtype=np.uint32)
    packed.sort()
    order = packed.astype(np.uint32) & np.uint32(low)
    packed &= ~low
    is_tied = np.concatenate([[False], packed[1:] == packed[:-1], [False]])
    tied = np.flatnonzero(is_tied[1:] | is_tied[:-1])[: len(keys)]
    order[tied] = order[tied][np.argsort(keys[order[tied]], kind="stable")]
    return order


@kernel
def _count_codes(rows: Transactions, repeats: Array, out: Array) -> None:
    """Add each row's repeats to its codes in out, int64[codes, classes or 1]."""
    for row in range(len(repeats)):
        label, times = rows.labels[row] if out.shape[1] > 1 else 0, repeats[row]
        for at in range(rows.starts[row], rows.starts[row + 1]):
            out[rows.codes[np.uint64(at)], np.uint64(label)] += times
