"""The permutation kernel: one walk down the tree, for one class, over some of the rows."""

from typing import NamedTuple

from carspark.arrays import Array
from carspark.compiled.bits import bit_length
from carspark.compiled.kernel import kernel
from carspark.compiled.lanes import load, spread, store
from carspark.patterns.tidlists import Path, Tidlists, begin
from carspark.permutations.adder import Adder, add_rows, subtract
from carspark.permutations.diffsets import Branch, list_added
from carspark.permutations.scoring import Scores, Scratch, score_rule
from carspark.statistic.buffers import Buffers

PLANES = 44  # enough for a count of 1e13


class Sweep(NamedTuple):
    """Which rows and which class."""

    start: int  # the word of the tidlists at which the adder's labels begin
    first: int  # the words to add, up to `stop`: no more than the path is wide
    stop: int
    is_last: bool  # all other rows are in the counters, so the rules can be scored
    label: int
    n_rows: int
    total: int  # rows of the class


class Room(NamedTuple):
    """A task's working memory."""

    path: Path
    counts: Array  # uint64[(levels + 1) * PLANES, 8]: the counts along the path, and one to spare
    counters: Array  # uint64[classes, planes, 8]: what each node has added in earlier sweeps
    scratch: Scratch


@kernel
def sweep(
    tidlists: Tidlists,
    branch: Branch,
    buffers: Buffers,
    adder: Adder,
    part: Sweep,
    room: Room,
    scores: Scores,
) -> None:
    """Add up each node's shuffled labels. Where one sweep takes all rows, no counters are kept."""
    begin(room.path, tidlists, part.first, part.stop)
    counts, counters, spare = room.counts, room.counters[part.label], room.counts[-PLANES:]
    for plane in range(PLANES):
        store(counts, plane, spread(part.total >> plane))
    for node, level in enumerate(branch.tree.depths):
        added = list_added(tidlists, branch, node, room.path, (part.start, part.first), adder.rows)
        if len(branch.planes):
            own = counters[branch.planes[node] : branch.planes[node + 1]]
        else:
            own = spare[: (bit_length(added) + 3) & -4]
            for plane in range(len(own)):
                store(own, plane, spread(0))
        if added:
            add_rows(adder, added, own)
        if not part.is_last:
            continue

        coverage = branch.coverage[node]
        count = counts[PLANES * level : PLANES * level + bit_length(coverage)]
        if branch.uses_diffset[node]:
            subtract(counts[PLANES * (level - 1) :], own, count)
        else:
            for plane in range(len(count)):
                store(count, plane, load(own, plane))
        if branch.slots[node] >= 0:
            slot = branch.slots[node] + part.label
            score_rule(
                count, (part.n_rows, part.total, coverage), slot, buffers, room.scratch, scores
            )
