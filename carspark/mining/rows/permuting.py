"""The permutation test on many shards.

A batch is one group of 512 permutations over one run of nodes. Each task adds its shards to the
counters of several batches. Other tasks then sum each batch's counters, and score them.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from carspark.basics.arrays import Array
from carspark.compiled.lanes import LANES
from carspark.engines.engine import Engine, Shared, Spread
from carspark.mining.permutations import counters
from carspark.mining.permutations.counters import Answer, Null
from carspark.mining.permutations.plan import PermutationPlan, Run
from carspark.mining.rows.shard import Shard
from carspark.mining.shuffles.choice import Design
from carspark.prepared.shards.buckets import other_rows, require_one_table

#: Of counters in one task. Batches past that wait for another pass over the shards.
PASS_BYTES = 160 << 20

#: A run, its counters, and the sum of the checksums of the shards that were added to them.
_Sum = tuple[Run, Array, int]


def permute_on_shards(
    engine: Engine,
    shards: Spread[tuple[Shard, int]],
    checksum: int,
    plan: PermutationPlan,
    design: Design,
    permutations: int,
    advance: Callable[[float], None],
) -> Null:
    """Test every rule under each permutation. Each shard comes with its checksum."""
    runs, sizes = counters.runs(plan), counters.counter_bytes(plan)
    batches = [(group, run) for group in range(math.ceil(permutations / LANES)) for run in runs]
    shared = engine.share(plan)

    def answers() -> Iterator[Answer]:
        largest = max(int(sizes[start:stop].sum()) for start, stop in runs)
        passes = math.ceil(len(batches) / max(1, PASS_BYTES // max(largest, 1)))
        for at in range(passes):
            own = batches[at * len(batches) // passes : (at + 1) * len(batches) // passes]
            work = _Pass(shared, design, permutations, own)
            sums = shards.map(work.count).regroup(len(work.batches), partial(_add, shared))
            found = list(sums.map(work.score).collect())
            if len(found) != len(work.batches):
                raise other_rows()
            require_one_table([seen for _, seen in found], checksum)
            yield from (answer for answer, _ in found)
            advance(1 / passes)

    null = counters.merge_answers(plan, permutations, answers() if runs else ())
    engine.unshare(shared)
    return null


@dataclass(frozen=True)
class _Pass:
    plan: Shared[PermutationPlan]
    design: Design
    permutations: int
    batches: list[tuple[int, Run]]

    def count(self, shards: Iterator[tuple[Shard, int]]) -> Iterator[tuple[int, _Sum]]:
        plan, checksum = self.plan.value, 0
        sums: list[Array] = []
        for shard, own in shards:
            sums = sums or [counters.new_counters(plan, run) for _, run in self.batches]
            checksum += own
            for group in sorted({group for group, _ in self.batches}):
                labels = self.design.labels(shard.number, shard.layout, group, plan.classes)
                pairs = zip(self.batches, sums, strict=True)
                outs = [(run, out) for (at, run), out in pairs if at == group]
                counters.add_shard(plan, outs, shard.tidlists, shard.item_numbers, labels)
        while sums:
            yield len(sums) - 1, (self.batches[len(sums) - 1][1], sums.pop(), checksum)

    def score(self, sums: Iterator[tuple[int, _Sum]]) -> Iterator[tuple[Answer, int]]:
        for number, (run, total, checksum) in sums:
            group, plan = self.batches[number][0], self.plan.value
            yield counters.score_counters(plan, run, group, self.permutations, total), checksum


def _add(plan: Shared[PermutationPlan], a: _Sum, b: _Sum) -> _Sum:
    total = np.require(a[1], requirements="W")
    return a[0], counters.add_counters(plan.value, a[0], total, b[1]), a[2] + b[2]
