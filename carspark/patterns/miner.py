"""Closed pattern mining.

Like LCM, the search goes depth first and gives each closed pattern one parent. But it names a
pattern by a shortest set of items with the same rows, not by its closure. That yields `shortest`
and `max_length` for nothing, and leaves closures to be worked out for reported rules alone.

Items are numbered from rare to frequent. Paths rise, and children are visited from the highest
item down, so that every subset of a set is visited before it. The first of the shortest sets for
some rows has only subsets that are also first and shortest. So a set whose rows are known by one as
short or shorter is skipped with all below it, and a node's children are sought only among its
earlier siblings. Transactions are recognised by their count and a 64-bit hash.
"""

from typing import NamedTuple

import numpy as np

from carspark.arrays import GOLDEN, Array, mixed
from carspark.compiled.bits import lowest_bit, mix, singly
from carspark.compiled.kernel import inline, kernel
from carspark.engines.cancel import checkpoint
from carspark.items.transactions import Transactions
from carspark.patterns.tidlists import Path, Tidlists, begin, narrow, new_path, overlap
from carspark.patterns.tree import Tree

_DEEPEST = 40  # a shortest set of d items has 2**d subsets, all with different rows
_MANY_ITEMS = 256  # from here on, it pays to count pairs row by row
_FUEL = 1 << 27  # words to read between two chances to be interrupted
_SUPPORT, _PATTERNS, _SIZE, _LEVEL = range(4)


class Patterns(NamedTuple):
    tree: Tree
    coverage: Array  # int64[nodes]
    support: int  # as reached


class TooManyPatterns(Exception):
    """The search passed its limit."""


class _Found(NamedTuple):
    items: Array  # int32[capacity]
    depths: Array  # int32[capacity]; negative once a shorter set has taken the node's place
    coverage: Array  # int32[capacity]
    hashes: Array  # uint64[capacity]
    table: Array  # uint64[2 * capacity]: high bits of a hash, over its node + 1; 0 is empty


class _Search(NamedTuple):
    state: Array  # int64[4]: support, patterns at that support, nodes, level
    budgets: Array  # float64: patterns allowed at each support; the last holds for all higher ones
    limit: int
    by_coverage: Array  # int32[rows + 1]: how many patterns have it
    children: Array  # int32[levels, items]: those found so far for the path's node at each level
    covers: Array  # int32[levels, items]: their coverage
    n_children: Array  # int64[levels]
    tried: Array  # int64[levels]: how many candidates that node has been through
    keys: Array  # uint64[words], random and odd
    row_starts: Array  # the rows, if pairs are counted; else empty
    row_items: Array  # uint32
    pairs: Array  # int32[items]: rows shared with the path's first item


def mine_patterns(
    rows: Transactions,
    tidlists: Tidlists,
    support: int,
    *,
    limit: int,
    budgets: Array | None = None,
    max_length: int | None = None,
) -> Patterns:
    """The closed patterns that cover at least `support` rows, but not all.

    While more than budgets[support] patterns are frequent, the support rises. If more than `limit`
    are frequent all the same, `TooManyPatterns` is raised.
    """
    n_items = len(tidlists.starts) - 1
    depth = min(max_length or _DEEPEST, _DEEPEST)
    count_pairs = n_items > _MANY_ITEMS and tidlists.n_sparse > 0
    search = _Search(
        np.array([support, 0, 0, 0], np.int64),
        np.array([np.inf] if budgets is None else budgets, np.float64),
        limit,
        np.zeros(tidlists.n_rows + 1, np.int32),
        np.empty((depth + 1, n_items), np.int32),
        np.empty((depth + 1, n_items), np.int32),
        np.zeros(depth + 1, np.int64),
        np.zeros(depth + 1, np.int64),
        mixed(np.arange(1, tidlists.n_words + 1, dtype=np.uint64) * GOLDEN) | np.uint64(1),
        rows.starts if count_pairs else rows.starts[:0],
        (rows.codes if count_pairs else rows.codes[:0]).astype(np.uint32),
        np.zeros(n_items, np.int32),
    )
    path, found = new_path(depth, tidlists.n_words), _room(1 << 14)
    while search.state[_LEVEL] >= 0:
        checkpoint()
        _advance(tidlists, search, path, found)
        if search.state[_PATTERNS] > limit:
            raise TooManyPatterns
        if search.state[_SIZE] == len(found.items):
            found = _regrow(found, search.state)
    kept = _live(found, search.state)
    tree = Tree(found.items[kept], found.depths[kept])
    return Patterns(tree, found.coverage[kept].astype(np.int64), int(search.state[_SUPPORT]))


def _room(capacity: int) -> _Found:
    items, depths, coverage = np.empty((3, capacity), np.int32)
    hashes, table = np.empty(capacity, np.uint64), np.zeros(2 * capacity, np.uint64)
    return _Found(items, depths, coverage, hashes, table)


def _live(found: _Found, state: Array) -> Array:
    size = state[_SIZE]
    return np.flatnonzero((found.depths[:size] > 0) & (found.coverage[:size] >= state[_SUPPORT]))


