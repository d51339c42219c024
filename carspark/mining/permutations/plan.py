"""What every task of a permutation test needs to know, but for the rows and the labels."""

import math
from typing import NamedTuple

import numpy as np

from carspark.basics.arrays import Array
from carspark.compiled.bits import smaller
from carspark.compiled.kernel import kernel
from carspark.mining.patterns.tree import Tree
from carspark.mining.permutations.adder import block_width, planes_for
from carspark.mining.permutations.diffsets import Branch
from carspark.statistic.buffers import Buffers, build_buffers
from carspark.statistic.stratified import Nulls

#: The nodes from `start` up to `stop`, in the tree's order.
Run = tuple[int, int]

_CACHED_WORDS = 128  # their labels take 512 KB


class PermutationPlan(NamedTuple):
    """The patterns, and how to count and score each. Classes are numbered from rare up."""

    tree: Tree
    coverage: Array  # int64[nodes]
    added: Array  # int64[nodes]: the rows to add; fewer than the coverage for a diffset
    tests: Array  # int32[nodes], as in `Branch`
    rarest: Array
    ends: Array
    totals: Array  # int64[classes], rising
    buffers: Buffers
    points: Array  # float64, rising: where to pool the p-values; empty if they are not pooled
    width: int  # the words of the tidlists that one sweep takes
    #: If each test has a distribution of its own: those, by tested node and then by class. `tests`
    #: then numbers the tested nodes, and `buffers` is empty.
    nulls: Nulls | None
    order: Array  # the table's number for each of the classes here
    ceiling: float = 1.0  # a larger minimum is given as this

    @property
    def n_rows(self) -> int:
        return int(self.totals.sum())

    @property
    def classes(self) -> int:
        """How many classes are counted."""
        return _counted_classes(self.totals)


def make_plan(
    tree: Tree,
    coverage: Array,
    tested: Array,
    totals: Array,
    points: Array,
    nulls: Nulls | None = None,
) -> PermutationPlan:
    """Plan to test the nodes `tested`, and to pool their p-values at the rising `points`."""
    n_rows, order, totals = int(totals.sum()), from_rare_up(totals), np.sort(totals)
    tests, rarest, ends = np.full((3, tree.size), -1, np.int32)
    if nulls:
        coverages, tests[tested] = coverage[:0], np.arange(len(tested))
    else:
        coverages, tests[tested] = _distinct(coverage[tested])
    added, path = np.empty(tree.size, np.int64), np.empty(tree.depth + 1, np.int64)
    _survey(tree.depths, coverage, n_rows, tests, path, (added, rarest, ends))
    buffers = build_buffers(n_rows, totals[: _counted_classes(totals)], coverages)
    width = block_width(n_rows)
    # Going through the tree once for each part of a block pays if nodes have rows to add there.
    if added.sum(dtype=float) * _CACHED_WORDS * 64 >= 48 * n_rows * tree.size:
        width = math.ceil(width / math.ceil(width / _CACHED_WORDS))
    return PermutationPlan(
        tree, coverage, added, tests, rarest, ends, totals, buffers, points, width, nulls, order
    )


def from_rare_up(totals: Array) -> Array:
    """The classes in the order in which they are shuffled. Of two, only the first is counted."""
    return np.argsort(totals, kind="stable")


def branch_of(plan: PermutationPlan, run: Run, keeps_counters: bool = True) -> Branch:
    """A run of nodes under its ancestors. Other runs test those ancestors."""
    start, stop = run
    above = np.flatnonzero(plan.ends[:start] > start)
    nodes = np.append(above, np.arange(start, stop)) if len(above) else slice(start, stop)
    tree = Tree(plan.tree.items[nodes], plan.tree.depths[nodes])
    coverage, added, tests = plan.coverage[nodes], plan.added[nodes], plan.tests[nodes]
    if len(above):
        tests[: len(above)] = -1
    ends = plan.ends[nodes] - np.int32(start - len(above))
    planes = np.append(0, np.cumsum(planes_for(added))) if keeps_counters else added[:0]
    return Branch(tree, coverage, added < coverage, tests, plan.rarest[nodes], ends, planes)


@kernel
def _survey(
    depths: Array, coverage: Array, n_rows: int, tests: Array, path: Array, out: tuple[Array, ...]
) -> None:
    """Fill out, the plan's (added, rarest, ends). All are [nodes], but path, int64[levels]."""
    added, rarest, ends = out
    path[0] = n_rows
    for node in range(len(depths)):
        path[depths[node]] = coverage[node]
        added[node] = smaller(coverage[node], path[depths[node] - 1] - coverage[node])
    for node in range(len(depths) - 1, -1, -1):
        # As unsigned, -1 is the largest.
        least, child = np.uint32(tests[node]), node + 1
        while child < len(depths) and depths[child] > depths[node]:
            least = np.uint32(rarest[child]) if np.uint32(rarest[child]) < least else least
            child = ends[child]
        rarest[node], ends[node] = least, child


def _counted_classes(totals: Array) -> int:
    """With two classes, one's p-values are the other's."""
    return len(totals) if len(totals) > 2 else 1


def _distinct(counts: Array) -> tuple[Array, Array]:
    """`np.unique` with its inverse, but with no sorting where the counts are small."""
    if counts.max(initial=0) > 16 * len(counts):
        return np.unique(counts, return_inverse=True)
    is_present = np.bincount(counts) > 0
    return np.flatnonzero(is_present), np.cumsum(is_present)[counts] - 1
