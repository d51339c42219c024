"""The rows that hold each item, as bitmaps, and the one operation that narrows them."""

from typing import NamedTuple

import numpy as np

from carspark.basics.arrays import Array
from carspark.compiled.bits import ONE, aligned, popcount, signed, singly, smaller
from carspark.compiled.kernel import inline, kernel, outline
from carspark.prepared.encoding.transactions import Transactions

_DENSE_BYTES = 4 << 20  # up to this size, nothing is gained by storing items sparsely


class Tidlists(NamedTuple):
    """Each item's rows as bits: row r is bit r % 64 of word r // 64.

    A dense item has all its words, and a sparse one only those that are not zero.
    """

    n_rows: int
    starts: Array  # int64[items + 1], into words
    words: Array  # uint64
    places: Array  # uint32: the word number of each word of the sparse items, which come first
    n_sparse: int

    @property
    def n_words(self) -> int:
        return (self.n_rows + 63) // 64


class Path(NamedTuple):
    """The tidlists of the patterns along a path down the tree, within a range of words.

    A level whose size is the root's is full: it holds every word of the range, and its `places`
    are unset. Any other holds its nonzero words only.
    """

    words: Array  # uint64[levels, over width]
    places: Array  # uint32[levels, over width], counted from the start of the range
    sizes: Array  # int64[levels]


def new_path(depth: int, width: int) -> Path:
    shape = depth + 1, (width + 11) & -8  # whole cache lines, with words to spare
    return Path(aligned(*shape), np.empty(shape, np.uint32), np.zeros(depth + 1, np.int64))


def build_tidlists(rows: Transactions, counts: Array) -> Tidlists:
    """Make the tidlists of rows. `counts` is each item's rows; rare ones must come first."""
    width = (rows.size + 63) // 64
    is_dense = (counts * 4 >= width) | (len(counts) * width * 8 <= _DENSE_BYTES)
    n_sparse = int(is_dense.argmax()) if is_dense.any() else len(counts)
    sizes = np.full(len(counts), (width + 7) & -8, np.int64)
    sizes[:n_sparse] = 0
    if n_sparse:
        _measure(rows.starts, rows.codes, np.full(n_sparse, -1, np.int64), sizes)
    # Each dense item starts on a cache line.
    starts = np.concatenate([[0], np.cumsum(sizes)]) + -sizes[:n_sparse].sum() % 8
    words, places = aligned(1, starts[-1])[0], np.zeros(starts[n_sparse], np.uint32)
    tidlists = Tidlists(rows.size, starts, words, places, n_sparse)
    _fill(rows.starts, rows.codes, starts[:n_sparse] - 1, tidlists)
    return tidlists


def cut(tidlists: Tidlists, first: int, last: int) -> Tidlists:
    """Return the part of the tidlists from word `first` up to `last`, with rows renumbered."""
    if first == 0 and last >= tidlists.n_words:
        return tidlists
    n_sparse, last = tidlists.n_sparse, min(last, tidlists.n_words)
    kept = np.flatnonzero((tidlists.places >= first) & (tidlists.places < last))
    dense = tidlists.words[len(tidlists.places) :].reshape(-1, (tidlists.n_words + 7) & -8)[
        :, first:last
    ]
    starts = np.concatenate(
        [
            np.searchsorted(kept, tidlists.starts[:n_sparse]),
            len(kept) + np.arange(len(dense) + 1) * (last - first),
        ]
    )
    return Tidlists(
        min(tidlists.n_rows, last * 64) - first * 64,
        starts,
        np.concatenate([tidlists.words[kept], dense.ravel()]),
        tidlists.places[kept] - np.uint32(first),
        n_sparse,
    )


def rows_holding(tidlists: Tidlists, items: Array) -> Array:
    """List the rows that hold all of `items`. At least one item must be given."""
    shared = np.full(tidlists.n_words, ~np.uint64(0))
    for item in items:
        own = slice(tidlists.starts[item], tidlists.starts[item + 1])
        words = tidlists.words[own][: len(shared)]
        if item < tidlists.n_sparse:
            words = np.zeros_like(shared)
            words[tidlists.places[own]] = tidlists.words[own]
        shared &= words
    return np.flatnonzero(np.unpackbits(shared.astype("<u8").view(np.uint8), bitorder="little"))


@kernel
def _measure(starts: Array, codes: Array, latest: Array, sizes: Array) -> None:
    for row in range(len(starts) - 1):
        for item in codes[starts[row] : starts[row + 1]]:
            if item < len(latest) and latest[item] != row >> 6:
                latest[item] = row >> 6
                sizes[item] += 1


@kernel
def _fill(starts: Array, codes: Array, ends: Array, out: Tidlists) -> None:
    for row in range(len(starts) - 1):
        bit, place = ONE << np.uint64(row & 63), row >> 6
        for item in codes[starts[row] : starts[row + 1]]:
            if item >= out.n_sparse:
                out.words[np.uint64(out.starts[item] + place)] |= bit
                continue
            if ends[item] < out.starts[item] or out.places[ends[item]] != place:
                ends[item] += 1
                out.places[ends[item]] = place
            out.words[ends[item]] |= bit


