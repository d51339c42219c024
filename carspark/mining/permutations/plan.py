"""What every task of a permutation test needs to know, but for the rows and the labels."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from carspark.basics.arrays import Array
from carspark.compiled.bits import smaller
from carspark.compiled.kernel import kernel
from carspark.mining.patterns.tree import Tree
from carspark.mining.permutations.adder import block_width, planes_for
from carspark.mining.permutations.derived import NONE, Derivations, find_derivations
from carspark.mining.permutations.diffsets import Branch
from carspark.statistic.buffers import Buffers, build_buffers
from carspark.statistic.stratified import Nulls

#: The nodes from `start` up to `stop`, in the tree's order.
Run = tuple[int, int]

#: Counts are derived if nodes add so many rows on average. For fewer, it costs more than it spares.
DERIVING_ROWS = 1000
RUN_BYTES = 64 << 20  # of one group's counters in a task, or else of its nodes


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
    derivations: Derivations | None
    #: If each test has a distribution of its own: those, by tested node and then by class. `tests`
    #: then numbers the tested nodes, and `buffers` is empty.
    nulls: Nulls | None
    order: Array  # the table's number for each of the classes here
    ceiling: float = 1.0  # a larger minimum is given as this

    @property
    def n_rows(self) -> int:
        return int(self.totals.sum())

    @property
    def keeps_counters(self) -> bool:
        """Whether all rows are added before any rule is scored. If not, one sweep does both."""
        return block_width(self.n_rows) * 64 < self.n_rows or bool(self.nulls or self.derivations)

    @property
    def work(self) -> Array:
        """The rows that each node adds, if all of them are in one run."""
        work: Array = self.added * (self.derivations.wholes == NONE if self.derivations else 1)
        return work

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
    columns: Array | None = None,
) -> PermutationPlan:
    """Plan to test the nodes `tested`, and to pool their p-values at the rising `points`.

    No row holds two items that have the same entry of `columns`, int64[items].
    """
    n_rows, order, totals = int(totals.sum()), from_rare_up(totals), np.sort(totals)
    tests, rarest, ends = np.full((3, tree.size), -1, np.int32)
    if nulls:
        coverages, tests[tested] = coverage[:0], np.arange(len(tested))
    else:
        coverages, tests[tested] = _distinct(coverage[tested])
    added, path = np.empty(tree.size, np.int64), np.empty(tree.depth + 1, np.int64)
    _survey(tree.depths, coverage, n_rows, tests, path, (added, rarest, ends))
    buffers = build_buffers(n_rows, totals[: _counted_classes(totals)], coverages)
    derivations = None
    if columns is not None and added.sum(dtype=float) > DERIVING_ROWS * tree.size:
        derivations = find_derivations(tree, coverage, n_rows, columns)
    return PermutationPlan(
        tree,
        coverage,
        added,
        tests,
        rarest,
        ends,
        totals,
        buffers,
        points,
        derivations,
        nulls,
        order,
    )


def from_rare_up(totals: Array) -> Array:
    """Order the classes as they are shuffled. Of two, only the first is counted."""
    return np.argsort(totals, kind="stable")


def nodes_of(plan: PermutationPlan, run: Run) -> Array:
    """List the ancestors of a run, and then its own nodes."""
    start, stop = run
    return np.append(np.flatnonzero(plan.ends[:start] > start), np.arange(start, stop))


def branch_of(plan: PermutationPlan, run: Run) -> Branch:
    """Return a run of nodes under its ancestors. Other runs test those ancestors."""
    nodes = nodes_of(plan, run)
    tree, above = (
        Tree(plan.tree.items[nodes], plan.tree.depths[nodes]),
        len(nodes) - run[1] + run[0],
    )
    coverage, added, tests = plan.coverage[nodes], plan.added[nodes], plan.tests[nodes]
    tests[:above] = -1
    ends = plan.ends[nodes] - np.int32(run[0] - above)
    return Branch(tree, coverage, added < coverage, tests, plan.rarest[nodes], ends, added[:0])


def counter_bytes(plan: PermutationPlan) -> Array:
    """Return what one group's counters of each node take, or half its count if that is more."""
    sizes: Array = 64 * np.maximum(
        planes_for(plan.work) * plan.classes, planes_for(plan.coverage) // 2
    )
    return sizes


def split_by_size(sizes: Array, run: Run) -> list[Run]:
    """Split a run evenly, into as few as take about RUN_BYTES each at most."""
    start, stop = run
    ends = np.cumsum(sizes[start:stop])
    total = int(ends.max(initial=0))
    inner = np.searchsorted(ends, np.linspace(0, total, math.ceil(total / RUN_BYTES) + 1)[1:-1])
    return list(pairwise(sorted({start, *(start + inner).tolist(), stop})))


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
    """Return how many classes are counted. With two, one's p-values are the other's."""
    return len(totals) if len(totals) > 2 else 1


def _distinct(counts: Array) -> tuple[Array, Array]:
    """Do `np.unique` with its inverse, but with no sorting where the counts are small."""
    if counts.max(initial=0) > 16 * len(counts):
        return np.unique(counts, return_inverse=True)
    is_present = np.bincount(counts) > 0
    return np.flatnonzero(is_present), np.cumsum(is_present)[counts] - 1
