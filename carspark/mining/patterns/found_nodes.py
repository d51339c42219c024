"""The nodes that the miner has found, and a hash table that knows them by their rows."""

from typing import NamedTuple

import numpy as np

from carspark.basics.arrays import GOLDEN, Array, mixed
from carspark.compiled.bits import high_product, mix, prefetch, signed
from carspark.compiled.kernel import inline, kernel
from carspark.mining.patterns.tidlists import Path

_AHEAD = 16  # nodes between asking for a slot's memory and using it


class Found(NamedTuple):
    """The nodes found so far, in the tree's order, and their hash table."""

    items: Array  # int32[capacity]
    depths: Array  # int32[capacity]; negative once a shorter set has taken the node's place
    coverage: Array  # int32[capacity]
    digests: Array  # uint64[capacity]
    table: Array  # uint64[2 * capacity]: high bits of a digest, over its node + 1; 0 is empty


def new_found(capacity: int) -> Found:
    """Make room for `capacity` nodes, which must be a power of two."""
    items, depths, coverage = np.empty((3, capacity), np.int32)
    digests, table = np.empty(capacity, np.uint64), np.zeros(2 * capacity, np.uint64)
    return Found(items, depths, coverage, digests, table)


def live(found: Found, size: int, support: int) -> Array:
    """Mark the first `size` nodes that are still frequent, and have not been replaced."""
    return (found.depths[:size] > 0) & (found.coverage[:size] >= support)


def regrown(found: Found, support: int) -> tuple[Found, int]:
    """Drop the rare and the replaced nodes, make room for more, and count those left."""
    is_kept = live(found, len(found.items), support)
    size = int(np.count_nonzero(is_kept))
    wanted = size * (4 if size <= 1 << 18 else 2)
    grown = new_found(max(len(found.items), 1 << (wanted - 1).bit_length()))
    for old, new in zip(found[:4], grown[:4], strict=True):
        new[:size] = old[is_kept]
    _rehash(grown, size)
    return grown, size


def digest_keys(n_words: int) -> Array:
    """Return a pseudo-random key for each word of a tidlist, uint64[words]."""
    keys: Array = mixed(np.arange(1, n_words + 1, dtype=np.uint64) * GOLDEN)
    return keys


@inline
def digest_of(path: Path, level: int, column: Array, keys: Array) -> int:
    """Hash those of a level's rows that are in a dense bitmap. It and `keys` are uint64[words].

    It sums each word's product with its key, in 128 bits. Two sets of rows have the same sum for
    at most one of the 2**64 values of some key.
    """
    words, places, size = (
        path.words[np.uint64(level)],
        path.places[np.uint64(level)],
        path.sizes[level],
    )
    low = high = np.uint64(0)
    for i in range(size):
        place = np.uint32(i) if size == path.sizes[0] else places[i]
        word, key = words[i] & column[place], keys[place]
        low += word * key
        high += high_product(word, key) + np.uint64(low < word * key)
    return mix(mix(low) + high)  # type: ignore[no-any-return]


@inline
def prefetch_slot(found: Found, digest: int) -> None:
    """Start to fetch the memory that `slot_of` will read."""
    prefetch(found.table, digest & np.uint64(len(found.table) - 1))


@inline
def slot_of(found: Found, digest: int, coverage: int) -> int:
    """Find the slot of the node with this digest and coverage, or the empty one for it."""
    mask = len(found.table) - 1
    slot = signed(digest & np.uint64(mask))
    while found.table[np.uint64(slot)]:
        if (found.table[np.uint64(slot)] ^ digest) >> np.uint64(32) == 0:
            node = node_in(found, slot)
            if found.digests[node] == digest and found.coverage[node] == coverage:
                break
        slot = (slot + 1) & mask
    return slot


@inline
def node_in(found: Found, slot: int) -> int:
    """Return the node in a slot of the table, or -1."""
    return signed(found.table[np.uint64(slot)] & np.uint64(0xFFFFFFFF)) - 1


@inline
def enter(found: Found, slot: int, node: int) -> None:
    high = found.digests[node] >> np.uint64(32) << np.uint64(32)
    found.table[np.uint64(slot)] = high | np.uint64(node + 1)


@kernel
def _rehash(found: Found, size: int) -> None:
    """Enter the first `size` nodes, whose rows all differ, in an empty table."""
    mask = np.uint64(len(found.table) - 1)
    for node in range(size):
        if node + _AHEAD < size:
            prefetch_slot(found, found.digests[node + _AHEAD])
        slot = found.digests[node] & mask
        while found.table[slot]:
            slot = (slot + np.uint64(1)) & mask
        enter(found, signed(slot), node)
