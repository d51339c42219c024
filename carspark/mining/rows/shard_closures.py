"""Closures on many shards: an item belongs to one if it does in each shard that has such rows."""

from functools import partial
from typing import NamedTuple

import numpy as np

from carspark.basics.arrays import Array
from carspark.mining.patterns.closure import closures
from carspark.mining.patterns.tree import Lists, Tree, lists_at, select
from carspark.mining.rows.dataset import Rows
from carspark.mining.rows.shard import Shard


class _Implied(NamedTuple):
    """What some rows show of the items that patterns imply."""

    has_rows: Array  # bool[patterns]
    pairs: Array  # int64, rising: pattern << 32 | item, for the items of its closure

    def merge(self, other: "_Implied") -> "_Implied":
        both = np.intersect1d(self.pairs, other.pairs, assume_unique=True)
        alone = [a.pairs[~b.has_rows[a.pairs >> 32]] for a, b in ((self, other), (other, self))]
        return _Implied(self.has_rows | other.has_rows, np.sort(np.concatenate([both, *alone])))


def close_on_shards(rows: Rows, tree: Tree, nodes: Array) -> Lists:
    """Find each node's closure. Shards are asked unless even the sample implies no item."""
    distinct, which = np.unique(nodes, return_inverse=True)
    tree, distinct = select(tree, distinct)
    guess = _implied(tree, distinct, rows.sample.shard)
    lengths = np.bincount(guess.pairs >> 32, minlength=len(distinct))
    pairs, is_open = guess.pairs, lengths > tree.depths[distinct]
    is_open |= ~guess.has_rows
    if is_open.any():
        asked = np.flatnonzero(is_open)
        size = 8 * int(np.maximum(lengths[asked], 16).sum())
        found = rows.ask(partial(_implied, *select(tree, distinct[asked])), _Implied.merge, size)
        exact = asked[found.pairs >> 32] << 32 | found.pairs & 0xFFFFFFFF
        pairs = np.sort(np.concatenate([pairs[~is_open[pairs >> 32]], exact]))
    edges = np.searchsorted(pairs, np.arange(len(distinct) + 1) << 32)
    return lists_at(Lists(edges, pairs.astype(np.int32)), which)


def _implied(tree: Tree, nodes: Array, shard: Shard) -> _Implied:
    has_rows = shard.class_counts(tree)[nodes].sum(axis=1) > 0
    chosen = np.flatnonzero(has_rows)
    closed = closures(shard.transactions(), shard.tidlists, shard.own(tree), nodes[chosen])
    items = shard.table_numbers()[closed.items]
    pairs = np.repeat(chosen, np.diff(closed.starts)) << 32 | items
    return _Implied(has_rows, np.sort(pairs[items >= 0]))
