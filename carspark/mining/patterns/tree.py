"""Patterns as a tree in depth-first order. A node's rows are those that hold its path's items."""

from typing import NamedTuple

import numpy as np

from carspark.basics.arrays import Array
from carspark.compiled.bits import singly
from carspark.compiled.kernel import kernel


class Tree(NamedTuple):
    items: Array  # int32[nodes]: what the node adds to its parent
    depths: Array  # int32[nodes]: 1 for a child of the root

    @property
    def size(self) -> int:
        return len(self.items)

    @property
    def depth(self) -> int:
        return int(self.depths.max(initial=0))


class Lists(NamedTuple):
    """Lists of items, stored end to end."""

    starts: Array  # int64[lists + 1]
    items: Array  # int32


def with_ancestors(tree: Tree, nodes: Array) -> Array:
    """Return some nodes and all their ancestors, in the tree's order."""
    marks = np.zeros(tree.size, np.bool_)
    marks[nodes] = True
    _mark_ancestors(tree.depths, marks)
    return np.flatnonzero(marks)


def select(tree: Tree, nodes: Array) -> tuple[Tree, Array]:
    """Return the least tree that holds `nodes`, and their places in it."""
    kept = with_ancestors(tree, nodes)
    places = np.empty(tree.size, np.int64)
    places[kept] = np.arange(len(kept))
    return Tree(tree.items[kept], tree.depths[kept]), places[nodes]


def parents(tree: Tree) -> Array:
    """Return each node's parent, or -1."""
    result = np.empty(tree.size, np.int64)
    _parents(tree.depths, np.full(tree.depth + 1, -1, np.int64), result)
    return result


def paths(tree: Tree, nodes: Array) -> Lists:
    """Return the items from the root down to each of `nodes`."""
    starts = np.concatenate([[0], np.cumsum(tree.depths[nodes], dtype=np.int64)])
    lists = Lists(starts, np.empty(starts[-1], np.int32))
    _paths(tree.items, parents(tree), nodes, lists)
    return lists


def tree_of(lists: Lists) -> tuple[Tree, Array]:
    """Make a tree with a node for each non-empty list, and return it and those nodes."""
    room = len(lists.items)
    tree = Tree(np.empty(room, np.int32), np.empty(room, np.int32))
    nodes = np.empty(len(lists.starts) - 1, np.int64)
    size = _chain(lists, np.empty(room + 1, np.int64), tree, nodes)
    return Tree(tree.items[:size], tree.depths[:size]), nodes


def lists_at(lists: Lists, which: Array) -> Lists:
    """Copy the lists that have these numbers, in that order."""
    starts = np.append(0, np.cumsum(np.diff(lists.starts)[which]))
    result = Lists(starts, np.empty(starts[-1], np.int32))
    _gather(lists, which, result)
    return result


@kernel
def _gather(lists: Lists, which: Array, out: Lists) -> None:
    for i, chosen in enumerate(which):
        items = lists.items[lists.starts[chosen] : lists.starts[chosen + 1]]
        target = out.items[out.starts[i] :]
        for j in range(len(items)):
            target[j] = items[j]


def sort_lists(lists: Lists, numbers: Array) -> Lists:
    """Make each item i numbers[i], int32, and sort each list, in place."""
    _sort(lists, numbers)
    return lists


def sums(lists: Lists, values: Array) -> Array:
    """Sum the `values` of each list's items, as uint64, which wraps round."""
    result = np.empty(len(lists.starts) - 1, np.uint64)
    _sums(lists, values, result)
    return result


def items_in(lists: Lists, n_items: int) -> Array:
    """Return the distinct items of the lists, rising."""
    is_used = np.zeros(n_items, np.bool_)
    _mark(lists.items, is_used)
    return np.flatnonzero(is_used)


@kernel
def _mark(items: Array, out: Array) -> None:
    for item in items:
        out[np.uint32(item)] = True


@kernel
def _sums(lists: Lists, values: Array, out: Array) -> None:
    for i in range(len(out)):
        total = np.uint64(0)
        for at in range(lists.starts[i], lists.starts[i + 1]):
            total += values[singly(lists.items, at)]
        out[i] = total


@kernel
def _mark_ancestors(depths: Array, marks: Array) -> None:
    wanted = 0  # going backwards, the next node of this depth is an ancestor
    for node in range(len(depths) - 1, -1, -1):
        if marks[node] or depths[node] == wanted:
            marks[node], wanted = True, depths[node] - 1


@kernel
def _parents(depths: Array, latest: Array, out: Array) -> None:
    for node, depth in enumerate(depths):
        out[node], latest[depth] = latest[depth - 1], node


@kernel
def _paths(items: Array, above: Array, nodes: Array, out: Lists) -> None:
    for i, node in enumerate(nodes):
        for at in range(out.starts[i + 1] - 1, out.starts[i] - 1, -1):
            out.items[at], node = items[node], above[node]


@kernel
def _chain(lists: Lists, path: Array, out: Tree, nodes: Array) -> int:
    size = known = 0
    for i in range(len(nodes)):
        items = lists.items[lists.starts[i] : lists.starts[i + 1]]
        for level, item in enumerate(items):
            if level >= known or out.items[path[level]] != item:
                out.items[size], out.depths[size], path[level] = item, level + 1, size
                size, known = size + 1, level + 1
        nodes[i] = path[len(items) - 1]
    return size


@kernel
def _sort(lists: Lists, numbers: Array) -> None:
    items = lists.items
    for i in range(len(lists.starts) - 1):
        for at in range(lists.starts[i], lists.starts[i + 1]):
            item = numbers[items[at]]
            while at > lists.starts[i] and items[at - 1] > item:
                items[at] = items[at - 1]
                at -= 1
            items[at] = item
