"""Patterns whose counts follow from those of others, so that none of their rows need be added.

Take a pattern with a column's commonest item. If the patterns with each other item of that column
in its place are nodes too, and together they cover the pattern without the item, then its count is
that pattern's less theirs. On columns of few values, that spares most of the work.
"""

from typing import NamedTuple

import numpy as np

from carspark.basics.arrays import GOLDEN, Array, mixed
from carspark.compiled.kernel import kernel
from carspark.compiled.lanes import load, store
from carspark.mining.patterns.tree import Tree, paths, sums
from carspark.mining.permutations.adder import subtract

#: In place of a node: all the rows, and no pattern at all.
ROOT, NONE = -1, -2


class Derivations(NamedTuple):
    """A derived node's count is that of its `whole`, less those of the others in its family."""

    wholes: Array  # int64[nodes]: a node, ROOT, or NONE if the node is not derived
    firsts: Array  # int64[nodes]: its family is members[first:stop], rising, and includes it
    stops: Array
    members: Array  # int64
    ranks: Array  # int64[nodes]: a count follows only from those of lower ranks

    def within(self, nodes: Array, start: int) -> "Derivations":
        """Keep those that need only the last of `nodes`, which run on from the node `start`."""
        wholes, firsts, stops = (column[nodes] for column in self[:3])
        stop, shift = nodes[-1] + 1, nodes[-1] + 1 - len(nodes)
        is_kept = (nodes >= start) & ((wholes == ROOT) | ((start <= wholes) & (wholes < stop)))
        is_kept &= (self.members[firsts] >= start) & (self.members[stops - 1] < stop)
        wholes = np.where(is_kept, np.where(wholes == ROOT, ROOT, wholes - shift), NONE)
        spans = firsts * is_kept, stops * is_kept
        return Derivations(wholes, *spans, self.members - shift, self.ranks[nodes])


def no_derivations(tree: Tree) -> Derivations:
    none = np.zeros(tree.size, np.int64)
    return Derivations(none + NONE, none, none, none[:0], tree.depths.astype(np.int64))


def find_derivations(tree: Tree, coverage: Array, n_rows: int, columns: Array) -> Derivations:
    """Find the derived nodes. No row holds two items that have the same entry of `columns`."""
    lists, items = paths(tree, np.arange(tree.size)), np.arange(len(columns))
    item_names, column_names = (
        mixed(numbers.astype(np.uint64) * GOLDEN) for numbers in (2 * items + 1, 2 * columns + 2)
    )
    names, commonest = sums(lists, item_names), np.zeros(columns.max() + 1, np.int64)
    np.maximum.at(commonest, columns, items)
    # An entry is a node less one of its items. Entries with one rest and one column are a family.
    nodes = np.repeat(np.arange(tree.size), tree.depths)
    rests = names[nodes] - item_names[lists.items]
    keys = rests + column_names[lists.items]
    order = np.argsort(keys, kind="stable")
    edges = np.flatnonzero(np.concatenate([[True], np.diff(keys[order]) != 0, [True]]))
    families = np.empty(len(keys), np.int64)
    families[order] = np.repeat(np.arange(len(edges) - 1), np.diff(edges))
    covered = np.add.reduceat(coverage[nodes[order]], edges[:-1])

    is_top = commonest[columns[lists.items]] == lists.items
    tops, by_name = np.flatnonzero(is_top), np.argsort(known := np.append(names, np.uint64(0)))
    wholes = by_name[np.searchsorted(known[by_name], rests[tops]).clip(max=tree.size)]
    is_exact = known[wholes] == rests[tops]
    is_exact &= np.append(coverage, n_rows)[wholes] == covered[families[tops]]
    # Of a node's entries the last is taken, whose family lies nearest to it in the tree.
    tops, wholes = tops[is_exact], wholes[is_exact]
    found = np.repeat([[NONE], [0], [0]], tree.size, axis=1)
    own = (
        np.where(wholes == tree.size, ROOT, wholes),
        edges[families[tops]],
        edges[families[tops] + 1],
    )
    found[:, nodes[tops]] = own
    ranks = tree.depths * np.int64(tree.depth + 1) + np.bincount(nodes[is_top], None, tree.size)
    return Derivations(found[0], found[1], found[2], nodes[order], ranks)


@kernel
def complete(
    order: Array, sources: Derivations, counters: Array, starts: Array, planes: Array, out: Array
) -> None:
    """Work out the count of each node of `order` in out, uint64[planes, 8], from the added rows.

    Node i has out[planes[i]:planes[i + 1]], and the root's count comes last. Its added rows have
    counters[starts[i]:starts[i + 1]]. If it has a whole, they are its diffset.
    """
    for node in order:
        own, count = counters[starts[node] : starts[node + 1]], out[planes[node] : planes[node + 1]]
        whole = sources.wholes[node]
        if whole == NONE:
            for plane in range(len(count)):
                store(count, plane, load(own, plane))
            continue
        first = planes[whole]  # ROOT is the last
        subtract(out[first:], own, count)
        for at in range(sources.firsts[node], sources.stops[node]):
            other = sources.members[at]
            if other != node:
                subtract(count, out[planes[other] : planes[other + 1]], count)
