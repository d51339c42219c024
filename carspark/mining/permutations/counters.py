"""Counts that sum over blocks of rows, and over shards, before any rule is scored.

Counters hold, for each class and each node that adds rows, the count in each of a group's 512
permutations. They are one array, uint64[classes, planes, 8], laid out by the plan and the run.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from carspark.basics.arrays import Array
from carspark.compiled.bits import aligned
from carspark.compiled.kernel import kernel
from carspark.engines.cancel import checkpoint
from carspark.mining.patterns.tidlists import Path, Tidlists, begin, new_path
from carspark.mining.patterns.tree import Tree, parents, with_ancestors
from carspark.mining.permutations import counted
from carspark.mining.permutations.adder import (
    Adder,
    LabelStack,
    add_counter,
    add_rows,
    block_width,
    planes_for,
    stacked,
)
from carspark.mining.permutations.derived import NONE, complete, no_derivations
from carspark.mining.permutations.diffsets import Branch, list_added, room_for_rows
from carspark.mining.permutations.plan import PermutationPlan, Run, branch_of, nodes_of
from carspark.mining.permutations.sweep import PLANES

#: One group's shuffled labels, as (block, class, labels), block by block. Blocks are
#: `block_width(rows)` words long, or as counted.py says. Classes are numbered as in the plan.
Labels = Iterator[tuple[int, int, Adder | counted.CountedLabels]]


class RunCounter:
    """Adds rows to the counters of a run of nodes, and then works out every node's count."""

    def __init__(self, plan: PermutationPlan, run: Run) -> None:
        self.plan, whole, nodes = plan, branch_of(plan, run), nodes_of(plan, run)
        own = (
            plan.derivations.within(nodes, run[0])
            if plan.derivations
            else no_derivations(whole.tree)
        )
        is_derived = own.wholes != NONE
        # A diffset is taken from the parent's count.
        above = np.where(whole.uses_diffset, parents(whole.tree), NONE)
        self._sources = own._replace(wholes=np.where(is_derived, own.wholes, above))

        sizes = planes_for(plan.added[nodes]) * ~is_derived
        self._starts = np.append(0, np.cumsum(sizes))
        kept = with_ancestors(whole.tree, np.flatnonzero(sizes))
        tree = Tree(whole.tree.items[kept], whole.tree.depths[kept])
        ends = np.searchsorted(kept, whole.ends[kept]).astype(np.int32)
        starts = np.append(self._starts[kept], self._starts[-1])
        self._adding = Branch._make([tree, *(column[kept] for column in whole[1:5]), ends, starts])
        planes = np.append(0, np.cumsum(planes_for(whole.coverage)))
        #: The run's nodes, with the places of their counts in what `counts` returns.
        self.branch = whole._replace(uses_diffset=np.zeros(len(nodes), np.bool_), planes=planes)

    def zeros(self, groups: int) -> Array:
        """Return the counters of several groups, uint64[groups, classes, planes, 8]."""
        shape = groups, self.plan.classes, int(self._starts[-1])
        return aligned(shape[0] * shape[1] * shape[2]).reshape(*shape, 8)

    def add_block(
        self,
        counters: Array,
        tidlists: Tidlists,
        numbers: Array | None,
        start: int,
        label: int,
        drawn: LabelStack | Sequence[counted.CountedLabels],
    ) -> None:
        """Add the rows from word `start` on, under each group's labels of one class.

        `numbers`, int32[items], gives the tidlists' own number for each of the tree's items.
        """
        checkpoint()
        branch = self._adding
        if numbers is not None:
            branch = branch._replace(
                tree=Tree(numbers[branch.tree.items].astype(np.int32), branch.tree.depths)
            )
        words = drawn.zero // 64 if isinstance(drawn, LabelStack) else counted.BLOCK_WORDS
        path, rows = new_path(branch.tree.depth + 1, words), room_for_rows(words)
        if isinstance(drawn, LabelStack):
            _add_block(tidlists, branch, drawn, (start, label), path, rows, counters)
        else:
            for own, labels in zip(counters, drawn, strict=True):
                counted.add_counts(tidlists, branch, start, labels, path, rows, own[label])

    def counts(self, counters: Array, label: int) -> Array:
        """Return each node's count of a class, from one group's counters of all the rows."""
        planes, total = self.branch.planes, int(self.plan.totals[label])
        out = aligned(int(planes[-1]) + PLANES)
        out[planes[-1] :][[bit for bit in range(PLANES) if total >> bit & 1]] = ~np.uint64(0)
        own = _writable(counters).reshape(self.plan.classes, self._starts[-1], 8)[label]
        order = np.argsort(self._sources.ranks, kind="stable")
        complete(order, self._sources, own, self._starts, planes, out)
        return out


def side_by_side(
    groups: Iterable[Labels], n_rows: int
) -> Iterator[tuple[int, int, LabelStack | list[counted.CountedLabels]]]:
    """Go through several groups' labels at once, and yield (first word, class, labels)."""
    stack = None
    for parts in zip(*groups, strict=True):
        (block, label, _), drawn = parts[0], [part[2] for part in parts]
        if adders := [each for each in drawn if isinstance(each, Adder)]:
            stack = stacked(adders, stack)
            yield block * block_width(n_rows), label, stack
        else:
            yield (
                block * counted.BLOCK_WORDS,
                label,
                [each for each in drawn if not isinstance(each, Adder)],
            )


def add_counters(a: Array, b: Array) -> Array:
    """Return the sum of two counters of different rows. It may take the memory of `a`."""
    total = _writable(a)
    add_counter(total.reshape(-1, 8), _writable(b).reshape(-1, 8))
    return total


def _writable(counters: Array) -> Array:
    # Numba would compile a kernel again for a read-only array.
    return np.require(counters, np.uint64, ["C", "A", "W"])


@kernel
def _add_block(
    tidlists: Tidlists,
    branch: Branch,
    labels: LabelStack,
    place: tuple[int, int],
    path: Path,
    rows: Array,
    counters: Array,
) -> None:
    """Add a block to counters[groups, classes, planes, 8]. `place` is its first word and the class.

    Each node's rows are listed once, in `rows`, for all the groups.
    """
    start, label = place
    begin(path, tidlists, start, start + (labels.zero >> 6))
    for node in range(len(branch.coverage)):
        count = list_added(tidlists, branch, node, path, start, rows)
        if count:
            for group in range(len(counters)):
                own = counters[group, label][branch.planes[node] : branch.planes[node + 1]]
                add_rows(labels.lanes[group], labels.zero, rows, labels.carries, count, own)
