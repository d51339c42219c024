"""The permutation test of a table of one shard: tasks get all the tidlists, and share the rest."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from carspark.engines.engine import Engine, Shared
from carspark.mining.patterns.tidlists import Tidlists, cut
from carspark.mining.permutations.adder import LabelStack, block_width
from carspark.mining.permutations.answers import (
    Answer,
    Null,
    Scorer,
    bundles_of,
    merge_answers,
    score_counters,
)
from carspark.mining.permutations.counters import Labels, RunCounter, side_by_side
from carspark.mining.permutations.plan import (
    PermutationPlan,
    Run,
    branch_of,
    counter_bytes,
    split_by_size,
)

PIECE_BYTES = 32 << 20  # of tidlists, in one shared value
_LEAST_WORK = 2e7  # row additions, about 20 ms, below which a task is not worth splitting
_NODE_BYTES = 64  # what a branch holds for each node
#: The most groups that share a task: one that keeps counters, and one that does not.
_COUNTED_GROUPS, _SWEPT_GROUPS = 2, 8


def permute(
    engine: Engine,
    tidlists: Tidlists,
    plan: PermutationPlan,
    permutations: int,
    labels: Callable[[int, int], Labels],
    advance: Callable[[float], None] = lambda share: None,
) -> Null:
    """Test every rule under each permutation.

    `labels(group, classes)` gives permutations 512 * group and on, for the rarest `classes`
    classes. It must pickle, and give the same labels each time.
    """

    def answers() -> Iterator[Answer]:
        bundles = bundles_of(
            permutations, _COUNTED_GROUPS if plan.keeps_counters else _SWEPT_GROUPS
        )
        width = block_width(tidlists.n_rows)
        step = width * max(1, PIECE_BYTES * tidlists.n_words // (tidlists.words.nbytes * width))
        firsts = range(0, tidlists.n_words, step)
        pieces = [engine.share(cut(tidlists, first, first + step)) for first in firsts]
        runs = _even_runs(plan, len(bundles), engine.workers)
        if len(bundles) * len(runs) < engine.workers:  # too few nodes to share out
            groups = sum(map(len, bundles))
            bundles = bundles_of(permutations, max(1, groups * len(runs) // engine.workers))
        task = _Task(engine.share(plan), pieces, step, runs, bundles, permutations, labels)
        for own in engine.run(task, len(bundles) * len(runs)):
            yield from own
            advance(1 / (len(bundles) * len(runs)))

    return merge_answers(plan, permutations, answers() if plan.tree.size else ())


def _even_runs(plan: PermutationPlan, bundles: int, workers: int) -> list[Run]:
    """Make runs of equal work: enough to busy all workers, and to bound each task's memory."""
    n_rows, classes, nodes = plan.n_rows, plan.classes, plan.tree.size
    edges = {0, nodes}
    if (wanted := workers // math.gcd(bundles, workers)) > 1:
        work = np.cumsum(plan.work + np.minimum(plan.coverage, n_rows // 256) + 100.0) * classes
        # Each task shuffles for itself, at the cost of about 20 additions a row.
        count = min(wanted, int(work[-1] / max(_LEAST_WORK, 40 * n_rows * classes)))
        edges.update((np.searchsorted(work, work[-1] * np.arange(1, count) / count) + 1).tolist())
    sizes = counter_bytes(plan) if plan.keeps_counters else np.broadcast_to(_NODE_BYTES, nodes)
    return [part for run in pairwise(sorted(edges)) for part in split_by_size(sizes, run)]


@dataclass(frozen=True)
class _Task:
    """One bundle of groups of 512 permutations over one run of nodes."""

    plan: Shared[PermutationPlan]
    pieces: Sequence[Shared[Tidlists]]
    piece_words: int
    runs: Sequence[Run]
    bundles: Sequence[range]
    permutations: int
    labels: Callable[[int, int], Labels]

    def __call__(self, number: int) -> list[Answer]:
        plan, run = self.plan.value, self.runs[number % len(self.runs)]
        groups = self.bundles[number // len(self.runs)]
        blocks = side_by_side((self.labels(group, plan.classes) for group in groups), plan.n_rows)
        if not plan.keeps_counters:
            scorer = Scorer(plan, branch_of(plan, run), groups, self.permutations)
            for _, label, stack in blocks:
                assert isinstance(stack, LabelStack)  # counted rows are always kept in shards
                scorer.score_rows(self.pieces[0].value, label, stack)
            return [scorer.answer()]
        counter = RunCounter(plan, run)
        counters = counter.zeros(len(groups))
        for first, label, drawn in blocks:
            piece, start = divmod(first, self.piece_words)
            if start == 0 and label == 0:
                tidlists = self.pieces[piece].value
            counter.add_block(counters, tidlists, None, start, label, drawn)
        pairs = zip(groups, counters, strict=True)
        return [score_counters(counter, group, self.permutations, own) for group, own in pairs]
