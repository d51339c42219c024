"""Closed pattern mining.

Like LCM, the search goes depth first and gives each closed pattern one parent. But it names a
pattern by a shortest set of items with the same rows, not by its closure. That yields `shortest`
and `max_length` for nothing, and leaves closures to be worked out for reported rules alone.

Items are numbered from rare to frequent. Paths rise, and children are visited from the highest
item down, so that every subset of a set is visited before it. The first of the shortest sets for
some rows has only subsets that are also first and shortest. So a set whose rows are known by one as
short or shorter is skipped with all below it, and a node's children are sought only among its
earlier siblings. Sets of rows are recognised by their size and a 64-bit hash.
"""

from typing import NamedTuple

import numpy as np

from carspark.basics.arrays import Array
from carspark.compiled.bits import lowest_bit, signed, smaller
from carspark.compiled.kernel import inline, kernel
from carspark.engines.cancel import checkpoint
from carspark.mining.patterns.found_nodes import (
    Found,
    digest_keys,
    digest_of,
    enter,
    live,
    new_found,
    node_in,
    prefetch_slot,
    regrown,
    slot_of,
)
from carspark.mining.patterns.tidlists import Path, Tidlists, begin, narrow, new_path, overlap
from carspark.mining.patterns.tree import Tree
from carspark.prepared.encoding.transactions import Transactions

_DEEPEST = 40  # a shortest set of d items has 2**d subsets, all with different rows
_MANY_ITEMS = 256  # from here on, it pays to count pairs row by row
_CHECKPOINT_WORDS = 1 << 27  # words to read between two chances to be interrupted
_SUPPORT, _PATTERNS, _SIZE, _LEVEL = range(4)
_TAKEN, _TRIED, _LISTED = range(3)


class Patterns(NamedTuple):
    """The closed patterns of a table."""

    tree: Tree
    coverage: Array  # int64[nodes]
    support: int  # as reached


class TooManyPatterns(Exception):
    """The search passed its limit."""


