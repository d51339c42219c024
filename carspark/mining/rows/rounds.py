"""Mining many shards, in few passes. It finds the very tree that `mine_patterns` finds.

A set of items is a node of that tree if it is frequent, its subsets are nodes, and no shorter or
earlier set has its rows. The driver walks up the levels. Where the shards have not yet counted a
set, the sample says whether to go on from it. Then the shards count all such sets in one pass, and
the driver walks again, until it meets none (Toivonen, 1996). The sample guides; it never decides.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from carspark.basics.arrays import Array, mixed
from carspark.basics.memory import require_memory
from carspark.mining.patterns.miner import Patterns, TooManyPatterns
from carspark.mining.patterns.tree import Tree, paths, sums
from carspark.mining.rows import candidates
from carspark.mining.rows.candidates import Sets, find
from carspark.mining.rows.dataset import Rows
from carspark.mining.rows.survey import Survey, frequent_pairs, survey

#: The sets that one pass counts, about.
PASS_SETS = 3_000_000
#: With more pairs of rare items than this, the shards first say which can be frequent.
MANY_PAIRS = 100_000
_RARE = 1 / 64  # of the rows
_MARGIN = 4  # standard deviations, by which the sample may miss a set's coverage
_SET_BYTES = 100  # on the driver, at the peak


class _Known(NamedTuple):
    """What the shards have counted."""

    names: Array  # uint64[sets], rising
    coverage: Array  # int64[sets]
    details: Array  # int64[sets]: where the next two hold more of it, or -1
    digests: Array  # uint64[detailed sets]
    counts: Array  # int64[detailed sets, classes]


class ShardMiner:
    """Mines rows by asking their shards, and remembers the answers."""

    def __init__(self, rows: Rows) -> None:
        self._rows, self.n_rows = rows, int(rows.totals.sum())
        self.sample, self.share = rows.sample, rows.sample.size / self.n_rows
        none, no_counts = np.empty(0, np.int64), np.empty((0, len(rows.totals)), np.int64)
        self.known = _Known(none.view(np.uint64), none, none, none.view(np.uint64), no_counts)
        self._pairs: tuple[float, Array] = (math.inf, none)

    def mine(self, support: int, limit: int, budgets: Array | None, length: int | None) -> Patterns:
        """See `mine_patterns`."""
        floor = (
            support if budgets is None else self._likely_support(support, limit, budgets, length)
        )
        while True:
            walk = _Walk(self, floor, limit, budgets, length)
            if walk.support > floor:  # so every lower one has too many patterns
                support = floor = walk.support
            if walk.asked:
                self._count(walk.asked)
            elif floor > support:
                floor = max(support, floor * 7 // 8)
            else:
                return walk.patterns()

    def known_counts(self, tree: Tree) -> Array | None:
        """int64[nodes, classes], if the shards have counted all the nodes by class."""
        items = candidates.item_names(np.arange(len(self.sample.item_counts)))
        details = self.look_up(sums(paths(tree, np.arange(tree.size)), items))[1]
        return self.known.counts[details] if (details >= 0).all() else None

    def look_up(self, names: Array) -> tuple[Array, Array]:
        """Each set's coverage, or -1 if it is unknown; and the place of its details, or -1."""
        places, is_known = find(self.known.names, names)
        found = np.full((2, len(names)), -1)
        found[:, is_known] = [self.known[at][places[is_known]] for at in (1, 2)]
        return found[0], found[1]

    def pairs(self, singles: Sets, support: int) -> Iterator[Sets]:
        """The pairs of `singles` that can have `support` rows."""
        n_rare = int(np.count_nonzero(self.sample.item_counts < _RARE * self.sample.size))
        is_rare = singles.items[:, 0] < n_rare
        if np.count_nonzero(is_rare) * singles.size <= MANY_PAIRS:
            yield from candidates.extended(singles)
            return
        yield from candidates.extended(singles.at(~is_rare))
        if support < self._pairs[0]:
            work = partial(frequent_pairs, n_rare, support / self.n_rows)
            self._pairs = support, self._rows.ask(work, np.union1d, 8 * MANY_PAIRS)
        items = np.column_stack(np.divmod(self._pairs[1][::-1], 1 << 32)).astype(np.int32)
        yield candidates.sets_of(items[np.isin(items, singles.items).all(axis=1)])

    def _likely_support(self, support: int, limit: int, budgets: Array, length: int | None) -> int:
        """A little under the support to which the sample says that it will rise."""
        start = max(1, round(support * self.share))
        scaled = budgets[
            np.minimum(np.arange(len(budgets)) / self.share, len(budgets) - 1).astype(int)
        ]
        try:
            risen = self.sample.mine(start, limit=limit, budgets=scaled, max_length=length).support
        except TooManyPatterns:
            return support
        return max(support, int((risen - 1 - math.sqrt(risen)) / self.share))

    def _count(self, asked: list[tuple[Sets, Array]]) -> None:
        """Have the shards count sets, each in detail or not."""
        names = np.concatenate([sets.names for sets, _ in asked])
        in_detail = np.concatenate([flags for _, flags in asked])
        known, ways_out = self.known, "Raise min_support, or set max_length."
        require_memory(_SET_BYTES * (len(names) + len(known.names)), "The candidates", ways_out)
        tree, nodes = candidates.chained([sets.items for sets, _ in asked])
        size = 8 * (tree.size + int(in_detail.sum()) * (1 + len(self._rows.totals)))
        found = self._rows.ask(partial(survey, tree, nodes[in_detail]), Survey.merge, size)
        details = np.where(in_detail, len(known.digests) + np.cumsum(in_detail) - 1, -1)
        # Of a set that was asked about twice, the later answer comes first, and stays.
        names, first = np.unique(np.append(names, known.names), return_index=True)
        self.known = _Known(
            names,
            np.append(found.coverage[nodes], known.coverage)[first],
            np.append(details, known.details)[first],
            np.append(known.digests, found.digests),
            np.concatenate([known.counts, found.counts]),
        )


