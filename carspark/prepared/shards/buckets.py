"""The dealing of encoded rows to buckets by their hashes. A bucket becomes a shard.

Buckets are ranges of hashes, so one after another they are in the canonical order. And a task that
is repeated gives each bucket the same rows, in whatever order it reads them. The rows of a small
stratum go by its hash instead, so that few strata lie in several shards.
"""

import operator
from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from carspark.basics.arrays import GOLDEN, Array, mixed
from carspark.basics.errors import InputError
from carspark.compiled.kernel import kernel
from carspark.engines.engine import Spread
from carspark.prepared.encoding.coding import Coding
from carspark.prepared.encoding.encode import NO_WEIGHTS, Piece
from carspark.prepared.encoding.transactions import Transactions
from carspark.prepared.shards.canonical import Block, joined, transactions_of
from carspark.prepared.shards.packed import Packing, packing_of

#: A task deals this many rows to each bucket at a time, as far as CHUNK_BYTES allows.
BLOCK_ROWS = 1 << 14
CHUNK_BYTES = 64 << 20
_RECENT_ROWS = 1 << 16


class Bucket(NamedTuple):
    number: int
    blocks: list[Block]
    table_checksum: int  # of all the rows that the blocks were dealt from


def into_buckets(
    pieces: Spread[Piece], codings: list[Coding], count: int, first_small: int = 0
) -> Spread[Bucket]:
    """Deal the rows to so many buckets. Any strata are small from the number `first_small` on."""
    packing = packing_of(codings)
    if packing:
        pieces = pieces.map(partial(map, packing.packed))
    dealt = pieces.map(partial(_dealt, count, first_small))
    return dealt.regroup(count, operator.iadd).map(partial(_buckets, packing))


def require_one_table(table_checksums: Iterable[int], checksum: int) -> None:
    """Refuse buckets that did not all come from the table whose checksum theirs add up to."""
    if any((seen - checksum) % 2**64 for seen in table_checksums):
        raise other_rows()


def other_rows() -> InputError:
    return InputError(
        "The table gave other rows when Spark read a part of it again, as a sample, a limit or a "
        "growing folder can. Write it to a table or file first, and mine that."
    )


def _buckets(
    packing: Packing | None, pairs: Iterator[tuple[int, list[tuple[Block, int]]]]
) -> Iterator[Bucket]:
    for number, dealt in pairs:
        bucket = Bucket(number, [], sum(seen for _, seen in dealt))
        while dealt:
            piece, repeats = dealt.pop()[0]
            repeats = repeats.astype(np.uint32) if repeats.dtype == np.uint8 else repeats
            bucket.blocks.append(Block(packing.unpacked(piece) if packing else piece, repeats))
        yield bucket


def _dealt(
    count: int, first_small: int, pieces: Iterator[Piece]
) -> Iterator[tuple[int, list[tuple[Block, int]]]]:
    """Yield, for each chunk of rows, a block for every bucket, with the chunk's checksum."""
    waiting: list[Block] = []
    rows = size = 0
    for piece in pieces:
        waiting.append(Block.of(piece))
        rows, size = rows + len(piece.labels), size + sum(part.nbytes for part in piece)
        if rows >= count * BLOCK_ROWS or size >= CHUNK_BYTES:
            yield from _deal(joined(emptied(waiting)), count, first_small)
            rows = size = 0
    if waiting:
        yield from _deal(joined(emptied(waiting)), count, first_small)


def emptied(blocks: list[Block]) -> Iterator[Block]:
    """Yield the blocks, and take each out of the list so that its memory can be freed."""
    while blocks:
        yield blocks.pop()


def _deal(
    chunk: Block, count: int, first_small: int
) -> Iterator[tuple[int, list[tuple[Block, int]]]]:
    piece, repeats, checksum = chunk.piece, chunk.repeats, chunk.checksum
    numbers, sizes = np.empty(len(repeats), np.int32), np.zeros((2, count + 1), np.int64)
    rows, recent = transactions_of(piece), np.full(_RECENT_ROWS, -1, np.int32)
    routes = piece.hashes
    if len(piece.strata):
        routes = np.where(piece.strata < first_small, routes, mixed(piece.strata * GOLDEN))
    _assign(rows, (piece.hashes, routes), piece.marks, recent, repeats, numbers, sizes[:, 1:])
    starts = np.cumsum(sizes, axis=1)
    order, codes = np.empty(starts[0, -1], np.uint32), np.empty(starts[1, -1], piece.codes.dtype)
    _scatter(rows, numbers, starts.copy(), order, codes)
    lengths, labels, hashes, repeats = (
        column.take(order) for column in (piece.lengths, piece.labels, piece.hashes, repeats)
    )
    optional = piece.marks, piece.strata, NO_WEIGHTS, piece.amounts
    others = [own.take(order) if len(own) else own for own in optional]
    if repeats.dtype == np.uint32 and repeats.max(initial=0) < 256:
        repeats = repeats.astype(np.uint8)
    del chunk, piece, rows, routes, optional
    for number in range(count):
        at, own = slice(*starts[0, number : number + 2]), slice(*starts[1, number : number + 2])
        part = Piece(
            lengths[at], codes[own], labels[at], hashes[at], *(other[at] for other in others)
        )
        yield number, [(Block(part, repeats[at]), checksum)]


@kernel
def _assign(
    rows: Transactions,
    keys: tuple[Array, Array],
    marks: Array,
    recent: Array,
    repeats: Array,
    numbers: Array,
    sizes: Array,
) -> None:
    """Give each row its bucket in numbers, int32[rows], or -1 if it joins an earlier copy.

    keys is the rows' hashes, and the hashes that name their buckets. recent, int32[a power of 2],
    holds a row for each end of a hash, so a common row travels as few. sizes, int64[2, buckets],
    gets each bucket's rows and codes.
    """
    hashes, routes = keys
    count, mask = np.uint64(sizes.shape[1]), np.uint64(len(recent) - 1)
    for row in range(len(hashes)):
        slot = (hashes[row] + np.uint64(rows.labels[row])) & mask
        other = recent[slot]
        is_copy = other >= 0 and hashes[other] == hashes[row]
        if is_copy and (len(marks) == 0 or marks[other] == marks[row]):
            repeats[other] += repeats[row]
            numbers[row] = -1
        else:
            number = (routes[row] >> np.uint64(32)) * count >> np.uint64(32)
            recent[slot], numbers[row] = row, number
            sizes[0, number] += 1
            sizes[1, number] += rows.starts[row + 1] - rows.starts[row]


@kernel
def _scatter(rows: Transactions, numbers: Array, ends: Array, order: Array, codes: Array) -> None:
    """List each bucket's rows in order, uint32[rows], and copy their codes to codes.

    ends, int64[2, buckets + 1], says where each bucket starts in those two, and is moved on.
    """
    for row in range(len(numbers)):
        if numbers[row] >= 0:
            number, start = np.uint64(numbers[row]), rows.starts[row]
            at, length = ends[1, number], rows.starts[row + 1] - start
            for i in range(length):
                codes[np.uint64(at + i)] = rows.codes[np.uint64(start + i)]
            order[ends[0, number]] = row
            ends[0, number] += 1
            ends[1, number] += length
