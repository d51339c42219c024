"""What every task of a permutation test needs to know, but for the rows and the labels."""

import math
from typing import NamedTuple

import numpy as np

from carspark.arrays import Array
from carspark.patterns.tree import Tree, parents
from carspark.permutations.adder import block_width, planes_for
from carspark.permutations.diffsets import Branch
from carspark.statistic.buffers import Buffers, build_buffers

#: The nodes from `start` up to `stop`, in the tree's order.
Run = tuple[int, int]

_CACHED_WORDS = 128  # their labels take 512 KB


class PermutationPlan(NamedTuple):
    """The patterns, and how to count and score each. Classes are numbered from rare up."""

    tree: Tree
    parents: Array  # int64[nodes]
    coverage: Array  # int64[nodes]
    added: Array  # int64[nodes]: the rows to add; fewer than the coverage for a diffset
    slots: Array  # int64[nodes]: the buffer of a tested node's first class, else -1
    totals: Array  # int64[classes], rising
    buffers: Buffers
    points: Array  # float64, rising: where to pool the p-values; empty if they are not pooled
    width: int  # the words of the tidlists that one sweep takes
    ceiling: float = 1.0  # a larger minimum is given as this

    @property
    def n_rows(self) -> int:
        return int(self.totals.sum())

    @property
    def classes(self) -> int:
        """How many classes are counted."""
        return _counted_classes(self.totals)


def make_plan(
    tree: Tree, coverage: Array, tested: Array, totals: Array, points: Array
) -> PermutationPlan:
    """Plan to test the nodes `tested`, and to pool their p-values at the rising `points`."""
    n_rows, totals, above = int(totals.sum()), np.sort(totals), parents(tree)
    added = np.minimum(coverage, np.append(coverage, n_rows)[above] - coverage)
    classes, slots = _counted_classes(totals), np.full(tree.size, -1, np.int64)
    coverages, which = _distinct(coverage[tested])
    slots[tested] = which * classes
    buffers = build_buffers(n_rows, totals[:classes], coverages)
    width = block_width(n_rows)
    # Going through the tree once for each part of a block pays if nodes have rows to add there.
    if added.sum(dtype=float) * _CACHED_WORDS * 64 >= 48 * n_rows * tree.size:
        width = math.ceil(width / math.ceil(width / _CACHED_WORDS))
    return PermutationPlan(tree, above, coverage, added, slots, totals, buffers, points, width)


def branch_of(plan: PermutationPlan, run: Run, keeps_counters: bool = True) -> Branch:
    """A run of nodes under its ancestors. Other runs test those ancestors."""
    start, stop = run
    above: list[int] = []
    while (parent := int(plan.parents[above[0] if above else start])) >= 0:
        above.insert(0, parent)
    items, depths, coverage, added, slots = (
        np.concatenate([column[above], column[start:stop]])
        for column in (*plan.tree, plan.coverage, plan.added, plan.slots)
    )
    slots[: len(above)] = -1
    planes = np.append(0, np.cumsum(planes_for(added))) if keeps_counters else slots[:0]
    return Branch(Tree(items, depths), coverage, added < coverage, slots, planes)


def _counted_classes(totals: Array) -> int:
    """With two classes, one's p-values are the other's."""
    return len(totals) if len(totals) > 2 else 1


def _distinct(counts: Array) -> tuple[Array, Array]:
    """`np.unique` with its inverse, but with no sorting where the counts are small."""
    if counts.max(initial=0) > 16 * len(counts):
        return np.unique(counts, return_inverse=True)
    is_present = np.bincount(counts) > 0
    return np.flatnonzero(is_present), np.cumsum(is_present)[counts] - 1
