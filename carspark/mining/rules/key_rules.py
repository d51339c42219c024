"""Key rules: the few significant rules that account for the rest."""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from carspark.basics.arrays import Array
from carspark.mining.patterns.tree import Tree, paths, select
from carspark.mining.rows.shard import Shard
from carspark.mining.rules.key_strata import KeyStrata, z_scores
from carspark.statistic.family import Tests

RIVALS = 300  # how many of the rules that a key rule explains may take its place
_TIE = 1e-9


class KeyRules(NamedTuple):
    rules: Array  # int64[keys], in order
    explained_by: Array  # int64[rules]: a key rule, or -1 for a key rule itself


def search_shard(shard: Shard, tree: Tree, tests: Tests, threshold: float) -> KeyRules:
    """Choose key rules in one shard, of `tests` that passed `threshold`. Their nodes must rise."""
    if not tests.size:
        return KeyRules(np.empty(0, np.int64), np.empty(0, np.int64))
    search = _KeySearch(shard, tree, tests, threshold)
    search.take_in_turn()
    search.revisit()
    keys = np.array(search.keys)
    search.explained_by[keys] = -1
    return KeyRules(keys, search.explained_by)


def least_z(threshold: float) -> float:
    """Return the z that a two-sided p-value of `threshold` needs."""
    return -NormalDist().inv_cdf(min(max(threshold, 1e-300), 1) / 2)


class _KeySearch:
    def __init__(self, shard: Shard, tree: Tree, tests: Tests, threshold: float) -> None:
        self._tree, nodes = select(tree, tests.nodes)
        self._tests, self._totals = tests._replace(nodes=nodes), shard.totals
        self._strata = KeyStrata(shard, self._tree.depth)
        self._cut = least_z(threshold)
        self._antecedents: dict[int, Array] = {}
        self.keys: list[int] = []
        #: For each rule, the key rule that took most from its z; and its z just before that.
        self.explained_by, self._before = np.zeros(tests.size, np.int64), np.zeros(tests.size)

    def take_in_turn(self) -> None:
        """Take the strongest rule, test the rest given all those taken, and drop the failures."""
        tree, tests = self._tree, self._tests
        z = z_scores(tests, self._totals, *tests.moments(self._totals))
        left, strength, largest_fall = np.arange(tests.size), -tests.log_p, np.full(len(z), -np.inf)
        while len(left):
            place = self._best(left, strength)
            key = int(left[place])
            self.keys.append(key)
            self._antecedents[key] = paths(tree, tests.nodes[place : place + 1]).items
            self._toggle(key)
            now = self._strata.scores(tree, tests)
            fall = z - now
            fall[place] = -np.inf
            fell = np.flatnonzero(fall > largest_fall)
            self.explained_by[left[fell]], self._before[left[fell]] = key, z[fell]
            largest_fall[fell] = fall[fell]

            kept = np.flatnonzero(now > self._cut)
            left, largest_fall, tests = left[kept], largest_fall[kept], tests.at(kept)
            z = strength = now[kept]
            tree, nodes = select(tree, tests.nodes)
            tests = tests._replace(nodes=nodes)

    def revisit(self) -> None:
        """Swap each key rule for the best given the others, or drop it if none passes."""
        self.explained_by[self.keys] = self.keys
        self._before[self.keys] = np.inf
        for key in list(self.keys):
            explained = np.flatnonzero(self.explained_by == key)
            if len(self.keys) == 1:
                return
            rivals = explained
            if len(rivals) > RIVALS:
                before = self._before[explained]
                rivals = explained[before >= np.partition(before, -RIVALS)[-RIVALS]]
            self._toggle(key)
            z = self._strata.scores(self._tree, self._tests.at(rivals))
            if z.max() > self._cut:
                is_kept = z[rivals == key][0] >= z.max() * (1 - _TIE)
                successor = key if is_kept else int(rivals[self._best(rivals, z)])
                self.keys[self.keys.index(key)] = successor
                self._toggle(successor)
            else:
                self.keys.remove(key)
                successor = self._nearest(key)
            self.explained_by[explained] = successor

    def _nearest(self, dropped: int) -> int:
        """Find the key rule without which a dropped one would be strongest."""
        test, taken = self._tests.at(np.array([dropped])), [self._antecedents[k] for k in self.keys]
        scores = self._strata.scores_without(self._antecedents[dropped], test, taken)
        return self.keys[int(np.argmax(scores >= scores.max() * (1 - _TIE)))]

    def _best(self, rules: Array, strength: Array) -> int:
        """Return the strongest rule's place; of it and its complement, the one of more lift."""
        tied = np.flatnonzero(strength >= strength.max() * (1 - _TIE))
        tests = self._tests.at(rules[tied])
        lifts = tests.counts / tests.coverage / tests.base_rates(self._totals)
        return int(tied[np.lexsort((self._tree.depths[tests.nodes], -lifts))[0]])

    def _toggle(self, rule: int) -> None:
        if rule not in self._antecedents:
            self._antecedents[rule] = paths(self._tree, self._tests.nodes[rule : rule + 1]).items
        self._strata.toggle(self._antecedents[rule])
