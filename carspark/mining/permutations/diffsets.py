"""The rows whose shuffled labels a pattern adds up: its own, or its diffset if that is shorter."""

from typing import NamedTuple

import numpy as np

from carspark.basics.arrays import Array
from carspark.compiled.bits import ONE, larger, lowest_bit, popcount, signed
from carspark.compiled.kernel import inline, outline
from carspark.compiled.set_bits import QUEUE, list_set_bits
from carspark.mining.patterns.tidlists import Path, Tidlists, narrow, squeeze
from carspark.mining.patterns.tree import Tree

_MANY_WORDS = 64  # from here on, rows are listed by vectors


class Branch(NamedTuple):
    """A run of the tree's nodes, with those above them: what one task counts."""

    tree: Tree
    coverage: Array  # int64[nodes]
    uses_diffset: Array  # bool[nodes]: count the parent's rows that the node lacks, and subtract
    tests: Array  # int32[nodes]: which of the buffers' coverages a tested node has, else -1
    rarest: Array  # int32[nodes]: the least of `tests` in its subtree, or -1 if none is tested
    ends: Array  # int32[nodes]: the node after its subtree; it may lie past the branch
    planes: Array  # int64[nodes + 1]: where each node's counter starts; empty if none are kept.
    # A node whose counter has no planes adds no rows.


def room_for_rows(words: int) -> Array:
    """Return the array in which `list_added` lists the rows of so many words."""
    return np.empty(64 * words + 80 + QUEUE, np.uint32)


@inline
def list_added(
    tidlists: Tidlists, branch: Branch, node: int, path: Path, first: int, out: Array
) -> int:
    """Step down to a node, and list the rows that it must add. Returns how many they are.

    The path begins at word `first` of the tidlists, and rows are counted from there. Its last level
    is for diffsets.
    """
    (items, depths), spare = branch.tree, len(path.sizes) - 1
    level = depths[node]
    if path.sizes[level - 1] == 0:
        path.sizes[level] = 0
        return 0
    is_idle = len(branch.planes) > 0 and branch.planes[node] == branch.planes[node + 1]
    target = spare if branch.uses_diffset[node] and not is_idle else level
    count = narrow(path, level - 1, target, tidlists, first, items[node], target == level)
    if is_idle:
        return 0
    if target == spare and branch.ends[node] > node + 1:
        narrow(path, level - 1, level, tidlists, first, items[node], True)
    size = path.sizes[target]
    if size == path.sizes[0] and size >= _MANY_WORDS:
        list_set_bits(path.words[target], size, out[len(out) - QUEUE :], out)
        return count
    if count < size == path.sizes[0]:
        squeeze(path, target)
    _list_rows(path, target, count, out)
    return count


@outline
def _list_rows(path: Path, level: int, count: int, out: Array) -> None:
    """Write the numbers of a level's `count` rows to out, uint32[count + 64]."""
    size = path.sizes[level]
    words, places, full = path.words[level], path.places[level], size == path.sizes[0]
    # A loop that ended with each word's last bit would be mispredicted once a word. So write a
    # fixed number of rows that most words stay within, and let the next word overwrite the rest.
    triples = 1 + (count > 2 * size) + (count > 4 * size) + (count > 6 * size)
    end = 0
    for i in range(size):
        word, base = words[i], 64 * (i if full else signed(places[i]))
        at, least, end = end, end + 3 * triples, end + popcount(word)
        while True:
            second = word & (word - ONE)
            third = second & (second - ONE)
            out[np.uint64(at)] = base + lowest_bit(word)
            out[np.uint64(at + 1)] = base + lowest_bit(second)
            out[np.uint64(at + 2)] = base + lowest_bit(third)
            word, at = third & (third - ONE), at + 3
            if at >= larger(end, least):
                break
