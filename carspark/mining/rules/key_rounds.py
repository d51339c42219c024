"""Key rules of a table that is too large for the driver's sample, in a few passes over its shards.

The sample proposes key rules. Each round then has two passes: one counts the classes in the key
rules' strata, which tests each of them given the others; one tests the remaining rules within those
strata. Of the rules that still pass, the strongest become key rules, as many as seem unrelated.
"""

import operator
from functools import partial

import numpy as np

from carspark.basics.arrays import Array
from carspark.mining.patterns.tree import Tree, paths, select
from carspark.mining.rows.dataset import Rows
from carspark.mining.rows.scoring import score_given, strata_table
from carspark.mining.rows.shard import Shard
from carspark.mining.rules.key_rules import KeyRules, least_z, search_shard
from carspark.mining.rules.key_strata import KeyStrata, StrataTable, z_scores
from carspark.statistic.family import Tests

#: The strata that the driver holds. Rules are tested in the others shard by shard.
STRATA = 1 << 21
_SEEN = 20  # rows of the sample, with which it can tell how a rule overlaps others
_OVERLAP_WORK = 4e11  # rows x rules x key rules


def find_key_rules(rows: Rows, tree: Tree, tests: Tests, threshold: float) -> KeyRules:
    """Choose key rules among `tests`, which passed `threshold`. Their nodes must rise."""
    if not tests.size or rows.sample.size == rows.totals.sum():
        return search_shard(rows.sample.shard, tree, tests, threshold)
    tree, nodes = select(tree, tests.nodes)
    return _KeyRounds(rows, tree, tests._replace(nodes=nodes), threshold).run()


