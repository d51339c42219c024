"""The two ways in which a finding passes. Together they err with a chance of at most alpha.

1. It is a mined rule that passes the family-wise correction at 0.9 alpha.
2. Its p-value is at most 0.1 alpha times its weight, and the weights of all rules sum to at most 1.
"""

import math
from functools import cached_property

import numpy as np

from carspark.arrays import Array
from carspark.corrections.direct import settle
from carspark.corrections.permutation import adjust_fwer
from carspark.corrections.verdict import Verdict
from carspark.findings.language import Language, Rule, Term
from carspark.options import MineOptions
from carspark.statistic.family import Tests

MINED_SHARE, LANGUAGE_SHARE = 0.9, 0.1  # of alpha


class Guarantee:
    """Adjusts the p-values of findings."""

    def __init__(self, language: Language, verdict: Verdict, options: MineOptions) -> None:
        self._language, self._verdict, self.alpha = language, verdict, options.alpha
        # MDL's bins saw the labels.
        self._trusts_mined = options.discretize != "mdl" and verdict.tests.size > 0
        #: The terms that are mined items, with their numbers as such.
        self.items: dict[Term, int] = {}
        for number, item in enumerate(verdict.dataset.items if self._trusts_mined else ()):
            term = language.nearest(item.condition)
            if term and language.item(term).condition == item.condition:
                self.items[term] = number
        self.mined_support = verdict.mined.patterns.support
        self.mined_length = verdict.mined.shortened_to or language.max_length

    @cached_property
    def mined_level(self) -> float:
        """The p-value under which a mined rule passes; 0 if none can."""
        minima, alpha = self._verdict.minima, MINED_SHARE * self.alpha
        if not self._trusts_mined or (minima is not None and alpha * (len(minima) + 1) < 1):
            return 0.0
        if minima is None:
            return alpha / self._verdict.tests.size
        return adjust_fwer(np.empty(0), minima, alpha).threshold

    def may_be_mined(self, rule: Rule) -> bool:
        return len(rule) <= self.mined_length and all(term in self.items for term in rule)

    def adjusted(self, rules: list[Rule], tests: Tests) -> Array:
        """The adjusted p-value of each rule, from its test on all the rows that are tested."""
        costs = np.array([self._language.cost(rule) for rule in rules])
        if self._verdict.holdout:
            # Other rows chose these rules, so they can have all the weight.
            costs[:] = math.log(len(rules))
        adjusted = np.exp(np.minimum(tests.log_p + costs - math.log(LANGUAGE_SHARE), 0))
        if self._trusts_mined:
            p, minima = np.exp(tests.log_p), self._verdict.minima
            if minima is None:
                mined = p * self._verdict.tests.size / MINED_SHARE
            else:
                mined = adjust_fwer(p, minima, self.alpha).p / MINED_SHARE
            asked = np.flatnonzero((mined < adjusted) & (settle(mined, self.alpha) <= self.alpha))
            better = self._those_mined(rules, tests, asked)
            adjusted[better] = mined[better]
        return settle(adjusted, self.alpha)

    def _those_mined(self, rules: list[Rule], tests: Tests, asked: Array) -> list[int]:
        """Those of `asked` that have the rows of a tested pattern.

        That is so if a pattern covers as many rows, and they all hold the rule's items.
        """
        verdict, family = self._verdict, self._verdict.tests
        pairs: list[tuple[int, int]] = []
        for i in asked.tolist():
            if all(term in self.items for term in rules[i]):
                is_alike = family.coverage == tests.coverage[i]
                is_alike &= abs(family.log_p - tests.log_p[i]) <= 1e-6 * (1 - tests.log_p[i])
                pairs += [(i, node) for node in np.unique(family.nodes[is_alike]).tolist()]
        if not pairs:
            return []
        tree = verdict.holdout.tree if verdict.holdout else verdict.mined.patterns.tree
        nodes, places = np.unique([node for _, node in pairs], return_inverse=True)
        starts, items = verdict.dataset.rows.closures(tree, nodes)
        return [
            i
            for (i, _), at in zip(pairs, places.tolist(), strict=True)
            if {self.items[term] for term in rules[i]} <= set(items[starts[at] : starts[at + 1]])
        ]
