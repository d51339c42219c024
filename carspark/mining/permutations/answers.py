"""Scores the rules of a run under some groups of permutations, and merges what all runs gave."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from carspark.basics.arrays import Array
from carspark.compiled.bits import aligned
from carspark.compiled.lanes import LANES
from carspark.engines.cancel import checkpoint
from carspark.mining.patterns.tidlists import Tidlists, new_path
from carspark.mining.permutations.adder import LabelStack, block_width, new_adder, stacked
from carspark.mining.permutations.counters import RunCounter
from carspark.mining.permutations.diffsets import Branch, room_for_rows
from carspark.mining.permutations.plan import PermutationPlan
from carspark.mining.permutations.scoring import new_scores, new_scoring_room, pooled_counts
from carspark.mining.permutations.stratified import score_stratified
from carspark.mining.permutations.sweep import PLANES, Room, SweptClass, sweep

_NO_ROWS = Tidlists(0, np.zeros(1, np.int64), np.zeros(0, np.uint64), np.zeros(0, np.uint32), 0)


class Answer(NamedTuple):
    """What some groups of permutations gave on one run of nodes."""

    first: int  # permutation
    minima: Array  # float64[permutations]
    points: Array  # int64: which of the plan's points have pooled counts
    pooled: Array  # int64: the p-values at or below each of those, and above the point before


class Null(NamedTuple):
    """What all the permutations gave."""

    minima: Array  # float64[permutations]: each one's smallest p-value
    pooled: Array  # int64[points]: how many p-values, of all permutations, are at or below each


class Scorer:
    """Calls the scoring kernels for one branch and some groups, and holds their memory."""

    def __init__(
        self, plan: PermutationPlan, branch: Branch, groups: range, permutations: int
    ) -> None:
        self._plan, self._branch, self._first = plan, branch, groups.start * LANES
        self._lanes = min(permutations, groups.stop * LANES) - self._first
        self._scores = new_scores(plan.buffers, plan.points, self._lanes, plan.ceiling)
        levels, words = branch.tree.depth + 1, 0 if len(branch.planes) else block_width(plan.n_rows)
        self._room = Room(
            new_path(levels, words),
            room_for_rows(words),
            aligned(len(groups) * (levels + 1) * PLANES).reshape(len(groups), -1, 8),
            np.zeros((levels, len(groups), 2), np.int64),
            aligned(0),
            new_scoring_room(int(branch.coverage.max()), self._lanes),
        )

    def score_rows(self, tidlists: Tidlists, label: int, labels: LabelStack) -> None:
        """Count and score one class in a table of one block."""
        self._sweep(tidlists, label, labels, self._room)

    def score_counts(self, label: int, counts: Array) -> None:
        """Score one class of one group, from `RunCounter.counts`."""
        self._sweep(
            _NO_ROWS, label, stacked([new_adder(0)], None), self._room._replace(counts=counts)
        )

    def answer(self) -> Answer:
        pooled = pooled_counts(self._scores, self._plan.buffers)
        points = np.flatnonzero(pooled)
        return Answer(self._first, self._scores.minima[: self._lanes], points, pooled[points])

    def _sweep(self, tidlists: Tidlists, label: int, labels: LabelStack, room: Room) -> None:
        checkpoint()
        plan = self._plan
        swept = SweptClass(label, plan.classes, plan.n_rows, int(plan.totals[label]))
        if plan.nulls:
            offset = int(plan.order[label]) if plan.classes > 1 else 0
            score_stratified(self._branch, plan.nulls, offset, plan.classes, room, self._scores)
        else:
            sweep(tidlists, self._branch, plan.buffers, labels, swept, room, self._scores)


def score_counters(counter: RunCounter, group: int, permutations: int, counters: Array) -> Answer:
    """Score one group's counters of all the rows. `permutations` is of all groups."""
    scorer = Scorer(counter.plan, counter.branch, range(group, group + 1), permutations)
    for label in range(counter.plan.classes):
        scorer.score_counts(label, counter.counts(counters, label))
    return scorer.answer()


def merge_answers(plan: PermutationPlan, permutations: int, answers: Iterable[Answer]) -> Null:
    """Merge the answers of every group on every run, in any order."""
    minima, pooled = np.full(permutations, plan.ceiling), np.zeros(len(plan.points), np.int64)
    for answer in answers:
        own = minima[answer.first :][: len(answer.minima)]
        np.minimum(own, answer.minima, out=own)
        pooled[answer.points] += answer.pooled
    return Null(minima, np.cumsum(pooled))


def bundles_of(permutations: int, most: int) -> list[range]:
    """Part the groups evenly into bundles of at most so many, which share their lists of rows."""
    groups = math.ceil(permutations / LANES)
    count = math.ceil(groups / most)
    return [range(at * groups // count, (at + 1) * groups // count) for at in range(count)]
