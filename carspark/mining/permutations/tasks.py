"""The permutation test of a table of one shard: tasks get all the tidlists, and share the rest."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from carspark.compiled.lanes import LANES
from carspark.engines.engine import Engine, Shared
from carspark.mining.patterns.tidlists import Tidlists, cut
from carspark.mining.permutations.adder import Adder, block_width
from carspark.mining.permutations.counters import (
    Answer,
    Labels,
    Null,
    Sweeper,
    counter_bytes,
    lanes_of,
    merge_answers,
    split_by_size,
)
from carspark.mining.permutations.plan import PermutationPlan, Run, branch_of

PIECE_BYTES = 32 << 20  # of tidlists, in one shared value
_LEAST_WORK = 2e7  # row additions, about 20 ms, below which a task is not worth splitting
_NODE_BYTES = 32  # what a branch holds for each node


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
        groups, width = math.ceil(permutations / LANES), block_width(tidlists.n_rows)
        step = width * max(1, PIECE_BYTES * tidlists.n_words // (tidlists.words.nbytes * width))
        firsts = range(0, tidlists.n_words, step)
        pieces = [engine.share(cut(tidlists, first, first + step)) for first in firsts]
        runs = _even_runs(plan, groups, engine.workers)
        task = _Task(engine.share(plan), pieces, step, runs, permutations, labels)
        for answer in engine.run(task, groups * len(runs)):
            yield answer
            advance(1 / (groups * len(runs)))

    return merge_answers(plan, permutations, answers() if plan.tree.size else ())


def _keeps_counters(plan: PermutationPlan) -> bool:
    """Whether the rows take several sweeps. If one takes all, it scores each node as it goes."""
    return plan.width * 64 < plan.n_rows or plan.nulls is not None


def _even_runs(plan: PermutationPlan, groups: int, workers: int) -> list[Run]:
    """Runs of nodes of equal work: enough to busy all workers, and to bound each task's memory."""
    n_rows, classes, nodes = plan.n_rows, plan.classes, plan.tree.size
    edges = {0, nodes}
    if (wanted := workers // math.gcd(groups, workers)) > 1:
        work = np.cumsum(plan.added + np.minimum(plan.coverage, n_rows // 256) + 100.0) * classes
        # Each task shuffles for itself, at the cost of about 20 additions a row.
        count = min(wanted, int(work[-1] / max(_LEAST_WORK, 40 * n_rows * classes)))
        edges.update((np.searchsorted(work, work[-1] * np.arange(1, count) / count) + 1).tolist())
    sizes = counter_bytes(plan) if _keeps_counters(plan) else np.broadcast_to(_NODE_BYTES, nodes)
    return [part for run in pairwise(sorted(edges)) for part in split_by_size(sizes, run)]


@dataclass(frozen=True)
class _Task:
    """One group of 512 permutations over one run of nodes."""

    plan: Shared[PermutationPlan]
    pieces: Sequence[Shared[Tidlists]]
    piece_words: int
    runs: Sequence[Run]
    permutations: int
    labels: Callable[[int, int], Labels]

    def __call__(self, number: int) -> Answer:
        group, run = divmod(number, len(self.runs))
        plan = self.plan.value
        branch = branch_of(plan, self.runs[run], _keeps_counters(plan))
        sweeper = Sweeper(plan, branch, None, lanes_of(group, self.permutations))
        width = block_width(plan.n_rows)
        for block, label, adder in self.labels(group, plan.classes):
            piece, start = divmod(block * width, self.piece_words)
            if start == 0 and label == 0:
                tidlists = self.pieces[piece].value
            is_last = (block + 1) * width * 64 >= plan.n_rows
            assert isinstance(adder, Adder)  # counted rows are always kept in shards
            sweeper.add_block(tidlists, start, label, adder, is_last)
        return sweeper.answer(group)