class _Search(NamedTuple):
    """The state of the search. Each level lists the children of the path's node there."""

    state: Array  # int64[4]: support, patterns at that support, nodes, level
    budgets: Array  # float64: patterns allowed at each support; the last holds for all higher ones
    limit: int
    by_coverage: Array  # int32[rows + 1]: how many patterns have it
    children: Array  # int32[levels, items]: those taken, a gap, and those still to be tried
    covers: Array  # int32[levels, items]: their coverage
    digests: Array  # uint64[levels, items]
    marks: Array  # int64[levels, 3]: how many are taken, tried and listed (-1 before listing)
    keys: Array  # uint64[words]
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
    """Find the closed patterns that cover at least `support` rows, but not all.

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
        np.empty((depth, n_items), np.int32),
        np.empty((depth, n_items), np.int32),
        np.empty((depth, n_items), np.uint64),
        np.full((depth, 3), -1, np.int64),
        digest_keys(tidlists.n_words),
        rows.starts if count_pairs else rows.starts[:0],
        (rows.codes if count_pairs else rows.codes[:0]).astype(np.uint32),
        np.zeros(n_items, np.int32),
    )
    path, found, state = new_path(depth, tidlists.n_words), new_found(1 << 14), search.state
    while state[_LEVEL] >= 0:
        checkpoint()
        _advance(tidlists, search, path, found)
        if state[_PATTERNS] > limit:
            raise TooManyPatterns
        if state[_SIZE] == len(found.items):
            found, state[_SIZE] = regrown(found, state[_SUPPORT])
    is_kept = live(found, state[_SIZE], state[_SUPPORT])
    items, depths, coverage = (column[: state[_SIZE]][is_kept] for column in found[:3])
    return Patterns(Tree(items, depths), coverage.astype(np.int64), int(state[_SUPPORT]))


@kernel
def _advance(tidlists: Tidlists, search: _Search, path: Path, found: Found) -> None:
    """Add nodes to `found` until the search ends (at level -1), is due a checkpoint or is full."""
    state, marks, words_left = search.state, search.marks, _CHECKPOINT_WORDS
    level = state[_LEVEL]
    begin(path, tidlists, 0, tidlists.n_rows)
    while level >= 0 and words_left > 0 and state[_SIZE] < len(found.items):
        if state[_PATTERNS] > search.limit:
            break
        if marks[level, _LISTED] < 0:
            words_left -= _list_children(tidlists, search, path, found, level)
        taken, tried = marks[level, _TAKEN], marks[level, _TRIED]
        if tried == marks[level, _LISTED]:
            level -= 1
            continue
        marks[level, _TRIED] = tried + 1
        item, coverage = search.children[level, tried], search.covers[level, tried]
        if coverage < state[_SUPPORT]:
            continue

        digest = search.digests[level, tried]
        slot = slot_of(found, digest, coverage)
        known = node_in(found, slot)
        if known < 0:
            _add_pattern(search, coverage)
        elif found.depths[known] > level + 1:
            found.depths[known] = -1
        else:
            continue
        node = state[_SIZE]
        state[_SIZE] = node + 1
        found.items[node], found.depths[node] = item, level + 1
        found.coverage[node], found.digests[node] = coverage, digest
        enter(found, slot, node)
        search.children[level, taken], search.covers[level, taken] = item, coverage
        marks[level, _TAKEN] = taken + 1
        if taken and level + 1 < len(marks):
            narrow(path, level, level + 1, tidlists, 0, item, True)
            level += 1
            marks[level, _LISTED] = -1
    state[_LEVEL] = level


@inline
def _list_children(
    tidlists: Tidlists, search: _Search, path: Path, found: Found, level: int
) -> int:
    """List the frequent sets that add an item to the path's node. Returns the words read.

    They are listed all at once, so that the cache misses of looking them up overlap.
    """
    n_items, support = len(search.pairs), search.state[_SUPPORT]
    candidates, own, has_pairs = n_items, tidlists.n_rows, False
    if level:
        # The path's node is the last child of its parent; the earlier ones are its candidates.
        candidates = search.marks[level - 1, _TAKEN] - 1
        own, item = search.covers[level - 1, candidates], search.children[level - 1, candidates]
        has_pairs = level == 1 and len(search.row_starts) > 0 and item < tidlists.n_sparse
        if has_pairs:
            _count_pairs(tidlists, search, item)
    listed = 0
    for i in range(candidates):
        item = search.children[level - 1, i] if level else n_items - 1 - i
        if has_pairs and search.pairs[item] < support:
            continue
        if item < tidlists.n_sparse:
            coverage = narrow(path, level, level + 1, tidlists, 0, item, True)
            source, column = level + 1, path.words[0]
        else:
            source, column = level, tidlists.words[tidlists.starts[item] :]
            coverage = overlap(path, level, column)
        # A set with the rows of its parent, or of its parent's sibling, is not the shortest.
        sibling = search.covers[level - 1, i] if level else own
        if (coverage >= support) & (coverage < smaller(own, sibling)):
            digest = digest_of(path, source, column, search.keys)
            prefetch_slot(found, digest)
            search.children[level, listed], search.covers[level, listed] = item, coverage
            search.digests[level, listed] = digest
            listed += 1
    search.marks[level, _TAKEN] = search.marks[level, _TRIED] = 0
    search.marks[level, _LISTED] = listed
    return candidates * (path.sizes[level] + 16)  # type: ignore[no-any-return]


@inline
def _count_pairs(tidlists: Tidlists, search: _Search, item: int) -> None:
    """Set `search.pairs` to the rows that each later item shares with a sparse one."""
    for other in range(item, len(search.pairs)):
        search.pairs[other] = 0
    for at in range(tidlists.starts[item], tidlists.starts[item + 1]):
        word = tidlists.words[at]
        while word:
            row = 64 * signed(tidlists.places[at]) + lowest_bit(word)
            word &= word - np.uint64(1)
            for entry in range(search.row_starts[row], search.row_starts[row + 1]):
                search.pairs[search.row_items[np.uint64(entry)]] += 1


@inline
def _add_pattern(search: _Search, coverage: int) -> None:
    """Count a new pattern, and raise the support while the patterns are over its budget."""
    state, last = search.state, len(search.budgets) - 1
    search.by_coverage[coverage] += 1
    state[_PATTERNS] += 1
    while state[_PATTERNS] > search.budgets[smaller(state[_SUPPORT], last)]:
        state[_PATTERNS] -= search.by_coverage[state[_SUPPORT]]
        state[_SUPPORT] += 1
