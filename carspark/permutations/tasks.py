"""Sharing out the permutations, and merging what comes back."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from carspark.arrays import Array
from carspark.compiled.bits import aligned
from carspark.compiled.lanes import LANES
from carspark.design.shuffle import block_width, shuffles
from carspark.engines.cancel import checkpoint
from carspark.engines.engine import Engine, Shared
from carspark.patterns.tidlists import Tidlists, cut, new_path
from carspark.patterns.tree import Tree, parents
from carspark.permutations.diffsets import Branch
from carspark.permutations.judge import new_scratch, new_tally, pooled_counts
from carspark.permutations.sweep import PLANES, Room, Sweep, sweep
from carspark.statistic.buffers import Buffers, build_buffers

PIECE_BYTES = 32 << 20  # of tidlists, in one shared value
COUNTER_BYTES = 32 << 20  # in one task, of counters or else of nodes
_LEAST_WORK = 2e7  # row additions, about 20 ms, below which a task is not worth splitting
_CACHED_WORDS = 128  # their labels take 512 KB


class Null(NamedTuple):
    """What the permutations gave."""

    minima: Array  # float64[permutations]: each one's smallest p-value
    pooled: Array  # int64[points]: how many p-values, of all permutations, are at or below each


class Plan(NamedTuple):
    """All that tasks need but the tidlists."""

    tree: Tree
    parents: Array  # int64[nodes]
    coverage: Array  # int64[nodes]
    added: Array  # int64[nodes]: the rows to add; fewer than the coverage for a diffset
    ranks: Array  # int64[nodes]: the rank of a tested node's coverage, else -1
    totals: Array  # int64[classes], rising
    buffers: Buffers
    points: Array
    width: int  # the words of the tidlists that one sweep takes
    ceiling: float = 1.0  # a larger minimum is given as this

    @property
    def n_rows(self) -> int:
        return int(self.totals.sum())

    @property
    def classes(self) -> int:
        return _classes(self.totals)

    @property
    def keeps_counters(self) -> bool:
        return self.width * 64 < self.n_rows


class Answer(NamedTuple):
    group: int
    minima: Array  # float64[lanes in use]
    points: Array  # the points that have pooled counts
    pooled: Array


def make_plan(tree: Tree, coverage: Array, tested: Array, totals: Array, points: Array) -> Plan:
    """Plan to test the nodes `tested`, and to pool their p-values at the rising `points`."""
    n_rows, totals, above = int(totals.sum()), np.sort(totals), parents(tree)
    added = np.minimum(coverage, np.append(coverage, n_rows)[above] - coverage)
    is_present = np.zeros(int(coverage.max(initial=0)) + 1, np.bool_)
    is_present[coverage[tested]] = True
    ranks = np.full(tree.size, -1, np.int64)
    ranks[tested] = np.cumsum(is_present, dtype=np.int32)[coverage[tested]] - 1
    buffers = build_buffers(n_rows, totals[: _classes(totals)], np.flatnonzero(is_present))
    width = block_width(n_rows)
    # Going through the tree once for each part of a block pays if nodes have rows to add there.
    if added.sum() * _CACHED_WORDS * 64 >= 48 * n_rows * tree.size:
        width = math.ceil(width / math.ceil(width / _CACHED_WORDS))
    return Plan(tree, above, coverage, added, ranks, totals, buffers, points, width)


def permute(
    engine: Engine,
    tidlists: Tidlists,
    plan: Plan,
    permutations: int,
    seed: int,
    advance: Callable[[float], None] = lambda share: None,
) -> Null:
    """Test every rule under each permutation. Permutation j depends on the seed and j alone."""
    minima, pooled = np.full(permutations, plan.ceiling), np.zeros(len(plan.points), np.int64)
    if plan.tree.size:
        groups, width = math.ceil(permutations / LANES), block_width(tidlists.n_rows)
        step = width * max(1, PIECE_BYTES * tidlists.n_words // (tidlists.words.nbytes * width))
        firsts = range(0, tidlists.n_words, step)
        pieces = [engine.share(cut(tidlists, first, first + step)) for first in firsts]
        ranges = _ranges(plan, groups, engine.workers)
        task = _Task(engine.share(plan), pieces, step, ranges, permutations, seed)
        for answer in engine.run(task, groups * len(ranges)):
            lanes = minima[answer.group * LANES :][:LANES]
            np.minimum(lanes, answer.minima, out=lanes)
            pooled[answer.points] += answer.pooled
            advance(1 / (groups * len(ranges)))
    return Null(minima, np.cumsum(pooled))


def _classes(totals: Array) -> int:
    """How many classes need counting: with two, one's p-values are the other's."""
    return len(totals) if len(totals) > 2 else 1


def _planes(added: Array) -> Array:
    planes: Array = (np.frexp(added)[1].astype(np.int64) + 3) // 4 * 4
    return planes


def _ranges(plan: Plan, groups: int, workers: int) -> list[tuple[int, int]]:
    """Runs of nodes of equal work: enough to busy all workers, and to bound each task's memory."""
    n_rows, classes = plan.n_rows, plan.classes
    work = np.cumsum(plan.added + np.minimum(plan.coverage, n_rows // 256) + 100.0) * classes
    # Each task shuffles for itself, at the cost of about 20 additions a row.
    worthwhile = int(work[-1] / max(_LEAST_WORK, 40 * n_rows * classes))
    count = max(1, min(workers // math.gcd(groups, workers), worthwhile))
    each = _planes(plan.added) * 64 * classes if plan.keeps_counters else 32
    size = np.cumsum(np.broadcast_to(each, plan.tree.size))
    edges = [0]
    for stop in np.searchsorted(work, work[-1] * np.arange(1, count + 1) / count) + 1:
        start, stop = edges[-1], min(int(stop), plan.tree.size)
        if start < stop:
            before = size[start - 1] if start else 0
            parts = math.ceil((size[stop - 1] - before) / COUNTER_BYTES)
            inner = np.searchsorted(size, np.linspace(before, size[stop - 1], parts + 1)[1:-1])
            edges += [*inner.tolist(), stop]
    return list(pairwise(sorted({*edges, plan.tree.size})))


@dataclass(frozen=True)
class _Task:
    """One group of 512 permutations over one run of nodes."""

    plan: Shared[Plan]
    pieces: Sequence[Shared[Tidlists]]
    piece_words: int
    ranges: Sequence[tuple[int, int]]
    permutations: int
    seed: int

    def __call__(self, number: int) -> Answer:
        group, run = divmod(number, len(self.ranges))
        plan = self.plan.value
        branch = _branch(plan, *self.ranges[run])
        lanes = min(LANES, self.permutations - group * LANES)
        tally = new_tally(plan.buffers, plan.points, lanes, plan.ceiling)
        room = _room(plan, branch, lanes)
        n_rows, classes, width = plan.n_rows, plan.classes, block_width(plan.n_rows)
        for block, label, adder in shuffles(plan.totals, self.seed, group, classes):
            piece, start = divmod(block * width, self.piece_words)
            if start == 0 and label == 0:
                tidlists = self.pieces[piece].value
            end, total = min(start + width, tidlists.n_words), int(plan.totals[label])
            for first in range(start, end, plan.width):
                checkpoint()
                stop = min(first + plan.width, end)
                is_last = (piece * self.piece_words + stop) * 64 >= n_rows
                part = Sweep(start, first, stop, is_last, label, classes, n_rows, total)
                sweep(tidlists, branch, plan.buffers, adder, part, room, tally)
        pooled = pooled_counts(tally, plan.buffers)
        points = np.flatnonzero(pooled)
        return Answer(group, tally.minima[:lanes], points, pooled[points])


def _room(plan: Plan, branch: Branch, lanes: int) -> Room:
    depth, planes = branch.tree.depth, int(branch.planes.max(initial=0))
    return Room(
        new_path(depth + 1, plan.width),
        aligned((depth + 2) * PLANES),
        aligned(plan.classes * planes).reshape(plan.classes, planes, 8),
        new_scratch(int(branch.coverage.max()), lanes),
    )


def _branch(plan: Plan, start: int, stop: int) -> Branch:
    """A run of nodes under its ancestors. Other tasks test those ancestors."""
    above: list[int] = []
    while (parent := int(plan.parents[above[0] if above else start])) >= 0:
        above.insert(0, parent)
    items, depths, coverage, added, ranks = (
        np.concatenate([column[above], column[start:stop]])
        for column in (*plan.tree, plan.coverage, plan.added, plan.ranks)
    )
    ranks[: len(above)] = -1
    planes = np.append(0, np.cumsum(_planes(added))) if plan.keeps_counters else ranks[:0]
    return Branch(Tree(items, depths), coverage, added < coverage, ranks, planes)