class _KeyRounds:
    def __init__(self, rows: Rows, tree: Tree, tests: Tests, threshold: float) -> None:
        self._rows, self._tree, self._tests = rows, tree, tests
        self._threshold, self._cut = threshold, least_z(threshold)
        self._directions = tests.directions(rows.totals)
        self._items = paths(tree, tests.nodes)
        self._sampled = score_given(rows.sample, tree, tests.nodes, tests.classes)

    def run(self) -> KeyRules:
        keys: list[int] = []
        left, picks = np.arange(self._tests.size), self._proposed()
        while picks:
            left = np.setdiff1d(left, picks)
            keys, table = self._confirmed(keys + picks)
            if not len(left) or not set(picks) & set(keys):
                break
            left, picks = self._still_passing(left, keys, table)
        return KeyRules(np.array(keys), self._explainers(keys))

    def _proposed(self) -> list[int]:
        """Propose the sample's own key rules, or else the strongest rule."""
        sample, sampled = self._rows.sample, self._sampled
        agrees = sampled.directions(sample.totals) == self._directions
        strong = np.flatnonzero(agrees & (np.exp(sampled.log_p) <= self._threshold))
        found = search_shard(sample.shard, self._tree, sampled.at(strong), self._threshold)
        return strong[found.rules].tolist() or [int(self._tests.log_p.argmin())]

    def _confirmed(self, keys: list[int]) -> tuple[list[int], StrataTable]:
        """Keep the key rules that pass given the others, the last first; return their strata."""
        most = max(1024, STRATA // len(self._rows.shard_sizes))
        work = partial(_table, list(map(self._antecedent, keys)), most)
        strata = len(strata_table(self._rows)) * 2 ** min(len(keys), 30)
        size = min(most, strata) * (8 * len(self._rows.totals) + len(keys) // 8 + 9)
        table, kept = self._rows.ask(work, StrataTable.merge, size), list(keys)
        for number, key in reversed(list(enumerate(keys))):
            items, label = self._antecedent(key), self._tests.classes[key]
            excess, variance = table.effect(number, items, label)
            is_seen = 2 * table.sizes[:, table.matches(number)].sum() >= self._tests.coverage[key]
            fails = self._directions[key] * excess - 0.5 <= self._cut * np.sqrt(variance)
            if is_seen and fails and len(kept) > 1:
                kept.remove(key)
                table = table.without(number, items)
        return kept, table

    def _still_passing(
        self, left: Array, keys: list[int], table: StrataTable
    ) -> tuple[Array, list[int]]:
        """Return the rules that pass within the key rules' strata, and those to take next."""
        rows, antecedents = self._rows, list(map(self._antecedent, keys))
        tree, nodes = select(self._tree, self._tests.nodes[left])
        tests = self._tests.at(left)._replace(nodes=nodes)
        work = partial(_moments, antecedents, table, tree, tests)
        mean, variance = rows.ask(work, operator.add, 16 * len(left))
        z = z_scores(tests, rows.totals, mean, variance)
        # Copies of a row share a shard, so shards can vary less than the table. The sample cannot.
        is_open = (z > self._cut) | ((variance <= 0) & (len(rows.shard_sizes) > 1))
        left, mean, variance = (values[is_open] for values in (left, mean, variance))
        tests = tests.at(is_open)
        if not len(left):
            return left, []
        strata = _strata(antecedents, self._tree.depth, rows.sample.shard)
        in_sample = strata.moments(self._tree, self._sampled.at(left))[1]
        if len(rows.shard_sizes) > 1:
            variance = np.maximum(variance, in_sample * rows.totals.sum() / rows.sample.size)
        z = z_scores(tests, rows.totals, mean, variance)
        left, z, in_sample = (values[z > self._cut] for values in (left, z, in_sample))
        return left, self._unrelated(left, z, strata, in_sample)

    def _unrelated(self, rules: Array, z: Array, strata: KeyStrata, variance: Array) -> list[int]:
        """Pick the strongest rule, and others whose z the earlier picks hardly account for.

        `strata` and `variance` are the sample's. A rule's loss of variance there measures how far
        it goes with the rules taken.
        """
        picks: list[int] = []
        strongest, least_left = z.max(initial=0), z
        while len(rules):
            picks.append(int(rules[least_left.argmax()]))
            strata.toggle(self._antecedent(picks[-1]))
            now = strata.moments(self._tree, self._sampled.at(rules))[1]
            lost = 1 - now / np.maximum(variance, 1e-300)
            is_unseen = self._sampled.coverage[rules] < _SEEN
            lost[is_unseen] = self._shared_items(rules[is_unseen], picks[-1]) > 0
            least_left = z - strongest * np.sqrt(lost.clip(0, 1))
            kept = (least_left > self._cut) & (rules != picks[-1])
            rules, z, variance, least_left = (v[kept] for v in (rules, z, variance, least_left))
        return picks

    def _explainers(self, keys: list[int]) -> Array:
        """Find for each rule the key rule whose overlap with it predicts the most of its z."""
        tests, sample = self._tests, self._rows.sample
        sample = sample.thinned(1 + int(sample.size * tests.size * len(keys) / _OVERLAP_WORK))
        share = sample.count(self._tree).sum(axis=1)[tests.nodes] / sample.size
        unseen = np.flatnonzero(share * sample.size < _SEEN)
        best, explainers = np.full(tests.size, -np.inf), np.zeros(tests.size, np.int64)
        for key, gains in zip(keys, self._gains(keys), strict=True):
            inside = sample.holding(self._antecedent(key))
            both = inside.count(self._tree).sum(axis=1)[tests.nodes] if inside.size else 0
            # The rule's rows beyond chance within the key rule, times what each such row gains.
            beyond = both - share * inside.size
            predicted = self._directions * beyond * gains[tests.classes]
            shared = self._shared_items(unseen, key)
            predicted[unseen] = shared / (len(self._antecedent(key)) + 1)
            explainers[predicted > best] = key
            best = np.maximum(best, predicted)
        explainers[keys] = -1
        return explainers

    def _gains(self, keys: list[int]) -> Array:
        """Return each class's rate inside a key rule less that outside, [keys, classes]."""
        totals, (tree, nodes) = self._rows.totals, select(self._tree, self._tests.nodes[keys])
        classes = np.tile(np.arange(len(totals)), len(keys))
        tests = score_given(self._rows, tree, np.repeat(nodes, len(totals)), classes)
        outside = 1 - tests.coverage / totals.sum()
        gains: Array = (tests.counts - tests.moments(totals)[0]) / (tests.coverage * outside)
        return gains.reshape(len(keys), -1)

    def _antecedent(self, rule: int) -> Array:
        return self._items.items[self._items.starts[rule] : self._items.starts[rule + 1]]

    def _shared_items(self, rules: Array, other: int) -> Array:
        """Count the items that each of `rules` has in common with another rule."""
        if not len(rules):
            return rules
        found = np.append(0, np.cumsum(np.isin(self._items.items, self._antecedent(other))))
        shared: Array = np.diff(found[self._items.starts])[rules]
        return shared


def _strata(antecedents: list[Array], depth: int, shard: Shard) -> KeyStrata:
    strata = KeyStrata(shard, max(depth, *map(len, antecedents)), len(antecedents))
    for number, items in enumerate(antecedents):
        strata.toggle(items, number)
    return strata


def _table(antecedents: list[Array], most: int, shard: Shard) -> StrataTable:
    return _strata(antecedents, 0, shard).table(most)


def _moments(
    antecedents: list[Array], table: StrataTable, tree: Tree, tests: Tests, shard: Shard
) -> Array:
    return _strata(antecedents, tree.depth, shard).moments(tree, tests, table)
