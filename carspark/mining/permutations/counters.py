"""A permutation test in steps that sum over shards: count, add the counts, score, merge.

Counters hold, for each class and each node of a run, the count in each of a group's 512
permutations. They are one array, uint64[classes, planes, 8], laid out by the plan and the run.
"""

import math
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from carspark.basics.arrays import Array
from carspark.compiled.bits import aligned
from carspark.compiled.lanes import LANES
from carspark.engines.cancel import checkpoint
from carspark.mining.patterns.tidlists import Tidlists, new_path
from carspark.mining.patterns.tree import Tree
from carspark.mining.permutations import counted
from carspark.mining.permutations.adder import (
    Adder,
    add_counter,
    block_width,
    new_adder,
    planes_for,
)
from carspark.mining.permutations.diffsets import Branch
from carspark.mining.permutations.plan import PermutationPlan, Run, branch_of
from carspark.mining.permutations.scoring import new_scores, new_scratch, pooled_counts
from carspark.mining.permutations.stratified import score_stratified
from carspark.mining.permutations.sweep import PLANES, Room, Sweep, sweep

COUNTER_BYTES = 32 << 20  # in one task, of counters or else of nodes

#: One group's shuffled labels, as (block, class, labels), block by block. Blocks are
#: `block_width(rows)` words long, or as counted.py says. Classes are numbered as in the plan.
Labels = Iterator[tuple[int, int, Adder | counted.Counts]]

_NO_ROWS = Tidlists(0, np.zeros(1, np.int64), np.zeros(0, np.uint64), np.zeros(0, np.uint32), 0)


class Answer(NamedTuple):
    """What one group of permutations gave on one run of nodes."""

    group: int
    minima: Array  # float64[lanes in use]
    points: Array  # int64: which of the plan's points have pooled counts
    pooled: Array  # int64: the p-values at or below each of those, and above the point before


class Null(NamedTuple):
    """What all the permutations gave."""

    minima: Array  # float64[permutations]: each one's smallest p-value
    pooled: Array  # int64[points]: how many p-values, of all permutations, are at or below each


def runs(plan: PermutationPlan) -> list[Run]:
    """Part the nodes into runs whose counters take about COUNTER_BYTES at most."""
    return split_by_size(counter_bytes(plan), (0, plan.tree.size))


def counter_bytes(plan: PermutationPlan) -> Array:
    """int64[nodes]: what each node's counters take."""
    sizes: Array = planes_for(plan.added) * 64 * plan.classes
    return sizes


def split_by_size(sizes: Array, run: Run) -> list[Run]:
    """Split a run evenly, into as few as take about COUNTER_BYTES each at most."""
    start, stop = run
    ends = np.cumsum(sizes[start:stop])
    total = int(ends.max(initial=0))
    inner = np.searchsorted(ends, np.linspace(0, total, math.ceil(total / COUNTER_BYTES) + 1)[1:-1])
    return list(pairwise(sorted({start, *(start + inner).tolist(), stop})))


def new_counters(plan: PermutationPlan, run: Run) -> Array:
    """Counters at zero."""
    return _zeros(plan, branch_of(plan, run))


def add_shard(
    plan: PermutationPlan,
    sums: list[tuple[Run, Array]],
    tidlists: Tidlists,
    numbers: Array,
    labels: Labels,
) -> None:
    """Add a shard's rows, under one group's labels, to the counters of each of some runs.

    `numbers`, int32[items], gives the shard's own number for each of the tree's items.
    """
    sweepers = []
    for run, counters in sums:
        branch = branch_of(plan, run)
        tree = Tree(numbers[branch.tree.items].astype(np.int32), branch.tree.depths)
        sweepers.append(Sweeper(plan, branch._replace(tree=tree), counters, lanes=0))
    width = block_width(tidlists.n_rows)
    for block, label, drawn in labels:
        for sweeper in sweepers:
            if isinstance(drawn, counted.Counts):
                sweeper.add_counts(tidlists, block * counted.BLOCK_WORDS, label, drawn)
            else:
                sweeper.add_block(tidlists, block * width, label, drawn)


