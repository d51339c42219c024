"""How many rows of each class each pattern covers."""

import numpy as np

from carspark.basics.arrays import Array
from carspark.compiled.bits import ONE, popcount
from carspark.compiled.kernel import inline, kernel
from carspark.engines.cancel import checkpoint
from carspark.mining.patterns.tidlists import Path, Tidlists, begin, narrow, new_path, seek
from carspark.mining.patterns.tree import Tree

_WIDTH = 512  # words at a time, so that a path and the frequent items stay in cache


def class_counts(tidlists: Tidlists, tree: Tree, totals: Array) -> Array:
    """Count each pattern's rows by class, int64[nodes, classes]. Rows must be sorted by class."""
    counts = np.zeros((tree.size, len(totals)), np.int64)
    path, ends = new_path(tree.depth, min(_WIDTH, tidlists.n_words)), np.cumsum(totals)
    for first in range(0, tidlists.n_words, _WIDTH):
        checkpoint()
        _count(tidlists, tree, path, first, ends - 64 * first, counts)
    return counts


@kernel
def _count(tidlists: Tidlists, tree: Tree, path: Path, first: int, ends: Array, out: Array) -> None:
    begin(path, tidlists, first, first + _WIDTH)
    lowest = 0
    while ends[lowest] <= 0:
        lowest += 1
    for node, level in enumerate(tree.depths):
        left = narrow(path, level - 1, level, tidlists, first, tree.items[node], True)
        label, at, passed, counted = lowest, 0, 0, 0
        while left and ends[label] < 64 * path.sizes[0] and label < len(ends) - 1:
            at, passed, before = _rows_before(path, level, ends[label], at, passed)
            out[node, label] += before - counted
            label, left, counted = label + 1, left - (before - counted), before
        out[node, label] += left


@inline
def _rows_before(path: Path, level: int, row: int, at: int, passed: int) -> tuple[int, int, int]:
    """Count a level's rows before `row`, going on from word `at`, which has `passed` before it.

    Returns the new `at` and `passed`, and the count.
    """
    size, stop, found = path.sizes[level], row >> 6, True
    if size != path.sizes[0]:
        stop = seek(path.places[level], at, size, row >> 6)
        found = stop < size and path.places[level, stop] == row >> 6
    words = path.words[level, at:stop]
    for i in range(len(words)):
        passed += popcount(words[i])
    part = popcount(path.words[level, stop] & ((ONE << np.uint64(row & 63)) - ONE)) if found else 0
    return stop, passed, passed + part