@inline
def begin(path: Path, tidlists: Tidlists, first: int, stop: int) -> None:
    """Make level 0 all the rows of the range: words `first` up to `stop`, or to the last."""
    rows = smaller(tidlists.n_rows, stop * 64) - first * 64
    size = path.sizes[0] = (rows + 63) >> 6
    for i in range(size):
        path.words[0, i] = ~np.uint64(0)
    if rows & 63:
        path.words[0, size - 1] = (ONE << np.uint64(rows & 63)) - ONE


@inline
def place_of(path: Path, level: int, i: int) -> int:
    """Return the word number, within the range, of a level's i-th word."""
    return i if path.sizes[level] == path.sizes[0] else signed(path.places[level, i])


@inline
def narrow(
    path: Path, source: int, target: int, tidlists: Tidlists, first: int, item: int, holds: bool
) -> int:
    """Make level `target` the rows of level `source` that hold `item`, or don't. Count them.

    The path begins at word `first` of the tidlists.
    """
    flip = np.uint64(0) if holds else ~np.uint64(0)
    if item < tidlists.n_sparse:
        return _narrow_by_sparse(path, source, target, tidlists, first, item, flip)
    column = tidlists.words[np.uint64(tidlists.starts[np.uint64(item)] + first) :]
    if path.sizes[np.uint64(source)] == path.sizes[0]:
        return _narrow_full(path, source, target, column, flip)
    return _narrow_squeezed(path, source, target, column, flip)


@outline
def _narrow_full(path: Path, source: int, target: int, column: Array, flip: np.uint64) -> int:
    """Narrow a full level by a dense item, whose words are column ^ flip."""
    words, out, size = path.words[np.uint64(source)], path.words[np.uint64(target)], path.sizes[0]
    kept = rows = 0
    for i in range(size):
        out[i] = word = words[i] & (column[i] ^ flip)
        rows += popcount(word)
        kept += word != 0
    path.sizes[np.uint64(target)] = size if kept else 0
    # Whole vectors of words beat single ones until most of the words are zero.
    if kept and kept * 8 + 24 < size:
        squeeze(path, target)
    return rows


@outline
def _narrow_squeezed(path: Path, source: int, target: int, column: Array, flip: np.uint64) -> int:
    """Narrow a level of nonzero words by a dense item, whose words are column ^ flip."""
    words, places = path.words[np.uint64(source)], path.places[np.uint64(source)]
    out, out_places = path.words[np.uint64(target)], path.places[np.uint64(target)]
    kept = rows = 0
    for i in range(path.sizes[np.uint64(source)]):
        place = places[i]
        word = words[i] & (column[place] ^ flip)
        out[np.uint64(kept)], out_places[np.uint64(kept)] = word, place
        kept += word != 0
        rows += popcount(word)
    path.sizes[np.uint64(target)] = kept
    return rows


@outline
def _narrow_by_sparse(
    path: Path, source: int, target: int, tidlists: Tidlists, first: int, item: int, flip: np.uint64
) -> int:
    """Narrow a level by a sparse item. `flip` is all ones to keep the rows that lack it."""
    size, full = path.sizes[source], path.sizes[source] == path.sizes[0]
    words, places, theirs = path.words[source], path.places[source], tidlists.places
    out, out_places = path.words[target], path.places[target]
    at, stop = tidlists.starts[item], tidlists.starts[item + 1]
    i = kept = rows = 0
    while i < size:
        place = i if full else signed(places[i])
        at = seek(theirs, at, stop, first + place)
        next_place = theirs[at] - first if at < stop else path.sizes[0]
        if full and not flip:  # go straight to the item's next word
            i = place = next_place
            if i >= size:
                break
        word = words[i] & ((tidlists.words[at] if next_place == place else np.uint64(0)) ^ flip)
        out[kept], out_places[kept] = word, place
        at += next_place == place
        i, kept, rows = i + 1, kept + (word != 0), rows + popcount(word)
    path.sizes[target] = kept
    return rows


@outline
def squeeze(path: Path, level: int) -> None:
    """Leave a full level with its nonzero words only."""
    words, places, kept = path.words[np.uint64(level)], path.places[np.uint64(level)], 0
    for i in range(path.sizes[0]):
        word = words[i]
        words[np.uint64(kept)], places[np.uint64(kept)] = word, i
        kept += word != 0
    path.sizes[np.uint64(level)] = kept


@inline
def overlap(path: Path, level: int, column: Array) -> int:
    """Count those of a level's rows that are in a dense bitmap. The path must span all words."""
    words, places, rows = path.words[level], path.places[level], 0
    if path.sizes[level] == path.sizes[0]:
        for i in range(path.sizes[level]):
            rows += popcount(words[i] & column[i])
    else:
        for i in range(path.sizes[level]):
            rows += popcount(words[i] & column[singly(places, i)])
    return rows


@inline
def seek(places: Array, start: int, stop: int, wanted: int) -> int:
    """Find the first position from `start` whose place is at least `wanted`, in doubling steps."""
    low, high, step = start, start, 1
    while high < stop and places[high] < wanted:
        low, high, step = high + 1, high + step, step * 2
    high = smaller(high, stop)
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if places[middle] < wanted else (low, middle)
    return low
