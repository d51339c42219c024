"""The permutation test on many shards.

A pass takes some groups of 512 permutations over one run of nodes. Each task adds its shards to
their counters. Other tasks then sum each group's counters, and score them.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from carspark.basics.arrays import Array
from carspark.engines.engine import Engine, Shared, Spread
from carspark.mining.permutations.answers import (
    Answer,
    Null,
    bundles_of,
    merge_answers,
    score_counters,
)
from carspark.mining.permutations.counters import RunCounter, add_counters, side_by_side
from carspark.mining.permutations.plan import PermutationPlan, Run, counter_bytes, split_by_size
from carspark.mining.rows.shard import Shard
from carspark.mining.shuffles.choice import Design
from carspark.prepared.shards.buckets import other_rows, require_one_table

#: Of counters in one task. Groups past that wait for another pass over the shards.
PASS_BYTES = 160 << 20

_GROUPS_AT_ONCE = 4  # whose labels are at hand together

#: A group's counters, and the sum of the checksums of the shards that were added to them.
_Sum = tuple[Array, int]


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
    sizes, shared = counter_bytes(plan), engine.share(plan)
    passes = [
        _Pass(shared, design, permutations, run, groups)
        for run in split_by_size(sizes, (0, plan.tree.size))
        for groups in bundles_of(permutations, max(1, PASS_BYTES // int(sizes[slice(*run)].sum())))
    ]

    def answers() -> Iterator[Answer]:
        for work in passes:
            sums = shards.map(work.count).regroup(len(work.groups), _add)
            found = list(sums.map(work.score).collect())
            if len(found) != len(work.groups):
                raise other_rows()
            require_one_table([seen for _, seen in found], checksum)
            yield from (answer for answer, _ in found)
            advance(1 / len(passes))

    null = merge_answers(plan, permutations, answers())
    engine.unshare(shared)
    return null


@dataclass(frozen=True)
class _Pass:
    plan: Shared[PermutationPlan]
    design: Design
    permutations: int
    run: Run
    groups: range

    def count(self, shards: Iterator[tuple[Shard, int]]) -> Iterator[tuple[int, _Sum]]:
        plan, checksums = self.plan.value, []
        counter = RunCounter(plan, self.run)
        counters = counter.zeros(len(self.groups))
        for shard, checksum in shards:
            checksums.append(checksum)
            for first in range(0, len(self.groups), _GROUPS_AT_ONCE):
                some, tidlists = slice(first, first + _GROUPS_AT_ONCE), shard.tidlists
                labels = (
                    self.design.labels(shard.number, shard.layout, group, plan.classes)
                    for group in self.groups[some]
                )
                for block in side_by_side(labels, tidlists.n_rows):
                    counter.add_block(counters[some], tidlists, shard.item_numbers, *block)
        if checksums:
            yield from ((number, (own, sum(checksums))) for number, own in enumerate(counters))

    def score(self, sums: Iterator[tuple[int, _Sum]]) -> Iterator[tuple[Answer, int]]:
        for number, (total, checksum) in sums:
            counter = RunCounter(self.plan.value, self.run)
            yield score_counters(counter, self.groups[number], self.permutations, total), checksum


def _add(a: _Sum, b: _Sum) -> _Sum:
    return add_counters(a[0], b[0]), a[1] + b[1]
