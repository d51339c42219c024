"""What a shard answers in a round of mining. This runs in tasks, and on the sample."""

from typing import NamedTuple

import numpy as np

from carspark.basics.arrays import GOLDEN, Array, mixed
from carspark.compiled.bits import ONE, lowest_bit, mix, singly
from carspark.compiled.kernel import kernel
from carspark.engines.cancel import checkpoint
from carspark.mining.patterns.tidlists import (
    Path,
    Tidlists,
    begin,
    narrow,
    new_path,
    overlap,
)
from carspark.mining.patterns.tree import Tree, select
from carspark.mining.rows.shard import Shard
from carspark.prepared.encoding.transactions import Transactions

_WIDTH = 512  # words at a time, so that a path and the frequent items stay in cache


class Survey(NamedTuple):
    """Figures that sum over shards."""

    coverage: Array  # int64[nodes]
    digests: Array  # uint64[detailed nodes]: a hash of the node's rows
    counts: Array  # int64[detailed nodes, classes], or of no nodes

    def merge(self, other: "Survey") -> "Survey":
        return Survey(*(a + b for a, b in zip(self, other, strict=True)))


def survey(tree: Tree, detailed: Array, shard: Shard, *, by_class: bool = True) -> Survey:
    """Each node's coverage, and more of the nodes `detailed`."""
    tidlists, own = shard.tidlists, shard.own(tree)
    coverage, digests = np.zeros(tree.size, np.int64), np.zeros(tree.size, np.uint64)
    is_detailed = np.zeros(tree.size, np.bool_)
    is_detailed[detailed] = True
    words = np.arange(1, tidlists.n_words + 1, dtype=np.uint64) + np.uint64(shard.number << 32)
    keys, path = mixed(words * GOLDEN) | ONE, new_path(tree.depth, min(_WIDTH, tidlists.n_words))
    for first in range(0, tidlists.n_words, _WIDTH):
        checkpoint()
        _survey(tidlists, own, path, first, keys[first:], is_detailed, coverage, digests)
    if len(shard.weights):
        counts = shard.class_counts(tree)
        return Survey(counts.sum(axis=1), digests[detailed], counts[detailed])
    small, nodes = select(tree, detailed if by_class else detailed[:0])
    return Survey(coverage, digests[detailed], shard.class_counts(small)[nodes])


@kernel
def _survey(
    tidlists: Tidlists,
    tree: Tree,
    path: Path,
    first: int,
    keys: Array,
    is_detailed: Array,
    coverage: Array,
    digests: Array,
) -> None:
    """Add the words from `first` on to coverage, int64[nodes], and to digests, uint64[nodes].

    A digest is the sum of each word's hash times its key, of keys, uint64[words].
    """
    begin(path, tidlists, first, first + _WIDTH)
    for node in range(len(tree.depths)):
        level, item = tree.depths[node], tree.items[node]
        is_leaf = node + 1 == len(tree.depths) or tree.depths[node + 1] <= level
        if is_leaf and not is_detailed[node] and item >= tidlists.n_sparse:
            column = tidlists.words[tidlists.starts[item] + first :]
            coverage[node] += overlap(path, level - 1, column)
            continue
        coverage[node] += narrow(path, level - 1, level, tidlists, first, item, True)
        if is_detailed[node]:
            words, places, total = path.words[level], path.places[level], np.uint64(0)
            if path.sizes[level] == path.sizes[0]:  # a loop of its own, which is vectorised
                for i in range(path.sizes[level]):
                    total += mix(words[i]) * keys[i]
            else:
                for i in range(path.sizes[level]):
                    total += mix(words[i]) * keys[singly(places, i)]
            digests[node] += total


def frequent_pairs(n_rare: int, share: float, shard: Shard) -> Array:
    """The pairs of items that `share` of the shard's rows hold, and whose first is a rare one.

    The rare items are the table's first `n_rare`. A pair is first << 32 | second, and they rise.
    A pair that is frequent in the table is frequent in some shard.
    """
    own, numbers = shard.transactions(), shard.table_numbers()
    least = max(1.0, share * shard.totals.sum() * (1 - 1e-9))
    found, n_items = [np.empty(0, np.int64)], len(shard.item_numbers)
    counts, others = np.zeros((2, n_items), np.int64)
    for item in range(n_rare):
        checkpoint()
        number = shard.item_numbers[item]
        size = _partners(shard.tidlists, own, shard.weights, numbers, number, counts, others)
        seen = others[:size]
        found.append(item << 32 | seen[counts[seen] >= least])
        counts[seen] = 0
    return np.sort(np.concatenate(found))


@kernel
def _partners(
    tidlists: Tidlists,
    rows: Transactions,
    weights: Array,
    numbers: Array,
    item: int,
    counts: Array,
    out: Array,
) -> int:
    """Count the later items in the rows of the shard's `item`, in counts, int64[table's items].

    numbers, int32[own items], gives the table's. Lists those items in out, and returns how many.
    """
    size, start = 0, tidlists.starts[item]
    for at in range(start, tidlists.starts[item + 1]):
        word = tidlists.words[at]
        first = 64 * (np.int64(tidlists.places[at]) if item < tidlists.n_sparse else at - start)
        while word:
            row, word = first + lowest_bit(word), word & (word - ONE)
            for i in range(rows.starts[row], rows.starts[row + 1]):
                other = numbers[rows.codes[i]]
                if other > numbers[item]:
                    if not counts[other]:
                        out[size] = other
                        size += 1
                    counts[other] += weights[row] if len(weights) else 1
    return size