def add_counters(plan: PermutationPlan, run: Run, a: Array, b: Array) -> Array:
    """Add the counters `b` to `a`, and return `a`. They must have counted different rows.

    `b` may be flat and read-only, as it is when it comes from bytes.
    """
    add_counter(a.reshape(-1, 8), _writable(b).reshape(a.size // 8, 8))
    return a


def score_counters(
    plan: PermutationPlan, run: Run, group: int, permutations: int, counters: Array
) -> Answer:
    """The p-values of counters to which every shard was added. `permutations` is of all groups."""
    branch = branch_of(plan, run)
    counters = _writable(counters).reshape(plan.classes, branch.planes[-1], 8)
    sweeper = Sweeper(plan, branch, counters, lanes_of(group, permutations))
    for label in range(plan.classes):
        sweeper.sweep(_NO_ROWS, new_adder(0), label, (0, 0, 0), scores=True)
    return sweeper.answer(group)


def merge_answers(plan: PermutationPlan, permutations: int, answers: Iterable[Answer]) -> Null:
    """Merge the answers of every group on every run, in any order."""
    minima, pooled = np.full(permutations, plan.ceiling), np.zeros(len(plan.points), np.int64)
    for answer in answers:
        lanes = minima[answer.group * LANES :][:LANES]
        np.minimum(lanes, answer.minima, out=lanes)
        pooled[answer.points] += answer.pooled
    return Null(minima, np.cumsum(pooled))


def lanes_of(group: int, permutations: int) -> int:
    """How many of the permutations are in this group."""
    return min(LANES, permutations - group * LANES)


class Sweeper:
    """Calls the kernel for one branch, and holds its memory. It scores the first `lanes` lanes."""

    def __init__(
        self, plan: PermutationPlan, branch: Branch, counters: Array | None, lanes: int
    ) -> None:
        self._plan, self._branch, self._lanes = plan, branch, lanes
        depth, points = branch.tree.depth, plan.points[: None if lanes else 0]
        self._scores = new_scores(plan.buffers, points, lanes, plan.ceiling)
        self._room = Room(
            new_path(depth + 1, plan.width),
            aligned((depth + 2) * PLANES),
            np.zeros((depth + 1, 2), np.int64),
            _zeros(plan, branch) if counters is None else counters,
            new_scratch(int(branch.coverage.max()) if lanes else 0, lanes),
        )

    def add_block(
        self, tidlists: Tidlists, start: int, label: int, adder: Adder, is_last: bool = False
    ) -> None:
        """Add the block that starts at word `start`. After the table's last block, score."""
        end = min(start + adder.zero // 64, tidlists.n_words)
        for first in range(start, end, self._plan.width):
            stop = min(first + self._plan.width, end)
            self.sweep(tidlists, adder, label, (start, first, stop), is_last and stop == end)

    def add_counts(
        self, tidlists: Tidlists, start: int, label: int, counts: counted.Counts
    ) -> None:
        """Add the block of counted rows that starts at word `start`."""
        checkpoint()
        path = new_path(self._branch.tree.depth + 1, counted.BLOCK_WORDS)
        rows, counters = np.empty(64 * counted.BLOCK_WORDS + 64, np.uint32), self._room.counters
        counted.add_counts(tidlists, self._branch, start, counts, path, rows, counters[label])

    def sweep(
        self,
        tidlists: Tidlists,
        adder: Adder,
        label: int,
        words: tuple[int, int, int],
        scores: bool,
    ) -> None:
        checkpoint()
        plan = self._plan
        is_fisher, total = plan.nulls is None, int(plan.totals[label])
        part = Sweep(*words, scores and is_fisher, label, plan.classes, plan.n_rows, total)
        sweep(tidlists, self._branch, plan.buffers, adder, part, self._room, self._scores)
        if scores and plan.nulls:
            offset = int(plan.order[label]) if plan.classes > 1 else 0
            score_stratified(self._branch, plan.nulls, offset, part, self._room, self._scores)

    def answer(self, group: int) -> Answer:
        pooled = pooled_counts(self._scores, self._plan.buffers)
        points = np.flatnonzero(pooled)
        return Answer(group, self._scores.minima[: self._lanes], points, pooled[points])


def _zeros(plan: PermutationPlan, branch: Branch) -> Array:
    planes = int(branch.planes.max(initial=0))
    return aligned(plan.classes * planes).reshape(plan.classes, planes, 8)


def _writable(counters: Array) -> Array:
    # Numba would compile a kernel again for a read-only array.
    return np.require(counters, np.uint64, ["C", "A", "W"])
