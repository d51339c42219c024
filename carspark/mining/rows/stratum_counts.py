"""The rows that patterns cover in each stratum and class, for shards that have a `Layout`."""

import numpy as np

from carspark.basics.arrays import Array
from carspark.compiled.bits import ONE, larger, lowest_bit, popcount
from carspark.compiled.kernel import inline, kernel
from carspark.engines.cancel import checkpoint
from carspark.mining.patterns.tidlists import Path, Tidlists, begin, narrow, new_path, place_of
from carspark.mining.patterns.tree import Tree
from carspark.mining.shuffles.layout import Layout
from carspark.statistic.stratified import StratumCounts

_CHECKPOINT_WORDS = 1 << 26  # words between two chances to be interrupted


def class_counts_in(layout: Layout, tidlists: Tidlists, tree: Tree) -> Array:
    """Count each pattern's rows of each class by weight, int64[nodes, classes]."""
    width = layout.n_classes
    counts, firsts = np.zeros(tree.size * width, np.int64), np.arange(tree.size) * width
    _walk(layout._replace(keys=layout.keys % width), tidlists, tree, firsts, (counts[:0], counts))
    return counts.reshape(tree.size, width)


def stratum_counts(
    layout: Layout, tidlists: Tidlists, tree: Tree, nodes: Array, n_keys: int, room: int
) -> StratumCounts:
    """Count the rising `nodes` by stratum and class. At most `room` counts may be above 0."""
    firsts = np.full(tree.size, -1)
    firsts[nodes] = np.arange(len(nodes)) * n_keys
    keys, counts = np.empty((2, room + 1), np.int64)
    size = _walk(layout, tidlists, tree, firsts, (keys, counts))
    return StratumCounts(keys[:size], counts[:size])


def _walk(
    layout: Layout, tidlists: Tidlists, tree: Tree, firsts: Array, out: tuple[Array, Array]
) -> int:
    path, size = new_path(tree.depth, tidlists.n_words), 0
    of_words = np.searchsorted(layout.ends, 64 * np.arange(tidlists.n_words), side="right")
    runs, step = (
        (layout.keys, layout.ends, of_words),
        max(1, _CHECKPOINT_WORDS // max(tidlists.n_words, 1)),
    )
    for start in range(0, tree.size if tidlists.n_rows else 0, step):
        checkpoint()
        span = start, min(start + step, tree.size), size
        size = _count(tidlists, tree, path, span, runs, layout.weights, firsts, out)
    return size


@kernel
def _count(
    tidlists: Tidlists,
    tree: Tree,
    path: Path,
    span: tuple[int, int, int],
    runs: tuple[Array, Array, Array],
    weights: Array,
    firsts: Array,
    out: tuple[Array, Array],
) -> int:
    """List, for each run that a node has rows in, firsts[node] + the run's key, and those rows.

    span is (first node, stop, entries so far), and runs is their keys, their ends, and the run at
    which each word starts. A node whose first key is -1 is skipped. out is (keys, counts); if keys
    has no room, each count is added at its key instead. Returns the entries so far.
    """
    (run_keys, ends, of_words), size = runs, span[2]
    begin(path, tidlists, 0, tidlists.n_rows)
    for node in range(span[0], span[1]):
        level = tree.depths[node]
        narrow(path, level - 1, level, tidlists, 0, tree.items[node], True)
        if firsts[node] < 0:
            continue
        words, run, end, total = path.words[level], 0, 0, 0
        for i in range(path.sizes[level]):
            word, place = words[i], place_of(path, level, i)
            if 64 * place + 64 <= end and not len(weights):
                total += popcount(word)
                continue
            while word:
                row = 64 * place + lowest_bit(word)
                if row >= end:
                    size = _note(out, size, firsts[node] + run_keys[run], total)
                    run, total = larger(run, of_words[place]), 0
                    while ends[run] <= row:
                        run += 1
                    end = ends[run]
                total += weights[row] if len(weights) else 1
                word &= word - ONE
        size = _note(out, size, firsts[node] + run_keys[run], total)
    return size


@inline
def _note(out: tuple[Array, Array], size: int, key: int, count: int) -> int:
    keys, counts = out
    if not len(keys):
        counts[key] += count
        return size
    keys[size], counts[size] = key, count
    return size + (count > 0)
