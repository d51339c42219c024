"""The permutation kernel: one walk down the tree, which scores one class."""

from typing import NamedTuple

from carspark.basics.arrays import Array
from carspark.compiled.bits import bit_length, smaller
from carspark.compiled.kernel import inline, kernel
from carspark.compiled.lanes import any_lane, spread, store
from carspark.mining.patterns.tidlists import Path, Tidlists, begin
from carspark.mining.permutations.adder import LabelStack, add_rows, subtract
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
from carspark.mining.permutations.scoring import Scores, ScoringRoom, lanes_in_use, score_rule
from carspark.statistic.buffers import Buffers

PLANES = 44  # enough for a count of 1e13
_STALE = 0.7  # bounds are fitted again once the ceiling has fallen to this share


class SweptClass(NamedTuple):
    """The class that a sweep scores."""

    label: int
    classes: int  # how many are counted
    n_rows: int
    total: int  # rows of the class


class Room(NamedTuple):
    """A task's working memory."""

    path: Path
    rows: Array  # uint32: those that the node at hand adds
    along: Array  # uint64[groups, (levels + 1) * PLANES, 8]: the path's counts, and one to spare
    #: int64[levels, groups, 2]: along the path, any lane's most rows in the class, and outside.
    most: Array
    counts: Array  # uint64[planes, 8]: every node's count, if the branch has planes
    scratch: ScoringRoom


@kernel
def sweep(
    tidlists: Tidlists,
    branch: Branch,
    buffers: Buffers,
    labels: LabelStack,
    swept: SweptClass,
    room: Room,
    scores: Scores,
) -> None:
    """Score each node in each group: by its count in room.counts, or else by adding its rows.

    Subtrees that can change no minimum are skipped, unless p-values are pooled.
    """
    begin(room.path, tidlists, 0, (tidlists.n_rows + 63) >> 6)
    most, bounds, depths = room.most, scores.bounds, branch.tree.depths
    groups, spare = len(room.along), room.along.shape[1] - PLANES
    for group in range(groups):
        for plane in range(PLANES):
            store(room.along[group], plane, spread(swept.total >> plane))
        most[0, group, 0], most[0, group, 1] = swept.total, swept.n_rows - swept.total
    # Rules up to this coverage have bounds, which hold for the ceiling `fitted` or any lower one.
    reach, fitted = 0, 2.0
    if len(bounds) > swept.label and not len(scores.points):
        reach = buffers.coverages[(len(bounds) - swept.label - 1) // swept.classes]

    node = 0
    while node < len(depths):
        if reach and scores.ceiling[0] < fitted * _STALE:
            fitted = scores.ceiling[0]
            fit_bounds(bounds, buffers, swept.label, swept.classes, fitted)
        level, coverage, end = depths[node], branch.coverage[node], branch.ends[node]
        rarest, slot = (
            branch.rarest[node] * swept.classes + swept.label,
            branch.tests[node] * swept.classes + swept.label,
        )
        added = -1  # until a group needs the rows
        for group in range(groups):
            if coverage <= reach and (
                rarest < 0 or _is_hopeless(bounds, rarest, coverage, most[level - 1, group])
            ):
                most[level, group, 0] = most[level, group, 1] = -1
                continue
            if len(branch.planes):
                first, added = branch.planes[node], 0
                counter = room.counts[first : first + bit_length(coverage)]
            else:
                if added < 0:
                    added = list_added(tidlists, branch, node, room.path, 0, room.rows)
                along, uses_diffset = room.along[group], branch.uses_diffset[node]
                first = spare if uses_diffset else PLANES * level
                own = along[first : first + ((bit_length(added) + 3) & -4)]
                for plane in range(len(own)):
                    store(own, plane, spread(0))
                add_rows(labels.lanes[group], labels.zero, room.rows, labels.carries, added, own)
                counter = along[PLANES * level : PLANES * level + bit_length(coverage)]
                if uses_diffset:
                    subtract(along[PLANES * (level - 1) :], own, counter)
            lanes, is_wanted = lanes_in_use(room.scratch, group), slot >= 0
            if reach and end > node + 1:
                least, greatest = extremes(counter, lanes)
                most[level, group, 0], most[level, group, 1] = greatest, coverage - least
                if is_wanted and coverage <= reach:
                    is_wanted = least <= bounds[slot, BELOW] or greatest >= bounds[slot, ABOVE]
            if is_wanted and coverage <= reach:
                lanes = lanes & outside(counter, bounds[slot, BELOW], bounds[slot, ABOVE])
            if is_wanted and any_lane(lanes):
                table = swept.n_rows, swept.total, coverage
                score_rule(counter, group, lanes, table, slot, buffers, room.scratch, scores)
        node = end if added < 0 else node + 1


@inline
def _is_hopeless(bounds: Array, slot: int, coverage: int, most: Array) -> bool:
    """Tell whether no rule of a coverage from the slot's up to `coverage` can lower a minimum."""
    inside, others = bounds[slot, IN_CLASS], bounds[slot, OUT_OF_CLASS]
    has_too_few: bool = smaller(most[0], coverage) < inside
    return has_too_few & bool(smaller(most[1], coverage) < others)
