"""A shard: some of the rows as tidlists, in an order that makes those short."""

from typing import NamedTuple

import numpy as np

from carspark.basics.arrays import Array
from carspark.basics.memory import require_memory
from carspark.compiled.bits import ONE, lowest_bit
from carspark.compiled.kernel import kernel
from carspark.mining.patterns.counting import class_counts
from carspark.mining.patterns.tidlists import Tidlists, build_tidlists
from carspark.mining.patterns.tree import Tree
from carspark.mining.rows.stratum_counts import class_counts_in
from carspark.mining.shuffles.layout import Layout
from carspark.prepared.encoding.encode import NO_WEIGHTS
from carspark.prepared.encoding.transactions import Transactions, alike_together, code_type, take

#: An item has a say in the order of rows if one row in so many holds it.
_COMMON = 32


class Shard(NamedTuple):
    """Some rows, sorted by stratum and class, with their own numbering of the items."""

    number: int
    tidlists: Tidlists
    totals: Array  # int64[classes]
    item_numbers: Array  # int32[items of the table]: the shard's own number for each
    layout: Layout | None = None  # if the rows have strata or weights

    @property
    def weights(self) -> Array:
        """Return each row's weight, int64[rows]; nothing if each counts once."""
        return NO_WEIGHTS if self.layout is None else self.layout.weights

    @property
    def labels(self) -> Array:
        """Return each row's class, uint16[rows]."""
        if self.layout is not None:
            return self.layout.of_rows((self.layout.keys % len(self.totals)).astype(np.uint16))
        return np.repeat(np.arange(len(self.totals), dtype=np.uint16), self.totals)

    def own(self, tree: Tree) -> Tree:
        """Translate a tree's items to the shard's own numbers."""
        return Tree(self.item_numbers[tree.items], tree.depths)

    def class_counts(self, tree: Tree) -> Array:
        """Count the shard's rows that each pattern covers, int64[nodes, classes]."""
        if self.layout is not None:
            return class_counts_in(self.layout, self.tidlists, self.own(tree))
        return class_counts(self.tidlists, self.own(tree), self.totals)

    def table_numbers(self) -> Array:
        """Return the table's number for each of the shard's items, or -1 if it has none."""
        numbers = np.full(len(self.tidlists.starts) - 1, -1, np.int32)
        numbers[self.item_numbers] = np.arange(len(self.item_numbers))
        return numbers

    def transactions(self) -> Transactions:
        """Read the rows back from the tidlists, as lists of the shard's own item numbers."""
        tidlists = self.tidlists
        starts, kind = np.zeros(tidlists.n_rows + 1, np.int64), code_type(len(tidlists.starts))
        _list_items(tidlists, starts[1:], np.empty(0, kind))
        np.cumsum(starts, out=starts)
        codes = np.empty(starts[-1], kind)
        if len(codes):
            _list_items(tidlists, starts[:-1].copy(), codes)
        return Transactions(starts, codes, self.labels)


def arrange(
    rows: Transactions,
    strata: Array,
    order: Array,
    recode: Array,
    item_codes: Array,
    counts: Array,
    total: int,
) -> tuple[Transactions, Tidlists, Array]:
    """Sort the rows of `order` by stratum, class and items. Return them, tidlists and order.

    Each code c stands for the final code recode[c], or -1 for none. Item i is the final code
    item_codes[i], and counts[i] of `total` rows hold it. The counts must rise.
    """
    numbers = np.full(max(recode.max(initial=0), item_codes.max(initial=0)) + 2, -1)
    ranks = numbers.copy()
    numbers[item_codes] = np.arange(len(item_codes))
    # Rare items have no say in the order of rows, so that it is the same at any low support.
    common = item_codes[counts * _COMMON >= total][::-1]
    ranks[common] = np.arange(len(common))
    order = alike_together(rows, order, ranks[recode])
    if len(strata):
        keys = strata[order].astype(np.uint64) << np.uint64(32)
        keys |= np.arange(len(order), dtype=np.uint32)
        order = order[np.sort(keys).astype(np.uint32)]
    arranged = take(rows, order, numbers[recode])
    size = np.where(counts * 256 >= len(order), len(order) / 8, 12 * counts).sum()
    require_memory(size, "The tidlists", "Raise min_support, or lower shard_rows.")
    return arranged, build_tidlists(arranged, counts), order


@kernel
def _list_items(tidlists: Tidlists, ends: Array, out: Array) -> None:
    """Write each item at ends[row], int64[rows], of each of its rows, and move that on.

    If out has no room, this only counts.
    """
    n_items, n_words = len(tidlists.starts) - 1, (tidlists.n_rows + 63) >> 6
    for item in range(tidlists.n_sparse):
        for at in range(tidlists.starts[item], tidlists.starts[item + 1]):
            word, first = tidlists.words[at], 64 * int(tidlists.places[at])
            while word:
                row, word = first + lowest_bit(word), word & (word - ONE)
                if len(out):
                    out[ends[row]] = item
                ends[row] += 1
    for place in range(n_words):
        for item in range(tidlists.n_sparse, n_items):
            word = tidlists.words[tidlists.starts[item] + place]
            while word:
                row, word = 64 * place + lowest_bit(word), word & (word - ONE)
                if len(out):
                    out[ends[row]] = item
                ends[row] += 1