def _regrow(found: _Found, state: Array) -> _Found:
    """Drop the nodes that are out, and make room for more."""
    kept = _live(found, state)
    wanted = len(kept) * (4 if len(kept) <= 1 << 18 else 2)
    grown = _room(max(len(found.items), 1 << (wanted - 1).bit_length()))
    for old, new in zip(found[:4], grown[:4], strict=True):
        new[: len(kept)] = old[kept]
    state[_SIZE] = len(kept)
    _rehash(grown, len(kept))
    return grown


@kernel
def _rehash(found: _Found, size: int) -> None:
    for node in range(size):
        _enter(found, _slot(found, found.hashes[node], found.coverage[node]), node)


@inline
def _enter(found: _Found, slot: int, node: int) -> None:
    found.table[slot] = found.hashes[node] >> np.uint64(32) << np.uint64(32) | np.uint64(node + 1)


@inline
def _node_in(entry: int) -> int:
    return int(np.int64(entry & np.uint64(0xFFFFFFFF))) - 1


@inline
def _slot(found: _Found, digest: int, coverage: int) -> int:
    """Where these rows are in the table, or the empty slot where they belong."""
    mask = len(found.table) - 1
    slot = int(np.int64(digest & np.uint64(mask)))
    while found.table[slot]:
        if (found.table[slot] ^ digest) >> np.uint64(32) == 0:
            node = _node_in(found.table[slot])
            if found.hashes[node] == digest and found.coverage[node] == coverage:
                break
        slot = (slot + 1) & mask
    return slot


@inline
def _digest(path: Path, level: int, keys: Array) -> int:
    words, places, total = path.words[level], path.places[level], np.uint64(0)
    if path.sizes[level] == path.sizes[0]:
        for i in range(path.sizes[level]):
            total += mix(words[i]) * keys[i]
    else:
        for i in range(path.sizes[level]):
            total += mix(words[i]) * keys[singly(places, i)]
    return mix(total)  # type: ignore[no-any-return]


@inline
def _count_pairs(tidlists: Tidlists, search: _Search, item: int) -> None:
    search.pairs[item:] = 0
    for at in range(tidlists.starts[item], tidlists.starts[item + 1]):
        word = tidlists.words[at]
        while word:
            row = 64 * np.int64(tidlists.places[at]) + lowest_bit(word)
            word &= word - np.uint64(1)
            for other in search.row_items[search.row_starts[row] : search.row_starts[row + 1]]:
                search.pairs[other] += 1


@inline
def _add_pattern(search: _Search, coverage: int) -> None:
    state, last = search.state, len(search.budgets) - 1
    search.by_coverage[coverage] += 1
    state[_PATTERNS] += 1
    while state[_PATTERNS] > search.budgets[min(state[_SUPPORT], last)]:
        state[_PATTERNS] -= search.by_coverage[state[_SUPPORT]]
        state[_SUPPORT] += 1


@kernel
def _advance(tidlists: Tidlists, search: _Search, path: Path, found: _Found) -> None:
    """Go on until the search ends (at level -1), or runs out of fuel or room."""
    state, n_items, deepest = search.state, len(search.pairs), len(search.tried) - 1
    level, fuel = state[_LEVEL], _FUEL
    begin(path, tidlists, 0, tidlists.n_rows)
    while level >= 0 and fuel > 0 and state[_SIZE] < len(found.items):
        if state[_PATTERNS] > search.limit:
            break
        # The path's node is the last child of its parent; the earlier ones are its candidates.
        candidates = n_items if level == 0 else search.n_children[level - 1] - 1
        tried = search.tried[level] if level < deepest else candidates
        own = tidlists.n_rows if level == 0 else search.covers[level - 1, candidates]
        has_pairs = level == 1 and len(search.row_starts) > 0
        has_pairs = has_pairs and search.children[0, candidates] < tidlists.n_sparse
        if has_pairs and tried == 0:
            _count_pairs(tidlists, search, search.children[0, candidates])
        item = coverage = 0
        while tried < candidates and not coverage:
            item = n_items - 1 - tried if level == 0 else search.children[level - 1, tried]
            if has_pairs:
                coverage = search.pairs[item]
            elif item < tidlists.n_sparse:
                coverage = narrow(path, level, level + 1, tidlists, 0, item, True)
            else:
                coverage = overlap(path, level, tidlists.words[tidlists.starts[item] :])
            # A set with the rows of its parent, or of its parent's sibling, is not the shortest.
            sibling = own if level == 0 else search.covers[level - 1, tried]
            coverage *= (coverage >= state[_SUPPORT]) & (coverage < min(own, sibling))
            tried, fuel = tried + 1, fuel - path.sizes[level] - 16
        if not coverage:
            level -= 1
            continue
        search.tried[level] = tried
        narrow(path, level, level + 1, tidlists, 0, item, True)

        digest = _digest(path, level + 1, search.keys)
        slot = _slot(found, digest, coverage)
        known = _node_in(found.table[slot])
        if known < 0:
            _add_pattern(search, coverage)
        elif found.depths[known] > level + 1:
            found.depths[known] = -1
        else:
            continue
        node = state[_SIZE]
        state[_SIZE] += 1
        found.items[node], found.depths[node] = item, level + 1
        found.coverage[node], found.hashes[node] = coverage, digest
        _enter(found, slot, node)
        search.children[level, search.n_children[level]] = item
        search.covers[level, search.n_children[level]] = coverage
        search.n_children[level] += 1
        level += 1
        search.n_children[level] = search.tried[level] = 0
    state[_LEVEL] = level
