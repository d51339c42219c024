"""One representative for patterns whose rows nearly coincide. It never sees the labels."""

import numpy as np

from carspark.basics.arrays import GOLDEN, Array
from carspark.compiled.bits import mix
from carspark.compiled.kernel import kernel
from carspark.mining.patterns.miner import Patterns
from carspark.mining.patterns.tree import Tree


def representatives(patterns: Patterns, overlap: float) -> Array:
    """Choose the nodes to test. Any other has at least `overlap` of the rows of one of them.

    A pattern joins the representative of one of its sub-patterns if it is near enough to that
    representative itself, so that a chain of small steps cannot drift.
    """
    tree = patterns.tree
    hashes = np.empty(tree.size, np.uint64)
    _hash_sets(tree, np.zeros(tree.depth + 1, np.uint64), hashes)
    order, chosen = np.argsort(hashes), np.arange(tree.size)
    path = np.zeros(tree.depth + 1, np.int64)
    _merge(tree, patterns.coverage, hashes, hashes[order], order, overlap, path, chosen)
    return np.flatnonzero(chosen == np.arange(tree.size))


@kernel
def _hash_sets(tree: Tree, path: Array, out: Array) -> None:
    """Hash each node's set as a sum over its items, so a subset's hash is a subtraction away."""
    for node, level in enumerate(tree.depths):
        out[node] = path[level] = path[level - 1] + mix(np.uint64(tree.items[node] + 1) * GOLDEN)


@kernel
def _merge(
    tree: Tree,
    coverage: Array,
    hashes: Array,
    sorted_hashes: Array,
    order: Array,
    overlap: float,
    path: Array,
    chosen: Array,
) -> None:
    # The miner keeps every subset of a node's set, and puts it before the node.
    for node, level in enumerate(tree.depths):
        path[level] = tree.items[node]
        for item in path[1 : level + 1 if level > 1 else 0]:
            subset = hashes[node] - mix(np.uint64(item + 1) * GOLDEN)
            low, high = 0, len(order) - 1
            while low < high:
                middle = (low + high) >> 1
                low, high = (middle + 1, high) if sorted_hashes[middle] < subset else (low, middle)
            other = chosen[order[low]]
            if coverage[node] / coverage[other] >= overlap and (
                chosen[node] == node or coverage[other] < coverage[chosen[node]]
            ):
                chosen[node] = other
