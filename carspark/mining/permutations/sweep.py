"""The permutation kernel: one walk down the tree, for one class, over some of the rows."""

from typing import NamedTuple

from carspark.basics.arrays import Array
from carspark.compiled.bits import bit_length, smaller
from carspark.compiled.kernel import inline, kernel
from carspark.compiled.lanes import any_lane, load, spread, store
from carspark.mining.patterns.tidlists import Path, Tidlists, begin
from carspark.mining.permutations.adder import Adder, add_rows, subtract
from carspark.mining.permutations.bounds import (
    ABOVE,
    BELOW,
    IN_CLASS,
    OUT_OF_CLASS,
    extremes,
    fit_bounds,
    outside,
)
from carspark.mining.permutations.diffsets import Branch, list_added
from carspark.mining.permutations.scoring import Scores, Scratch, lanes_in_use, score_rule
from carspark.statistic.buffers import Buffers

PLANES = 44  # enough for a count of 1e13
_STALE = 0.7  # bounds are fitted again once the ceiling has fallen to this share


class Sweep(NamedTuple):
    """Which rows and which class."""

    start: int  # the word of the tidlists at which the adder's labels begin
    first: int  # the words to add, up to `stop`: no more than the path is wide
    stop: int
    is_last: bool  # all other rows are in the counters, so the rules can be scored
    label: int
    classes: int  # how many are counted
    n_rows: int
    total: int  # rows of the class


class Room(NamedTuple):
    """A task's working memory."""

    path: Path
    counts: Array  # uint64[(levels + 1) * PLANES, 8]: the counts along the path, and one to spare
    most: Array  # int64[levels, 2]: along the path, any lane's most rows in the class, and outside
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
    """Add each node's shuffled labels to its counter, and in the last sweep score the rules.

    Where one sweep takes all rows, no counters are kept. The last sweep skips the subtrees that
    can change no minimum, unless p-values are pooled.
    """
    begin(room.path, tidlists, part.first, part.stop)
    counts, counters, spare = room.counts, room.counters[part.label], len(room.counts) - PLANES
    for plane in range(PLANES):
        store(counts, plane, spread(part.total >> plane))
    most, bounds, depths = room.most, scores.bounds, branch.tree.depths
    most[0, 0], most[0, 1] = part.total, part.n_rows - part.total
    # Rules up to this coverage have bounds, which hold for the ceiling `fitted` or any lower one.
    reach, fitted = 0, 2.0
    if part.is_last and len(bounds) > part.label and not len(scores.points):
        reach = buffers.coverages[(len(bounds) - part.label - 1) // part.classes]

    node = 0
    while node < len(depths):
        if reach and scores.ceiling[0] < fitted * _STALE:
            fitted = scores.ceiling[0]
            fit_bounds(bounds, buffers, part.label, part.classes, fitted)
        level, coverage, end = depths[node], branch.coverage[node], branch.ends[node]
        if coverage <= reach:
            rarest = branch.rarest[node] * part.classes + part.label
            if rarest < 0 or _is_hopeless(bounds, rarest, coverage, most, level - 1):
                node = end
                continue

        added = list_added(tidlists, branch, node, room.path, (part.start, part.first), adder.rows)
        if len(branch.planes):
            own = counters[branch.planes[node] : branch.planes[node + 1]]
        else:
            own = counts[spare : spare + ((bit_length(added) + 3) & -4)]
            for plane in range(len(own)):
                store(own, plane, spread(0))
        if added:
            add_rows(adder, added, own)
        if part.is_last:
            counter = counts[PLANES * level : PLANES * level + bit_length(coverage)]
            if branch.uses_diffset[node]:
                subtract(counts[PLANES * (level - 1) :], own, counter)
            else:
                for plane in range(len(counter)):
                    store(counter, plane, load(own, plane))
            lanes, slot = lanes_in_use(room.scratch), branch.tests[node] * part.classes + part.label
            is_wanted = slot >= 0
            if reach and end > node + 1:
                least, greatest = extremes(counter, lanes)
                most[level, 0], most[level, 1] = greatest, coverage - least
                if is_wanted and coverage <= reach:
                    is_wanted = least <= bounds[slot, BELOW] or greatest >= bounds[slot, ABOVE]
            if is_wanted and coverage <= reach:
                lanes = lanes & outside(counter, bounds[slot, BELOW], bounds[slot, ABOVE])
            if is_wanted and any_lane(lanes):
                table = part.n_rows, part.total, coverage
                score_rule(counter, lanes, table, slot, buffers, room.scratch, scores)
        node += 1


@inline
def _is_hopeless(bounds: Array, slot: int, coverage: int, most: Array, parent: int) -> bool:
    """Whether no rule whose coverage lies between the slot's and `coverage` can lower a minimum."""
    inside, others = bounds[slot, IN_CLASS], bounds[slot, OUT_OF_CLASS]
    has_too_few: bool = smaller(most[parent, 0], coverage) < inside
    return has_too_few & bool(smaller(most[parent, 1], coverage) < others)