class _Walk:
    """One walk up the levels. If it has `asked` about no set, its nodes are the tree's."""

    def __init__(
        self, miner: ShardMiner, support: int, limit: int, budgets: Array | None, length: int | None
    ) -> None:
        self._miner, self._limit, self._budgets = miner, limit, budgets
        self.support = support
        self.asked: list[tuple[Sets, Array]] = []
        self._nodes: list[tuple[Array, Array]] = []  # those that are sure: their items and coverage
        self._seen = np.empty(0, np.uint64)  # their digests
        self._seen_in_sample = np.empty(0, np.uint64)
        self._likely = 0  # nodes that are all but sure

        items = np.arange(len(miner.sample.item_counts), dtype=np.int32)[::-1, None].copy()
        parts = iter([candidates.sets_of(items)])
        for depth in range(1, (length or len(items)) + 1):
            level = candidates.concatenated(
                [self._decide(part) for part in self._until_full(parts)]
            )
            if not level.size or self._is_full():
                break
            parts = miner.pairs(level, self.support) if depth == 1 else candidates.extended(level)

    def patterns(self) -> Patterns:
        by_length: dict[int, list[Array]] = {1: [np.empty((0, 1), np.int32)]}
        coverages = [np.empty(0, np.int64)]
        for items, coverage in self._nodes:
            by_length.setdefault(items.shape[1], []).append(items[coverage >= self.support])
            coverages.append(coverage[coverage >= self.support])
        levels = [np.concatenate(parts) for parts in by_length.values()]
        order = candidates.depth_first(levels)
        items = np.concatenate([level[:, -1] for level in levels])
        depths = np.concatenate([np.full(len(level), level.shape[1], np.int32) for level in levels])
        tree = Tree(items[order], depths[order])
        return Patterns(tree, np.concatenate(coverages)[order], self.support)

    def _is_full(self) -> bool:
        return sum(sets.size for sets, _ in self.asked) >= PASS_SETS

    def _until_full(self, parts: Iterator[Sets]) -> Iterator[Sets]:
        for part in parts:
            yield part
            if self._is_full():
                return

    def _decide(self, sets: Sets) -> Sets:
        """Those of the sets to go on from: the nodes, and those that the sample takes for nodes."""
        miner = self._miner
        coverage, details = miner.look_up(sets.names)
        is_open = (coverage < 0) | (coverage >= self.support)
        sets, coverage, details = sets.at(is_open), coverage[is_open], details[is_open]
        is_counted = details >= 0
        is_node = np.zeros(sets.size, np.bool_)
        digests = miner.known.digests[details[is_counted]] + mixed(coverage[is_counted].view("u8"))
        is_node[is_counted], self._seen = _first(digests, self._seen)
        self._nodes.append((sets.items[is_node], coverage[is_node]))
        self._rise()

        expected = self.support * miner.share
        reach = _MARGIN * math.sqrt(expected * (1 - miner.share))
        tree, nodes = candidates.chained([sets.items])
        shard = miner.sample.shard
        guess = survey(tree, nodes[:0], shard).coverage[nodes] if not is_counted.all() else coverage
        is_likely = (coverage >= 0) | (guess >= max(expected - reach, expected / 2, 1))
        if sets.items.shape[1] == 1:
            is_likely[:] = True
        if not is_counted.all():
            self.asked.append((sets.at(~is_counted), is_likely[~is_counted]))

        # A set whose rows are known in the sample seems no node, unless the shards say that it is.
        hopeful = np.flatnonzero(is_node | (is_likely & ~is_counted))
        tree, nodes = candidates.chained([sets.items[hopeful]])
        digests = survey(tree, nodes, shard, by_class=False).digests + sets.salts[hopeful]
        is_new, self._seen_in_sample = _first(digests, self._seen_in_sample)
        unseen = hopeful[is_node[hopeful] & ~is_new]
        sets.salts[unseen] = sets.names[unseen]
        fresh = hopeful[is_new & ~is_node[hopeful] & (guess[hopeful] >= min(self.support, 5))]
        self._likely += int(np.count_nonzero(guess[fresh] >= expected + reach))
        if self._budgets is None and self._likely > self._limit:
            raise TooManyPatterns
        is_node[fresh] = True
        return sets.at(is_node & ((coverage < 0) | (coverage >= self.support)))

    def _rise(self) -> None:
        """Raise the support while the nodes so far are past its budget, and keep to the limit."""
        rising = np.sort(np.concatenate([coverage for _, coverage in self._nodes]))
        supports = np.append(self.support, rising[rising >= self.support] + 1)
        if self._budgets is not None:
            supports = np.union1d(supports, np.arange(self.support, len(self._budgets)))
        frequent = len(rising) - np.searchsorted(rising, supports)
        place = 0
        if self._budgets is not None:
            allowed = self._budgets[np.minimum(supports, len(self._budgets) - 1)]
            place = int(np.argmax(frequent <= allowed))
        self.support = int(supports[place])
        if frequent[place] > self._limit:
            raise TooManyPatterns


def _first(digests: Array, seen: Array) -> tuple[Array, Array]:
    """Which digests are neither in `seen`, which rises, nor earlier in the array; and all seen."""
    is_first = np.zeros(len(digests), np.bool_)
    distinct, places = np.unique(digests, return_index=True)
    is_new = ~find(seen, distinct)[1]
    is_first[places[is_new]] = True
    return is_first, np.sort(np.append(seen, distinct[is_new]), kind="stable")
